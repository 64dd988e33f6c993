"""Which files of a folder are one series, and the time that each name gives."""

import glob
import logging
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._errors import InputError
from .source import Ticks

log = logging.getLogger("jaxmpcd")

_PREVIEWS = ".jpg", ".jpeg", ".bmp", ".gif", ".webp"  # read only if there is no other series
_SUFFIXES = ".npz .npy .mat .h5 .hdf5 .nc .tif .tiff .png .csv .tsv .txt .dat .vec".split()
_SUFFIXES += _PREVIEWS
_NUMBER = r"\d+(?:\.\d+)?"
_CLUTTER = r"\..*|thumbs\.db|desktop\.ini|__macosx"  # what operating systems leave in folders


def find_series(path: Path, spoken_for: Sequence[str | None]) -> tuple[list[Path], Ticks | None]:
    """The files in order, with frame2 before frame10, and their numbers if one counts them."""
    entries = path.iterdir() if path.is_dir() else map(Path, glob.glob(str(path)))  # noqa: PTH207
    files = sorted(file for file in entries if not re.fullmatch(_CLUTTER, file.name.lower()))
    series = defaultdict(list)
    for file in (file for file in files if file.suffix.lower() in _SUFFIXES and file.is_file()):
        series[re.sub(_NUMBER, "*", file.stem.lower()) + file.suffix.lower()].append(file)
    names = [name for name in series if len(series[name]) > 1] or [n for n in series if "*" in n]
    names = [name for name in names if not name.endswith(_PREVIEWS)] or names
    if len(names) > 1:
        raise _several_series_error(path, sorted(names)[:4])
    found = series[names[0]] if names else []
    used = {Path(file).resolve() for file in (*found, *spoken_for) if file}
    rest = [file.name for file in files if file.resolve() not in used]
    listed = ", ".join(rest[:5]) + (f" and {len(rest) - 5} more" if len(rest) > 5 else "")
    if not found and not (files or path.exists()):
        raise InputError(f"{path} is not a folder or a file.")
    if not found:
        raise InputError(f"{path} holds no fields in numbered files. It has {listed or 'nothing'}.")
    if rest:
        log.warning(f"Of {path}, only the files {names[0]} are read, and not {listed}.")
    return _put_in_order(path, names[0], found)


def _put_in_order(path: Path, pattern: str, files: list[Path]) -> tuple[list[Path], Ticks | None]:
    words = list(zip(*(re.findall(_NUMBER, file.stem) for file in files)))
    every = (
        np.array(own, float) if _stated_unit(pattern, i) else _parse_numbers(own)
        for i, own in enumerate(words)
    )
    columns = {i: column for i, column in enumerate(every) if len(set(column)) > 1}
    if not columns:
        return files, None
    counts, pieces = {i: len(set(own)) for i, own in columns.items()}, pattern.split("*")
    # A channel or a position is a number without which names repeat. In a time of day they may too.
    fewest = min(counts, key=counts.__getitem__)
    others = set(zip(*(own for i, own in columns.items() if i != fewest)))
    is_time = all(
        len(words[i][0]) == 2 and re.search(r"(^|[\W_]|^[hmt])$", pieces[i]) for i in columns
    )
    if 0 < len(others) < len(files) and (not is_time or math.prod(counts.values()) == len(files)):
        chosen = "*".join(pieces[: fewest + 1]) + words[fewest][0] + "*".join(pieces[fewest + 1 :])
        raise _several_series_error(path, [chosen])
    order = np.lexsort([*columns.values()][::-1])
    which, numbers = next(iter(columns.items()))
    is_date_or_clock = counts[which] < len(files) or _is_a_clock(files[0], which, numbers)
    unit = _stated_unit(pattern, which) or (None if (numbers % 1).any() else "file")
    return [files[i] for i in order], None if is_date_or_clock else Ticks(numbers[order], unit)


def _several_series_error(path: Path, names: list[str]) -> InputError:
    folder = path if path.is_dir() else path.parent
    return InputError(
        f"{path} holds several series, as of channels or positions: {', '.join(names)}. Choose one "
        f'by a pattern in quotes: "{folder / names[0]}".'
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
    as_counts, as_decimals = unevenness(counts), unevenness(decimals)
    wins_a_tie = as_counts == as_decimals and np.diff(np.sort(counts)).min(initial=2) == 1
    return counts if as_counts < as_decimals or wins_a_tie else decimals


def _is_a_clock(file: Path, which: int, numbers: np.ndarray) -> bool:
    """As in 143059 and 143101, which are two seconds apart."""
    digits = len(re.findall(_NUMBER, file.stem)[which])
    is_long = digits >= 6 and numbers.min() >= 10 ** (digits - 2)
    return is_long and np.diff(np.sort(numbers)).max() > 40


def _stated_unit(pattern: str, which: int) -> str | None:
    """That which follows a number in the files' names."""
    found = re.match(r"(ms|sec|s|min|h)(?![a-z])", pattern.split("*")[which + 1])
    return found[1] if found else None
