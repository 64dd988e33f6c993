"""When SIGINT and SIGTERM take effect."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

from .._errors import Interrupted


@contextlib.contextmanager
def _handle_signals(handler: Callable[[int, Any], None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():  # which alone gets signals
        yield
        return
    before = {number: signal.signal(number, handler) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


@contextlib.contextmanager
def defer_signals() -> Iterator[list[int]]:
    """Note SIGINT and SIGTERM in a list, to be acted on at a safe point. A second Ctrl-C is not."""
    received: list[int] = []

    def note(number: int, _: Any) -> None:
        if number == signal.SIGINT and number in received:
            raise KeyboardInterrupt
        received.append(number)

    with _handle_signals(note):
        yield received


def stop_on_signals() -> contextlib.AbstractContextManager[None]:
    """Stop at once, for work that has nothing unsaved worth waiting for."""

    def stop(number: int, _: Any) -> None:
        raise Interrupted(number)

    return _handle_signals(stop)
