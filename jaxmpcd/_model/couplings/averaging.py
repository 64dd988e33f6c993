"""The flow and the density averaged over the interval before each frame."""

from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, PRNGKeyArray

from ..checks import LAST_STEP, as_integer
from ..fields import Fields
from .coupling import Coupling

if TYPE_CHECKING:
    from ..model import Model

# More would gain little: the thermal noise that is left is that of slow, long waves.
_SAMPLES = 25


class Intervals(Coupling):
    """A coupling that averages over the steps between frames."""

    steps: int = eqx.field(static=True)
    offset: int = eqx.field(static=True, default=0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", as_integer("steps", self.steps, 1, LAST_STEP))
        object.__setattr__(self, "offset", as_integer("offset", self.offset, 0) % self.steps)


class TimeAverage(Intervals):
    """Gives each frame an `averaged_velocity` and an `averaged_density`, which pictures then show.

    Slow flow is weaker than the thermal noise of a cell. Add this to the model's couplings, with
    the steps between your frames. It has no effect on the fluid.

    Args:
        steps: The length of the interval.
        offset: Intervals begin at this step count, such as the end of a warm-up, and every
            `steps` before and after it.

    Examples:
        >>> slow = jaxmpcd.Model(32, relaxation=0.1, couplings=[jaxmpcd.TimeAverage(100)])
    """

    @property
    def every(self) -> int:  # type: ignore[override]
        return max(self.steps // _SAMPLES, 1)

    def init(self, model: "Model", key: PRNGKeyArray) -> dict[str, Array]:
        del key
        shapes = {"samples": (), "density": model.size, "flux": (*model.size, model.dimension)}
        return {name: jnp.zeros(shape) for name, shape in shapes.items()}

    def update(self, model: "Model", fields: Fields, memory: Any, key: PRNGKeyArray) -> Any:
        del model, key
        assert fields.density is not None and fields.velocity is not None
        flux = fields.velocity * fields.density[..., None]
        return jax.tree.map(
            jnp.add, memory, {"samples": 1, "density": fields.density, "flux": flux}
        )

    def restart(self, memory: Any, step: Int[Array, ""]) -> Any:
        """Empty the sums before the first sample of an interval."""
        is_first = ((step - self.offset) % self.steps < self.every) | (step == 0)
        return jax.tree.map(lambda sums: jnp.where(is_first, 0, sums), memory)

    def _before_update(self, memory: Any, step: Int[Array, ""]) -> Any:
        return self.restart(memory, step)


def time_averages(model: "Model", memories: tuple, density: Array, velocity: Array) -> dict:
    """The entries of `Fields`. Before the first sample they are the present values."""
    for coupling, sums in zip(model.couplings, memories):
        if isinstance(coupling, TimeAverage):
            has_begun, count = sums["samples"] > 0, sums["density"]
            mean_flow = sums["flux"] / jnp.maximum(count, 1)[..., None]
            mean_count = count / jnp.maximum(sums["samples"], 1)
            return {
                "averaged_velocity": jnp.where(has_begun, mean_flow, velocity),
                "averaged_density": jnp.where(has_begun, mean_count, density),
            }
    return {}


def is_averaged(model: "Model") -> bool:
    return any(isinstance(coupling, TimeAverage) for coupling in model.couplings)
