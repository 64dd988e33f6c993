"""Measurements in micrometres and seconds, where an experiment or a run gives its scales."""

from collections.abc import Mapping

from ..measure import Estimate
from .recording import Scales

# The powers of length and of time in a quantity, by the end of its name.
_POWERS = {
    "_length": (1, 0),
    "_spacing": (1, 0),
    "domain_size": (1, 0),
    "interface_area": (2, 0),
    "_gyration": (1, 0),
    "_distance": (1, 0),
    "defect_density": (-2, 0),
    "_speed": (1, -1),
    "_diffusion": (2, -1),
    **dict.fromkeys(("_spin", "_spin_x", "_spin_y", "_spin_z"), (0, -1)),
    "_lifetime": (0, 1),
    "lyapunov_horizon": (0, 1),
    "lyapunov_exponent": (0, -1),
    "tion_rate": (-2, -1),
    "loop_density": (-3, 0),
    "circulation": (2, -1),
    "net_flux": (2, -1),
    "volume_flux": (3, -1),
}
_NAMES = {
    (1, 0): "µm",
    (2, 0): "µm²",
    (-2, 0): "1/µm²",
    (1, -1): "µm/s",
    (2, -1): "µm²/s",
    (0, 1): "s",
    (0, -1): "1/s",
    (-2, -1): "1/(µm² s)",
    (-3, 0): "1/µm³",
    (3, -1): "µm³/s",
}


def real_unit(name: str, scales: Scales) -> tuple[float, str] | None:
    """A quantity's factor and unit, if it has a dimension and its scales are known."""
    powers = next((powers for end, powers in _POWERS.items() if name.endswith(end)), None)
    if powers is None or (factor := scales.factor(*powers)) is None:
        return None
    return factor, _NAMES[powers]


def in_real_units(
    estimates: Mapping[str, Estimate], scales: Scales
) -> dict[str, tuple[Estimate, str]]:
    """Those that are defined, and whose scales are known."""
    return {
        name: (Estimate(mean * unit[0], error and error * unit[0]), unit[1])
        for name, (mean, error) in estimates.items()
        if mean is not None and (unit := real_unit(name, scales))
    }


def with_real_units(content: dict, estimates: Mapping[str, Estimate], scales: Scales) -> dict:
    """The entries of a summary file, with a `real` one in each that has it."""
    real = in_real_units(estimates, scales)
    return content | {
        n: content[n] | {"real": v._asdict() | {"unit": unit}} for n, (v, unit) in real.items()
    }
