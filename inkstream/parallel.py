"""Applying one function to many items on several cores."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from inkstream.environment import Environment, collect_seldom
from inkstream.errors import StorageError

CHUNK = 8  # items handed to a worker at a time
WINDOW = 4096  # items in flight, which bounds memory
WORTHWHILE = 0.5 if sys.platform == "linux" else 5.0  # seconds of work, from which starting workers pays

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_function: Callable[[Any], Any]  # in a worker process


def map_in_order(
    function: Callable[[Item], Outcome], items: Sequence[Item], workers: int | None, chunk: int = CHUNK
) -> Iterator[Outcome]:
    """Map a function over items in parallel. With `workers` None, all cores are used if the first items take long."""
    if workers == 1 or len(items) <= 2 * chunk:
        yield from map(function, items)
        return
    yield function(items[0])  # which loads the compiled code and the lexicon, for forked workers to share
    seconds = 0.0
    timed = items[1 : 1 + chunk] if workers is None else []
    for item in timed:
        began = time.perf_counter()
        outcome = function(item)
        seconds += time.perf_counter() - began
        yield outcome
    rest = items[1 + len(timed) :]
    if workers is None:
        is_worthwhile = len(rest) > chunk and seconds / len(timed) * len(rest) > WORTHWHILE
        workers = Environment.read().worker_count if is_worthwhile else 1
    if workers > 1:
        yield from _in_processes(function, rest, workers, chunk)
    else:
        yield from map(function, rest)


def _in_processes(
    function: Callable[[Item], Outcome], items: Sequence[Item], workers: int, chunk: int
) -> Iterator[Outcome]:
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor
    from concurrent.futures.process import BrokenProcessPool

    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    with ProcessPoolExecutor(workers, context, _adopt, (function,)) as pool:
        try:
            for start in range(0, len(items), WINDOW):
                yield from pool.map(_apply, items[start : start + WINDOW], chunksize=chunk)
        except BrokenProcessPool:
            raise StorageError("a worker died, perhaps for lack of memory; run again with --workers 1") from None
        finally:
            pool.shutdown(cancel_futures=True)


def _adopt(function: Callable[[Any], Any]) -> None:
    global _function
    _function = function
    prepare_worker(os.getppid())


def prepare_worker(parent: int) -> None:
    """It then ends with its parent, even a killed one, and leaves Ctrl-C to it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.3)
        os._exit(1)

    collect_seldom()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _apply(item: Any) -> Any:
    return _function(item)
