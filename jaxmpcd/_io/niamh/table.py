"""One field file of the C code: a line for each frame and cell, under a line of column names."""

import logging
import math
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np
from jaxtyping import Float

from ..._errors import InputError
from ..text import open_text, plain

log = logging.getLogger("jaxmpcd")
_PLACE = ("t", "qx", "qy", "qz")

Lines = list[tuple[int, list[str]]]  # line numbers and fields


class FieldFile(NamedTuple):
    time: Float[np.ndarray, " frames"]
    values: Float[np.ndarray, "frames x y z columns"]  # on disk


def read_field_file(path: Path, columns: tuple[str, ...]) -> FieldFile:
    """Parse the named columns, one frame at a time, into a temporary file."""
    times, size, short = [], None, None
    with open_text(path) as file, tempfile.TemporaryFile() as scratch:
        for lines, picked in _frames(path, file, columns):
            if short and lines:
                raise InputError(f"{path}, line {short}: this frame lacks cells, or repeats some.")
            table = _numbers(path, lines, picked)
            cells = table[:, 1:4].astype(np.int64)
            size = size or tuple(int(n) + 1 for n in cells.max(0, initial=0))
            if not _covers(cells, size):
                short = lines[0][0] if lines else -1
                continue
            frame = np.empty((*size, len(columns)), np.float32)
            frame[tuple(cells.T)] = table[:, 4:]
            scratch.write(frame.tobytes())
            times.append(table[0, 0])
        if not times or size is None:
            raise InputError(f"{path} holds no whole frame.")
        if short:
            log.warning(f"The last frame of {path} is cut short, and was dropped.")
        if (np.diff(times) < 0).any():
            raise InputError(f"{path}: the frames are not in order of time.")
        scratch.flush()
        shape = (len(times), *size, len(columns))
        return FieldFile(np.array(times), np.memmap(scratch, np.float32, "r", shape=shape))


def _covers(cells: np.ndarray, size: tuple[int, ...]) -> bool:
    if len(cells) != math.prod(size) or (cells >= size).any():
        return False
    return bool(np.bincount(np.ravel_multi_index(tuple(cells.T), size)).max() == 1)


def _frames(
    path: Path, file: TextIO, columns: tuple[str, ...]
) -> Iterator[tuple[Lines, list[int]]]:
    """Each frame's lines, and where the wanted columns are. A cut line gives an empty frame."""
    numbered = enumerate(file, 1)
    for _, header in numbered:
        names = re.split(r"[\s,;]+", plain(header).replace('"', "").strip().lower())
        if set(_PLACE) <= set(names):
            break
    else:
        raise InputError(f"{path} has no line of column names with t, QX, QY and QZ.")
    if missing := [name for name in columns if name not in names]:
        raise InputError(f"{path} has no column {missing[0]}.")
    picked = [names.index(name) for name in (*_PLACE, *columns)]
    separator = next((mark for mark in ";," if mark in header), " ")

    lines: Lines = []
    first, width, cut = None, 0, False
    for number, line in numbered:
        parts = (line if line.isascii() else plain(line)).replace(separator, " ").split()
        if not parts:
            continue
        # The C code's columns have fixed widths, so a shorter last line was cut.
        if not line.endswith("\n") and (len(parts) < len(names) or len(line.rstrip()) < width):
            cut = True
            break
        if len(parts) != len(names):
            raise InputError(
                f"{path}, line {number}: {len(parts)} values under {len(names)} names."
            )
        place = [parts[i] for i in picked[:4]]
        if first and (place[0] != first[0] or place == first):
            yield lines, picked
            lines = []
        first = first if lines else place
        lines.append((number, parts))
        width = len(line.rstrip())
    if lines:
        yield lines, picked
    if cut:
        yield [], picked


def _numbers(path: Path, lines: Lines, picked: list[int]) -> Float[np.ndarray, "lines columns"]:
    def number(line: int, text: str) -> float:
        try:
            return float(text.strip('"'))
        except ValueError:
            cause = "has a decimal comma: use a point" if "," in text else "is not a number"
            raise InputError(f"{path}, line {line}: {text[:30]} {cause}.") from None

    table = np.array([[number(line, parts[i]) for i in picked] for line, parts in lines])
    table = table.reshape(-1, len(picked))
    cells = table[:, 1:4]
    sound = (np.abs(table) < 1e30).all(1) & (
        (cells >= 0) & (cells < 1e6) & (cells == cells.round())
    ).all(1)
    if not sound.all():
        raise InputError(
            f"{path}, line {lines[sound.argmin()][0]}: a value is not finite, or a cell not whole."
        )
    return table
