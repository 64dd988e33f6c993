"""Pictures of `Fields`. Each draws on a matplotlib axis, by default the current one."""

from ._frames import concentration, density, director, flow
from ._lines import lines
from ._phases import phase_diagram
from ._snapshot import snapshot

__all__ = ["concentration", "density", "director", "flow", "lines", "phase_diagram", "snapshot"]
