"""Feedback: rules from what a camera sees to what a projector lights, and their training."""

from typing import TYPE_CHECKING, Any

from .._jobs.feedback.goals import Flow, Match, Place, Speed
from .._jobs.feedback.job import train
from .._jobs.feedback.judging import Training
from .._jobs.feedback.policies import PIController, Policy
from .._jobs.feedback.policy_file import load, save
from .._model.couplings.light import Limits

if TYPE_CHECKING:
    from .._jobs.feedback.environment import Environment as Environment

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
    from .._jobs.feedback import environment

    return environment.Environment
