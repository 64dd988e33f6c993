"""What the rest of the package may use of `measure`, beside its public names.

The other private modules are for `measure` alone, which import-linter enforces.
"""

from ._bodies import Motion, motions, names_a_motion
from ._bulk import components, flow_energy, thermal_energy
from ._confined import is_confined
from ._defects import smoothed_q
from ._forces import force_components, names_a_force
from ._inclusions import TIMED
from ._interfaces import shows_interfaces, smoothed_shares
from ._lattice import blur, domain_of, field, in_fluid, mean, neighbour, occupied_cells, population
from ._lines import line_statistics, share_of_twist
from ._ordered import has_order, searched_fluid
from ._portrait import COMPARED, Portrait, portray
from ._quantities import (
    LENGTHS,
    OF_INCLUSIONS,
    OF_INTERFACES,
    OF_THE_FLUID,
    QUANTITIES,
    REGIME,
    Statistics,
    statistics_of_each,
)
from ._series import independent_mean, with_error
from ._tracks import link_defects, motion_series, without_doubtful_motion
from ._weak_flow import flow_speeds
