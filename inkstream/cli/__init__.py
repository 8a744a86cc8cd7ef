"""The command line. Each command imports what it needs when it runs, so that `read` starts fast."""

import atexit
import functools
import gc
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from inkstream.environment import collect_seldom, tune_libraries


def main() -> None:
    tune_libraries()
    collect_seldom()
    atexit.register(gc.freeze)  # or all objects are searched once more
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a run that is told to stop tidies up as after Ctrl-C

    from inkstream.cli.app import app
    from inkstream.errors import InkstreamError
    from inkstream.machine.compiling import noticing

    try:
        with _saying_guesses(), noticing(_compiling_notice()):
            app(prog_name="inkstream")
    except InkstreamError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"error: {error.filename or 'a file'}: {(error.strerror or str(error)).lower()}", file=sys.stderr)
        sys.exit(2)


def _compiling_notice() -> Callable[[], AbstractContextManager[None]]:
    @functools.cache
    def say_once() -> AbstractContextManager[None]:
        print("Compiling inner loops, which takes some seconds and is done once.", file=sys.stderr, flush=True)
        return nullcontext()

    return say_once


@contextmanager
def _saying_guesses() -> Iterator[None]:
    """What had to be guessed about a file is said once, in the command line's own words."""
    from inkstream.errors import InputWarning

    said = set()
    show_others = warnings.showwarning

    def show(message: Any, category: type[Warning], *place: Any) -> None:
        if category is not InputWarning:
            show_others(message, category, *place)
        elif str(message) not in said:
            said.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield
