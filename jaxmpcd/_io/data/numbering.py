"""Which files of a folder are one series, and the time that each name gives."""

import glob
import math
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from ..._errors import InputError
from .source import Ticks

_SUFFIXES = ".npz .npy .mat .h5 .hdf5 .nc .tif .tiff .png .csv .tsv .txt .dat .vec".split()
_NUMBER = r"\d+(?:\.\d+)?"


def find_series(path: Path) -> tuple[list[Path], Ticks | None]:
    """The files in order, with frame2 before frame10, and their numbers if one counts them."""
    files = path.iterdir() if path.is_dir() else map(Path, glob.glob(str(path)))  # noqa: PTH207
    series = defaultdict(list)
    for file in files:
        if file.suffix.lower() in _SUFFIXES and not file.name.startswith(".") and file.is_file():
            series[re.sub(_NUMBER, "*", file.stem.lower()) + file.suffix.lower()].append(file)
    names = [name for name in series if len(series[name]) > 1] or [n for n in series if "*" in n]
    if len(names) > 1:
        raise _several_series_error(path, sorted(names)[:4])
    if not names:
        return [], None
    found = series[names[0]]
    columns = [
        np.array(words, float) if _stated_unit(names[0], i) else _parse_numbers(words)
        for i, words in enumerate(zip(*(re.findall(_NUMBER, f.stem) for f in found)))
    ]
    varying = [(i, column) for i, column in enumerate(columns) if len(set(column)) > 1]
    if not varying:
        return sorted(found), None
    counts = [len(set(column)) for _, column in varying]
    if len(counts) > 1 and math.prod(counts) == len(found):  # such as channels, times frames
        pieces, fewest = names[0].split("*"), varying[int(np.argmin(counts))][0]
        value = re.findall(_NUMBER, min(found).stem)[fewest]
        raise _several_series_error(
            path, ["*".join(pieces[: fewest + 1]) + value + "*".join(pieces[fewest + 1 :])]
        )
    order = np.lexsort([column for _, column in varying][::-1])
    which, numbers = varying[0]
    is_date_or_clock = counts[0] < len(found) or _is_a_clock(found[0], which, numbers)
    unit = _stated_unit(names[0], which) or (None if (numbers % 1).any() else "file")
    times = None if is_date_or_clock else Ticks(numbers[order], unit)
    return [found[i] for i in order], times


def _several_series_error(path: Path, names: list[str]) -> InputError:
    folder = path if path.is_dir() else path.parent
    return InputError(
        f"{path} holds several series, such as {', '.join(names)}. Choose one by a pattern in "
        f'quotes: "{folder / names[0]}".'
    )


def _parse_numbers(words: tuple[str, ...]) -> np.ndarray:
    """A point is a decimal one, as in t_0.25, unless a count follows it, as in exp2.12."""

    def unevenness(numbers: np.ndarray) -> float:
        steps = np.diff(np.sort(numbers))
        return round(steps.max() / steps.min(), 3) if len(steps) and steps.min() else math.inf

    decimals = np.array(words, float)
    before, points, after = zip(*(word.partition(".") for word in words))
    if not all(points) or len(set(before)) > 1:
        return decimals
    counts = np.array(after, float)
    is_count = (
        unevenness(counts) < unevenness(decimals) or np.diff(np.sort(counts)).min(initial=2) == 1
    )
    return counts if is_count and unevenness(counts) <= unevenness(decimals) else decimals


def _is_a_clock(file: Path, which: int, numbers: np.ndarray) -> bool:
    """As in 143059 and 143101, which are two seconds apart."""
    digits = len(re.findall(_NUMBER, file.stem)[which])
    return (
        digits >= 6 and numbers.min() >= 10 ** (digits - 2) and np.diff(np.sort(numbers)).max() > 40
    )


def _stated_unit(pattern: str, which: int) -> str | None:
    """That which follows a number in the files' names."""
    found = re.match(r"(ms|sec|s|min|h)(?![a-z])", pattern.split("*")[which + 1])
    return found[1] if found else None
