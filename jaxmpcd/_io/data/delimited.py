"""Columns of numbers in a text file, however a person or a spreadsheet saved them."""

import csv
import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..text import open_text, plain
from .names import simplify_name

LARGEST_TABLE = 2**28  # bytes
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_MISSING = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "inf", "-inf")
_SWITCHES = {"true": "1", "false": "0"}


class Columns:
    """`names` are the header's, or "0", "1", … without one. `title` is the text above."""

    def __init__(self, path: Path) -> None:
        if path.stat().st_size > LARGEST_TABLE:
            raise InputError(f"{path} is over the limit of 256 MB. Save a table for each frame.")
        with open_text(path) as file:
            text = plain(file.read())
        if "\0" in text:
            raise InputError(f"{path} is not a kind of file that jaxmpcd reads.")
        self.path, lines = path, text.split("\n", 200)
        first, separator, names = _layout(path, lines[:200])
        self.title = "\n".join(lines[:first])
        try:
            table = pd.read_csv(
                io.StringIO("\n".join(lines[first:])),
                sep=r"\s+" if separator == " " else separator,
                header=None,
                dtype=str,
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
        except pd.errors.ParserError as error:
            found = re.search(r"line (\d+)", str(error))
            place = f", line {int(found[1]) + first}" if found else ""
            raise InputError(f"{path}{place}: the rows differ in their number of values.") from None
        table.index += first + 1
        self.table = table[(table.fillna("") != "").any(axis=1)]
        self.names = names or [str(i) for i in range(table.shape[1])]
        filled = int(np.flatnonzero((self.table != "").any())[-1]) + 1
        if not filled <= len(self.names) <= table.shape[1]:
            raise InputError(
                f"{path}: there are {filled} values in a row, under {len(self.names)} names. "
                "With decimal commas, separate the values by semicolons."
            )
        last = _split(text.rpartition("\n")[2], separator)  # nothing, if that line was ended
        if any(last) and len(last) < len(_split(lines[first], separator)):
            raise InputError(f"{path}: the last row is cut short.")
        self.marks: set[str] = set()

    def seconds(self, name: str) -> np.ndarray | None:
        """A column of dates or times of day, from 1970 or midnight. None if it holds numbers."""
        text = self.table[self.names.index(name)].fillna("").str.strip()
        if not text.str.contains(":").all():
            return None
        try:
            if not text.str.match(r"\d{4}-").all():
                return pd.to_timedelta(text).dt.total_seconds().to_numpy()
            dates: Any = pd.to_datetime(text, format="ISO8601")
        except ValueError:
            raise InputError(f"{self.path}: write {name} as 2026-05-12 14:30:00.5.") from None
        return (dates - pd.Timestamp(0, tz=dates.dt.tz)).dt.total_seconds().to_numpy()

    def numbers(self, name: str) -> np.ndarray:
        """A column, with NaN where it is empty."""
        text = self.table[self.names.index(name)].fillna("").str.strip().str.lower()
        self.marks |= {mark for mark in ".," if text.str.contains(mark, regex=False).any()}
        if len(self.marks) > 1:
            raise InputError(
                f"{self.path} has both points and commas in its numbers, as in {name}."
            )
        values = pd.to_numeric(text.replace(_SWITCHES).str.replace(",", "."), errors="coerce")
        if len(bad := text[values.isna() & ~text.isin(_MISSING)]):
            raise InputError(
                f"{self.path}, line {bad.index[0]}: {bad.iloc[0][:30]} is not a number."
            )
        return values.to_numpy(float)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":  # a unit in brackets belongs to the name before it
        words = re.findall(r'"[^"]*"|(?:Vector type|[^\s"]+)(?: [\[(][^\])]*[\])])?', line)
        return [word.strip('"') for word in words]
    parts = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [part.strip() for part in parts]


def _layout(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    """The first line of numbers, their separator, and the names above them."""
    for first, line in enumerate(lines):
        for separator in "\t;|, ":
            parts = _split(line, separator)
            numbers = sum(bool(_NUMBER.fullmatch(part)) for part in parts)
            blanks = sum(part.lower() in (*_MISSING, *_SWITCHES) for part in parts)
            if numbers < 2 or numbers + blanks < 3:
                continue
            names = _header(lines[:first], separator, len(parts))
            # Columns of text are believed only under a header.
            is_named = len(names) == len(parts) and _names_a_grid(names)
            if is_named or numbers + blanks >= len(parts) - 1:
                return first, separator, names
    raise InputError(f"{path} holds no rows of numbers.")


def _names_a_grid(names: list[str]) -> bool:
    return {"x", "y"} <= set(map(simplify_name, names))


def _declared_names(title: str, width: int) -> list[str]:
    """From the first line of DaVis, or the VARIABLES of Tecplot, which Insight writes too."""
    if title.startswith("#DaVis"):
        length, _, speed = [*re.findall(r'"([^"]*)"', title)[1::2], "", "", ""][:3]
        names = {4: "xyuv", 5: "xyuvw", 6: "xyzuvw"}.get(width, "")
        return [f"{name} [{(length if name in 'xyz' else speed) or '-'}]" for name in names]
    found = re.search(r'VARIABLES\s*=((?:[\s,]*"[^"]*")+)', title, re.IGNORECASE)
    return re.findall(r'"([^"]*)"', found[1]) if found else []


def _header(lines: list[str], separator: str, width: int) -> list[str]:
    """The line that names x, or else the last that has a name for each column."""
    rows = [
        _split(line.lstrip("#% ") if line.lstrip()[:1] in "#%" else line, mark)
        for line in lines
        for mark in (" ", separator)
    ]
    # PIVlab's names have spaces in them, but each ends in its unit.
    bracketed = [re.findall(r"[^\s#,;][^\]]*\]", line) for line in lines]
    rows = [_declared_names("\n".join(lines), width), *bracketed, *rows]
    named = list(filter(_names_a_grid, rows))
    fitting = [row for row in named or rows if len(row) == width] or named
    return [name or f"column {i}" for i, name in enumerate(fitting[-1])] if fitting else []
