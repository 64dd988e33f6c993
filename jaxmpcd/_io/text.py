"""Opening text files however they were saved, and writing them whole or not at all."""

import codecs
import re
from pathlib import Path
from typing import TextIO

from .._errors import InputError

LARGEST_CONFIG = 2**20
DEEPEST_CONFIG = 16

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What word processors and web pages put in place of spaces and minus signs.
_LOOKALIKES = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2212": "-", "\u200b": "", "\x1a": ""})


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def open_text(path: Path) -> TextIO:
    """Open UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends."""
    try:
        with path.open("rb") as file:
            encoding = _encoding(file.read(LARGEST_CONFIG))
        return path.open(encoding=encoding, errors="replace")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def plain(text: str) -> str:
    return text.translate(_LOOKALIKES).lstrip("\ufeff")


def read_config_text(path: Path) -> str:
    with open_text(path) as file:
        text = file.read(LARGEST_CONFIG + 1)
    if len(text) > LARGEST_CONFIG:
        raise InputError(f"{path} is too large for a config: the limit is 1 MiB.")
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    if not plain(text).strip():
        raise InputError(f"{path} is empty.")
    return plain(text)


def too_deep(path: Path) -> InputError:
    return InputError(f"{path} is nested too deeply: the limit is {DEEPEST_CONFIG} levels.")


def syntax_error(path: Path, text: str, line: int, problem: str) -> InputError:
    """An error that quotes the line, and names a cause that people often meet."""
    lines = text.split("\n")
    source = lines[min(line, len(lines)) - 1].strip()
    if re.search(r"[=:]\s*[-+]?\d+,\d|\b0,0\d", source):
        problem = "a decimal comma? Write numbers with a point, as in 0.15"
    elif re.search("[“”‘’]", source):
        problem = 'curly quotes. Use straight ones: "'
    elif source.startswith("```"):
        problem = "a Markdown fence. Remove it"
    elif source.startswith(("//", "/*")):
        problem = 'a comment is written # ... in TOML, and "c": "..." in JSON'
    elif re.search(r",\s*[]}]", "\n".join(lines[max(line - 2, 0) : line + 1])) and "{" in text[:9]:
        problem = "JSON allows no comma before a closing bracket"
    return InputError(f"{path}, line {line}: {problem}.\n    {source[:120]}")


def write_atomically(path: Path, text: str) -> None:
    partial = path.with_name(f"{path.name}.partial")
    partial.write_text(text, encoding="utf-8")
    partial.replace(path)
