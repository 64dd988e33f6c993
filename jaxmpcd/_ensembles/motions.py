"""A colloid's spin, speed or diffusion, as something that an ensemble can aim at."""

from jaxtyping import Array

from .._errors import InputError
from .._model.checks import as_choice
from .._model.model import Model
from .._model.state import State
from ..measure._toolkit import Motion, motions


def motion_named(model: Model, name: str) -> Motion:
    if not model.colloids:
        raise InputError(f"{name} needs colloids, and the model has none.")
    known = motions(len(model.colloids), model.dimension)
    return known[as_choice("A measurement of colloids", name, list(known))]


def check_frames(motion: Motion, frames: int) -> None:
    if frames < motion.least_frames:
        raise InputError(
            f"A colloid's {motion.kind} needs {motion.least_frames} frames or more, and not "
            f"{frames}: raise steps, or lower every."
        )


def observe_paths(model: Model, state: State) -> dict[str, Array]:
    """What a `Motion` needs of `measure.statistics`."""
    assert state.colloids is not None
    paths = {
        f"colloid_{n}": getattr(state.colloids, n).T for n in ("position", "rotation", "travel")
    }
    return paths | {"clock": state.step * model.dt}
