"""Measurements of `Fields`.

Most functions of one frame are pure JAX: they run inside `simulate` and under `vmap`. `lines`,
`disclinations` and `drops` use NumPy, as do those of whole time series, such as `summarise`.
"""

from ._bulk import density_std, global_order, order, rms_speed, vorticity
from ._confined import profiles
from ._correlations import correlation, correlation_length, spectrum
from ._defect_structure import around_defects, defect_correlations
from ._defects import Defects, defects
from ._disclinations import disclinations
from ._drops import Drop, drops
from ._fluctuations import (
    distribution,
    fluctuation_exponent,
    non_gaussianity,
    number_fluctuations,
)
from ._interfaces import interface_spectrum
from ._lattice import Curve
from ._lines import Line, lines
from ._lyapunov import lyapunov
from ._quantities import defect_density, statistics
from ._series import Estimate, mean_and_error, mean_squared_displacement, power_law
from ._summary import Summary, summarise
from ._tracks import Tracks, track_defects

__all__ = [
    "Curve",
    "Defects",
    "Drop",
    "Estimate",
    "Line",
    "Summary",
    "Tracks",
    "around_defects",
    "correlation",
    "correlation_length",
    "defect_correlations",
    "defect_density",
    "defects",
    "density_std",
    "disclinations",
    "distribution",
    "drops",
    "fluctuation_exponent",
    "global_order",
    "interface_spectrum",
    "lines",
    "lyapunov",
    "mean_and_error",
    "mean_squared_displacement",
    "non_gaussianity",
    "number_fluctuations",
    "order",
    "power_law",
    "profiles",
    "rms_speed",
    "spectrum",
    "statistics",
    "summarise",
    "track_defects",
    "vorticity",
]
