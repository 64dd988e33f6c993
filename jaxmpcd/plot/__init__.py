"""Pictures of `Fields`. Each draws on a matplotlib axis, by default the current one."""

from ._frames import concentration, density, director, flow, snapshot

__all__ = ["concentration", "density", "director", "flow", "snapshot"]
