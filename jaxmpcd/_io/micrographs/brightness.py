"""A file's pictures as one brightness: of which variable, which channel and which frames."""

import itertools
import logging

import numpy as np

from ..._errors import InputError
from ..config.data import Conventions
from ..data.arrays import DataFile, Layer
from ..data.names import role_of
from ..data.source import Source
from .filters import blur

log = logging.getLogger("jaxmpcd")
LEAST_PIXELS = 32
_REACH = 6  # frames on each side, among which a picture is held for no longer


class Pictures(DataFile):
    """`brightness` has the film's distinct pictures."""

    def __init__(self, source: Source, conventions: Conventions) -> None:
        name = _find_variable(source, conventions)
        variable = source.variables[name]
        is_colour = len(variable.shape) > 2 and variable.shape[-1] in (3, 4)
        axes = variable.axes or "tyx"[is_colour - len(variable.shape) :] + "c" * is_colour
        has_colour_planes = len(variable.shape) == 4 and variable.shape[1] == 3
        if has_colour_planes and not (variable.axes or is_colour):
            axes, is_colour = "tcyx", not conventions.axes
        axes = conventions.axes or ("t" + axes.lstrip("t") if variable.is_stack else axes)
        stated = {"axes": axes, "y_axis": conventions.y_axis or "down"}
        super().__init__(source, conventions.model_copy(update=stated), 2)
        clocks = [own for own in source.variables if role_of(own) == "t"]
        self.names = {"brightness": name} | ({"t": clocks[-1]} if clocks else {})
        count = dict(zip(axes[::-1], variable.shape[::-1])).get("c", 0)
        if conventions.channel is None and is_colour and count:
            layer = self._add_colours()
        else:
            layer = self._read_channel(conventions.channel or 0 if "c" in axes else None)
            if conventions.channel is None and count > 1:
                log.warning(
                    f"{source.path} has {count} channels, and only channel 0 is used. Choose with "
                    "--channel and --velocity-channel, or if they are frames pass --axes tyx."
                )
        self.brightness = _drop_held_pictures(source, layer)

    def _read_channel(self, channel: int | None) -> Layer:
        self.channels = {} if channel is None else {"brightness": channel}
        layer = self._read_variable("brightness")
        if len(layer.shape) != 2 or min(layer.shape) < LEAST_PIXELS:
            raise InputError(
                f"--images takes flat pictures of {LEAST_PIXELS} pixels or more, and "
                f"{self.source.path} has {layer.shape}. Check --axes, or save one slice of each "
                "stack."
            )
        return layer

    def _add_colours(self) -> Layer:
        colours = [self._read_channel(channel) for channel in range(3)]
        middle = [np.nan_to_num(own.frame(own.frames // 2)[..., 0]) for own in colours]
        details = [(blur(own, 1) - blur(own, 6)).ravel() for own in middle]
        strongest = max(own.std() for own in details)
        shown = [own for own in details if own.std() > 0.3 * strongest]
        if len(shown) > 1 and np.abs(np.corrcoef(shown)).min() < 0.3:
            log.warning(
                f"The colours of {self.source.path} show different things, but are added up. "
                "Choose the filaments' channel with --channel: 0 is red, 1 green and 2 blue."
            )
        return colours[0]._replace(frame=lambda time: np.sum([c.frame(time) for c in colours], 0))


def _find_variable(source: Source, conventions: Conventions) -> str:
    named = (conventions.variables or {}).get("brightness")
    names = [n for n, own in source.variables.items() if len(own.shape) >= 2 and not role_of(n)]
    if named in source.variables or (len(names) == 1 and not source.is_table):
        return named or names[0]
    raise InputError(
        f"--images needs pictures, and {source.path} has {', '.join(source.variables)[:200]}. "
        "Name them, as in --variables brightness=NAME."
    )


def _drop_held_pictures(source: Source, layer: Layer) -> Layer:
    """A video whose rate was raised shows its pictures more than once, throughout."""
    middle, stamps = layer.frames // 2, layer.ticks.get("t")
    if stamps is not None and stamps.unit != "file":
        return layer
    sample = _find_repeats(layer, range(layer.frames)[max(middle - 12, 0) : middle + 13])
    if sample.sum() < max(3, 0.15 * len(sample)) or sample.all():
        return layer
    repeats = _find_repeats(layer, range(layer.frames))
    kept = np.flatnonzero(np.append(True, ~repeats))
    holds = np.diff(kept)[1:]  # the first may be a title
    if len(holds) < 2 or np.mean(holds <= holds.min() + 1) < 0.9 or (holds > 1).sum() < 2:
        return layer  # the flow only paused
    log.warning(
        f"{source.path} repeats its pictures. Of its {layer.frames} frames, the {len(kept)} that "
        "differ are read, and taken to be one frame apart."
    )
    return layer._replace(
        frames=len(kept),
        frame=lambda time: layer.frame(int(kept[time])),
        ticks={axis: own for axis, own in layer.ticks.items() if axis != "t"},
    )


def _find_repeats(layer: Layer, frames: range) -> np.ndarray:
    """For each frame but the first: whether it changed far less than some before and after it."""
    # The blur takes out most of what compression adds.
    pictures = (blur(np.nan_to_num(layer.frame(time)[..., 0]), 1.5) for time in frames)
    changes = np.array([np.std(b - a) for a, b in itertools.pairwise(pictures)])

    def is_repeat(i: int) -> bool:
        sides = changes[i::-1][: _REACH + 1], changes[i:][: _REACH + 1]
        near = np.sort(np.append(sides[0], sides[1][1:]))
        usual = max(near[-min(3, len(near))], 0.1 * near[-1])
        # A flow that turns round slows down first.
        edges = [side[side > 0.2 * usual][:1].sum() for side in sides]
        return changes[i] <= 0.2 * usual and max(edges) >= 0.7 * usual

    return np.array([is_repeat(i) for i in range(len(changes))], bool)
