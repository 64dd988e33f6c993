"""The random keys of one step, each named for what it seeds."""

from typing import NamedTuple

from jaxtyping import PRNGKeyArray

from .._numerics.noise import fold_in, split


class Keys(NamedTuple):
    next_step: PRNGKeyArray
    grid_shift: PRNGKeyArray
    ghosts: PRNGKeyArray
    particles: PRNGKeyArray
    polymer_velocities: PRNGKeyArray
    swimmer_velocities: PRNGKeyArray
    tumbles: PRNGKeyArray
    couplings: PRNGKeyArray


def split_key(key: PRNGKeyArray) -> Keys:
    """A key added at the end leaves the others, and so what a seed gives, as they are."""
    first = split(key, 4)
    later = range(1, len(Keys._fields) - len(first) + 1)
    return Keys(*first, *(fold_in(first[2], i) for i in later))
