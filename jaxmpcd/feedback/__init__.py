"""Feedback: rules from what a camera sees to what a projector lights, and their training."""

from typing import TYPE_CHECKING, Any

from .._calibration.feedback.goals import Flow, Match, Place, Speed
from .._calibration.feedback.judging import Training
from .._calibration.feedback.policies import PIController, Policy
from .._calibration.feedback.train import train
from .._config.policy_file import load, save
from .._model.light import Limits

if TYPE_CHECKING:
    from .._calibration.feedback.environment import Environment as Environment

# Without `Environment`, so that `import *` needs no extra.
__all__ = [
    "Flow",
    "Limits",
    "Match",
    "PIController",
    "Place",
    "Policy",
    "Speed",
    "Training",
    "load",
    "save",
    "train",
]


def __getattr__(name: str) -> Any:
    if name != "Environment":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .._calibration.feedback import environment

    return environment.Environment
