"""The one route into a flow: its request is made and checked first, and only once.

A command makes it before any server starts, and hands it over. A run that Prefect has started makes it itself.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock

from inkstream.environment import Environment, collect_seldom
from inkstream.errors import ConfigError, StorageError

Request = TypeVar("Request")

_handed_over: ContextVar[Any] = ContextVar("request", default=None)


def prepared(make_request: Callable[..., Request], *arguments: Any, **named: Any) -> Request:
    """The request that was handed over, or else ``make_request(environment, …)``."""
    if (request := _handed_over.get()) is not None:
        return request
    environment = Environment.read()
    if environment.schedule_lock:  # the run has this process to itself
        collect_seldom()
        threading.Thread(target=_end_with_the_schedule, args=[environment.schedule_lock], daemon=True).start()
    request = make_request(environment, *arguments, **named)
    check_cluster(environment)
    environment.prepare_libraries()
    return request


@contextmanager
def handing_over(request: Any) -> Iterator[None]:
    token = _handed_over.set(request)
    try:
        yield
    finally:
        _handed_over.reset(token)


def _end_with_the_schedule(lock: Path) -> None:
    """The lock comes free when the schedule that started this run has ended, even if it was killed."""
    with FileLock(lock):
        os._exit(1)


def check_cluster(environment: Environment) -> None:
    if not environment.dask:
        return
    if not find_spec("prefect_dask"):
        raise ConfigError("INKSTREAM_DASK is set, which needs the extra: pip install 'inkstream[dask]'")
    from distributed import Client

    try:
        with Client(environment.dask, timeout=5, set_as_default=False) as cluster:
            workers = len(cluster.nthreads())
    except (OSError, ValueError):
        raise StorageError(f"the Dask scheduler at {environment.dask} can't be reached") from None
    if not workers:
        print(f"Waiting for workers to join {environment.dask}", file=sys.stderr)
