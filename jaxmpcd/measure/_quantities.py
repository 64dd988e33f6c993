"""Each quantity in a summary, as a function of statistics that can be averaged over frames."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._model.fields import Fields
from . import _bulk
from ._compiled import jit_measurement
from ._confined import confined_statistics, open_axes, way_along
from ._correlations import correlation_length, correlations, spectrum_statistics
from ._defects import defects
from ._disclinations import line_length
from ._fluctuations import (
    central_moments,
    distribution,
    excess_of,
    fluctuation_exponent,
    number_fluctuations,
)
from ._forces import force_statistics
from ._inclusions import inclusion_statistics
from ._interfaces import interface_statistics
from ._lattice import Curve, domain_of, in_fluid
from ._ordered import searched_fluid
from ._regime import regime_statistics
from ._thermal_noise import is_thermal, long_wave_statistics

Statistics = dict[str, Any]
_LEAST_ORDERED = 25  # cells


def defect_density(frame: Fields) -> Float[Array, ""]:
    """Defects per area of ordered fluid in 2D, and length of lines per such volume in 3D.

    The area reaches a simulation's walls. For data it leaves out half a cell along the edges of the
    picture and of masks. In 3D the length is estimated from the faces that lines cross, which is
    quicker and rougher than `lines`.

    Args:
        frame: One frame with a director.

    Returns:
        The density, in 1/cells² in both cases.

    Examples:
        >>> spacing = measure.defect_density(frame) ** -0.5
    """
    is_3d = len(domain_of(frame).size) == 3
    found = line_length(frame) if is_3d else (defects(frame).charge != 0).sum()
    # A chance patch of order in an isotropic fluid is too small to have a density of its own.
    least = jnp.clip(in_fluid(frame, "director").sum() / 4, 1, _LEAST_ORDERED)
    return found / jnp.maximum(searched_fluid(frame).sum(), least)


def _reach(frame: Fields) -> Float[Array, ""]:
    """The shortest side at which the frame cuts a fluid off that would go on.

    Walls and solids confine a simulated fluid in earnest, and a larger box is no remedy for them.
    """
    domain = domain_of(frame)
    if frame.thermal is None:
        return jnp.asarray(min(domain.size), float)
    return jnp.where(open_axes(frame), jnp.array(domain.size, float), jnp.inf).min()


@jit_measurement
def statistics(frame: Fields) -> Statistics:
    """All that `summarise` needs of a frame, in a few kilobytes.

    Observe this in a long simulation, and it need not keep its frames.

    Args:
        frame: One frame.

    Returns:
        Numbers and curves by name, as far as the frame's fields allow. Each can be averaged in
        time.

    Examples:
        >>> "velocity_correlation" in measure.statistics(frame)
        True
    """
    size = domain_of(frame).size
    found: Statistics = {
        "box": jnp.asarray(min(size), float),
        "cells": in_fluid(frame).sum(dtype=float),
        "reach": _reach(frame),
    }
    correlated = []
    if frame.director is not None:
        found["defect_density"] = defect_density(frame)
        found["global_order"] = _bulk.global_order(frame)
        correlated += ["director", "alignment"] if len(size) == 2 else ["director"]
    if frame.order is not None:
        found["order"] = _bulk.order(frame)
    if frame.velocity is not None:
        found["flow_energy"] = _bulk.flow_energy(frame)
        found["velocity_moments"] = central_moments(frame, "velocity")
        found["velocity_bins"], found["velocity_distribution"] = distribution(frame, "velocity")
        found |= spectrum_statistics(frame)
        correlated += ["velocity", "vorticity"]
    if frame.density is not None:
        found["density_moments"] = central_moments(frame, "density")
        found["density_bins"], found["density_distribution"] = distribution(frame, "density")
        found["window_count"], found["window_variance"] = number_fluctuations(frame)
        correlated += ["density"]
        if frame.thermal is not None:
            found["thermal_energy"] = _bulk.thermal_energy(frame)
    if frame.velocity is not None and is_thermal(frame):
        found["dimension"] = jnp.asarray(len(size), float)
        found |= long_wave_statistics(frame, way_along(frame))
    found["distance"], curves = correlations(frame, correlated)
    found |= {f"{name}_correlation": curve for name, curve in zip(correlated, curves)}
    return (
        found
        | regime_statistics(frame, found)
        | confined_statistics(frame)
        | inclusion_statistics(frame)
        | interface_statistics(frame)
        | force_statistics(frame)
    )


def statistics_of_each(frames: Iterable[Fields], count: int) -> dict[str, np.ndarray]:
    """Stacked on the host. They are taken a frame at a time, so any number compiles the same."""
    series: dict[str, np.ndarray] = {}
    for i, frame in enumerate(frames):
        for name, value in statistics.of_one_in(count, frame).items():  # type: ignore[attr-defined]
            if name not in series:
                series[name] = np.empty((count, *value.shape), value.dtype)
            series[name][i] = value
    return series


class Quantity(NamedTuple):
    """`value` takes the means of the statistics in `needs`, and is not finite when undefined."""

    needs: tuple[str, ...]
    value: Callable[..., Float[Array, ""]] = lambda x: x
    undefined: str = "too few cells"


def _length(name: str) -> Quantity:
    return Quantity(
        ("distance", f"{name}_correlation"),
        lambda x, y: correlation_length(Curve(x, y)),
        "the correlation does not decay within half the box",
    )


def _ratio(numerator: str, denominator: str, undefined: str) -> Quantity:
    return Quantity((numerator, denominator), jnp.divide, undefined)


OF_THE_FLUID = {
    "defect_density": Quantity(("defect_density",)),
    "defect_spacing": Quantity(("defect_density",), lambda x: x**-0.5, "there are no defects"),
    "rms_speed": Quantity(("flow_energy",), jnp.sqrt),
    "flow_speed": Quantity(
        ("flow_energy", "thermal_energy"),
        lambda flow, thermal: jnp.sqrt(flow - thermal),
        "there is no flow above the thermal noise",
    ),
    "velocity_length": _length("velocity"),
    "director_length": _length("director"),
    "vorticity_length": _length("vorticity"),
    "density_length": _length("density"),
    "order": Quantity(("order",)),
    "global_order": Quantity(("global_order",)),
    "density_std": Quantity(("density_moments",), lambda moments: jnp.sqrt(moments[0])),
    "fluctuation_exponent": Quantity(
        ("window_count", "window_variance"), lambda x, y: fluctuation_exponent(Curve(x, y))
    ),
    "velocity_non_gaussianity": Quantity(("velocity_moments",), excess_of),
    "density_non_gaussianity": Quantity(("density_moments",), excess_of),
}
# A summary has these only where there is something to measure.
OF_INCLUSIONS = {
    "radius_of_gyration": Quantity(("gyration_square",), jnp.sqrt),
    "end_to_end_distance": Quantity(("end_to_end_square",), jnp.sqrt),
    "swimmer_speed": Quantity(("swimmer_speed",)),
}
OF_INTERFACES = {
    name: Quantity((name,))
    for name in ("interface_length", "interface_area", "domain_size", "drop_deformation")
}
QUANTITIES = OF_THE_FLUID | OF_INCLUSIONS | OF_INTERFACES
# The squares of these. Noise is taken out of each, so one may come out below zero.
REGIME = {
    "reynolds_number": Quantity(
        ("flow_energy", "thermal_energy", "viscous_speed_square"), lambda a, b, c: (a - b) / c
    ),
    "mach_number": Quantity(
        ("flow_energy", "thermal_energy", "sound_speed_square"), lambda a, b, c: (a - b) / c
    ),
    "density_spread": Quantity(("relative_density_variance",)),
    "divergence_over_curl": Quantity(("divergence_and_curl",), lambda both: both[0] / both[1]),
}
# These need defects followed from frame to frame.
TRACKED = {
    "plus_defect_speed": _ratio("plus_speeds", "plus_links", "no +1/2 defect was followed"),
    "minus_defect_speed": _ratio("minus_speeds", "minus_links", "no -1/2 defect was followed"),
    "defect_lifetime": Quantity(
        ("time_watched", "pairs_annihilated"),
        lambda time, pairs: time / (2 * pairs),
        "no pair vanished",
    ),
    "creation_rate": _ratio("pairs_created", "area_and_time", "too few frames"),
    "annihilation_rate": _ratio("pairs_annihilated", "area_and_time", "too few frames"),
}
# A summary has these only in a channel or a disc.
CONFINED = {
    "net_flux": Quantity(("net_flux",)),
    "volume_flux": Quantity(("volume_flux",)),
    "circulation": Quantity(("circulation",)),
    "share_along": _ratio("energy_along", "energy_above_noise", "there is no flow"),
    "share_one_way": _ratio("one_way_energy", "energy_above_noise", "there is no flow"),
}
# And these only for stored 3D directors.
OF_LINES = {
    "loop_length": _ratio("length_of_loops", "loops", "there are no loops"),
    "loop_density": _ratio("loops", "volume", "there is no fluid"),
    "share_of_twist": _ratio("length_of_twist", "length_of_lines", "there are no lines"),
}
LENGTHS = tuple(name for name in OF_THE_FLUID if name.endswith(("_length", "_spacing")))
