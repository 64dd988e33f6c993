"""The range in which `rotational_friction` is harmless.

It passes the rods' turns in a collision to the fluid as a torque, and takes no energy from the
rods for that. So it heats the fluid, and a surface that keeps turning them drives a flow for ever.
"""

import math
import warnings
from typing import TYPE_CHECKING

from ..checks import is_traced

if TYPE_CHECKING:
    from ..model import Model

# Of γ_R √(relaxation / m kT). There the heating is under 0.3%, and a colloid's drift a tenth of its
# thermal spin: see experiments/validation/rotational_friction.py.
_HARMLESS = 0.3


def warn_of_rotational_friction(model: "Model") -> None:
    masses = [model.mass if own.mass is None else own.mass for own in model.species] or [model.mass]
    numbers = model.rotational_friction, model.relaxation, model.temperature, *masses
    if not (model.nematic and model.angular_momentum) or is_traced(numbers):
        return
    friction, relaxation, kt, *each = map(float, numbers)
    if friction > 1.001 * (most := _HARMLESS * math.sqrt(min(each) * kt / relaxation)):
        warnings.warn(
            f"rotational_friction = {friction:g} heats this fluid, and lets anchoring drive a flow "
            f"or spin a colloid without any activity. It is harmless up to {most:.2g}.",
            stacklevel=1,
        )
