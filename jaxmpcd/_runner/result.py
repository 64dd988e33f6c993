"""What the results of all jobs share: a status, a message, and a print that can be read."""

import io
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


class Result:
    status: str
    message: str

    @property
    def _fell_short(self) -> bool:
        """Whether a command's exit code should say so."""
        return False

    def _lines(self) -> list[str]:
        raise NotImplementedError

    def _doubts(self) -> list[str]:
        """What a command prints as warnings."""
        return [self.message] if self._fell_short else []

    def __repr__(self) -> str:
        return "\n".join([*self._lines(), *(f"Warning: {doubt}" for doubt in self._doubts())])


def format_table(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    table, text = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False), io.StringIO()
    for column in columns:
        table.add_column(Text(column), overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    Console(file=text, width=160, force_jupyter=False, color_system=None).print(table)
    return "\n".join(line.rstrip() for line in text.getvalue().replace("─", "-").split("\n"))
