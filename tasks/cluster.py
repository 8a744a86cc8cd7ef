"""Spreading the E-step over the Dask cluster that a stage finds itself on."""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import starmap
from typing import Any

from threadpoolctl import threadpool_limits

IN_FLIGHT = 2  # batches for each thread of the cluster, which bounds memory


def _on_dask_worker() -> bool:
    try:
        return "distributed" in sys.modules and bool(sys.modules["distributed"].get_worker())
    except ValueError:
        return False


def spread(function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
    """`starmap`, on the cluster if there is one."""
    if not _on_dask_worker():
        yield from starmap(function, calls)
        return
    from distributed import worker_client

    with worker_client() as client:
        window = IN_FLIGHT * max(sum(client.nthreads().values()), 1)
        futures = deque[Any]()
        for arguments in calls:
            futures.append(client.submit(_call, function, _Opaque(arguments), pure=False))
            if len(futures) > window:
                yield futures.popleft().result()
        yield from (future.result() for future in futures)


class _Opaque:
    """Keeps Dask from looking into the arguments."""

    def __init__(self, arguments: tuple[Any, ...]):
        self.arguments = arguments


def _call(function: Callable[..., Any], packed: _Opaque) -> Any:
    with threadpool_limits(1, "blas"):
        return function(*packed.arguments)
