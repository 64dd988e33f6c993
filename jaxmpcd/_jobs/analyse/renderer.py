"""Many frames through one figure, of which only the panels' contents are drawn anew."""

from collections.abc import Mapping

import numpy as np
from jaxtyping import UInt8
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg

from ..._model.fields import Fields
from ...plot._frames import FlowColour
from ...plot._snapshot import panels, snapshot

_DPI = 100


class FrameRenderer:
    def __init__(self, frame: Fields, flow: FlowColour, limits: Mapping[str, float]) -> None:
        self.figure = snapshot(frame, flow=flow, limits=limits)
        self.figure.set_dpi(_DPI)
        self.title = self.figure.suptitle("t")
        self.canvas = FigureCanvasAgg(self.figure)
        self.figure.draw_without_rendering()
        self.figure.set_layout_engine("none")
        self.panels = list(zip(self.figure.axes, panels(frame, flow, limits)))
        for ax, _ in self.panels:
            for artist in _contents(ax):
                artist.remove()
        self.title.set_text("")
        self.canvas.draw()
        self.background = self.canvas.copy_from_bbox(self.figure.bbox)

    def picture(self, frame: Fields, title: str) -> UInt8[np.ndarray, "height width 4"]:
        """It is valid until the next one is taken."""
        self.canvas.restore_region(self.background)
        for ax, panel in self.panels:
            panel.draw(frame, ax)
            for artist in _contents(ax):
                ax.draw_artist(artist)
                artist.remove()
            for spine in ax.spines.values():
                ax.draw_artist(spine)
        self.title.set_text(title)
        self.figure.draw_artist(self.title)
        return np.asarray(self.canvas.buffer_rgba())


def _contents(ax: Axes) -> list[Artist]:
    return sorted([*ax.images, *ax.collections, *ax.lines], key=lambda artist: artist.get_zorder())
