"""Applying one function to many items on several cores."""

import multiprocessing
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

CHUNK = 8  # items handed to a worker at a time
WINDOW = 4096  # items in flight, which bounds memory

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_function: Callable[[Any], Any]  # in a worker process


def map_in_order(
    function: Callable[[Item], Outcome], items: Sequence[Item], workers: int, chunk: int = CHUNK
) -> Iterator[Outcome]:
    if workers < 2 or len(items) <= 2 * chunk:
        yield from map(function, items)
        return
    yield function(items[0])  # which loads the compiled code and the lexicon, for forked workers to share
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    with ProcessPoolExecutor(workers, context, _adopt, (function,)) as pool:
        try:
            for start in range(1, len(items), WINDOW):
                yield from pool.map(_apply, items[start : start + WINDOW], chunksize=chunk)
        finally:
            pool.shutdown(cancel_futures=True)


def _adopt(function: Callable[[Any], Any]) -> None:
    global _function
    _function = function


def _apply(item: Any) -> Any:
    return _function(item)
