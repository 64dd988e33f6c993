"""Ready-made losses for `design`. Those for `feedback.train` are in `feedback`."""

from ._jobs.design.goals import Flow, Match
from ._jobs.design.steering import Steering

__all__ = ["Flow", "Match", "Steering"]
