"""The entry point: every expected failure becomes a message and an exit code."""

import errno
import functools
import io
import logging
import signal
import sys
import warnings
from collections.abc import Callable, Sequence

from .._errors import InputError, RunError
from .._runner.result import Result
from .parser import parse

_SIGNALLED = 128 + signal.SIGINT, 128 + signal.SIGTERM


def main(words: Sequence[str] | None = None) -> int:
    handler = logging.StreamHandler(_Stderr())
    handler.setFormatter(logging.Formatter("Warning: %(message)s"))
    log = logging.getLogger("jaxmpcd")
    log.handlers, log.propagate = [handler], False
    warnings.showwarning = _warn_once(log)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a code page may lack α, or a path's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.unraisablehook = _report_unraisable
    try:
        arguments = parse(sys.argv[1:] if words is None else words)
        from . import commands  # after --help, which needs no JAX

        return _report(getattr(commands, arguments.command)(arguments))
    except InputError as error:
        return _fail(f"Error: {error}", 2)
    except RunError as error:
        return _fail(f"Error: {error}", 1)
    except OSError as error:
        cause = error.strerror or error
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            cause = "The disk is full. What was written is kept: make room, then resume"
        where = f" ({error.filename})" if error.filename else ""
        return _fail(f"Error: {cause}{where}.", 1)
    except MemoryError:
        return _fail("Error: Out of memory.", 1)
    except (KeyboardInterrupt, SystemExit) as stop:
        if (code := getattr(stop, "code", 128 + signal.SIGINT)) not in _SIGNALLED:
            raise
        return _fail(" ".join(["Stopped.", *getattr(stop, "__notes__", ())]), code)


def _warn_once(log: logging.Logger) -> Callable[..., None]:
    """Python's warnings as our own are shown, without a line of code."""
    once = functools.cache(log.warning)
    return lambda message, *_, **__: once(str(message))


def _report(result: Result | str) -> int:
    if isinstance(result, str):
        print(result)
        return 0
    print(*result._lines(), sep="\n", flush=True)
    for doubt in result._doubts():
        logging.getLogger("jaxmpcd").warning(doubt)
    return 3 if result._fell_short else 0


def _report_unraisable(event: "sys.UnraisableHookArgs") -> None:
    # When Orbax gives up on a damaged checkpoint, its other reads end after their loop has.
    if str(event.exc_value) != "Event loop is closed":
        sys.__unraisablehook__(event)


def _fail(message: str, code: int) -> int:
    print(message, file=sys.stderr)
    return code


class _Stderr:
    """Whatever stderr is at the time, since a progress bar redirects it."""

    def write(self, text: str) -> None:
        sys.stderr.write(text)
