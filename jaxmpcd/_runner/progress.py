"""A progress bar, for a terminal, a notebook or a log file."""

import contextlib
import datetime
import math
import sys
import time
from collections.abc import Callable, Iterator

from rich import progress
from rich.console import Console

_LOG_SECONDS = 15


Show = Callable[[int, int], None]  # what is done, of how much


@contextlib.contextmanager
def progress_bar(unit: str, shown: bool | Show) -> Iterator[Show]:
    """Gives a function of (done, total). Outside a terminal it prints a line now and then."""
    if callable(shown) or not shown:
        yield shown or (lambda _done, _total: None)
        return
    if not (sys.stderr.isatty() or Console().is_jupyter):
        yield _LogLines(unit)
        return
    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn(f"{unit}, left:"),
    )
    with progress.Progress(
        *columns, progress.TimeRemainingColumn(), console=Console(stderr=True)
    ) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


class _LogLines:
    def __init__(self, unit: str) -> None:
        self.unit, self.printed = unit, -math.inf
        self.marks: list[tuple[float, int]] = []

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        self.marks = [*self.marks, (now, done)][:2]  # the rate starts after compilation
        since, first = self.marks[-1]
        if done < total and now < self.printed + _LOG_SECONDS:
            return
        self.printed, left = now, ""
        if first < done < total:
            seconds = round((now - since) * (total - done) / (done - first))
            left = f", {datetime.timedelta(seconds=seconds)} left"
        print(f"{done}/{total} {self.unit}{left}", file=sys.stderr, flush=True)
