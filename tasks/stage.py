"""What makes a function a stage, and what happens around it in a worker."""

import json
import os
import pickle
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from inkstream.errors import StorageError
from inkstream.formats.text import describe
from inkstream.machine.compiling import noticing
from inkstream.storage.cache import Entry
from inkstream.storage.identity import code_digest, digest_of

CURVE = "curve.jsonl"
COMPILING = ".compiling"  # in a stage's folder, for as long as it waits for the compiler

# What a stage may say of its result: "skipped" {digest: cause}, "metrics" {name: number}, "params" {name: value}.
Notes = dict[str, Any] | None
Stage = Callable[..., Notes]
Function = TypeVar("Function", bound=Stage)

STAGES: set[Stage] = set()
FAR_STAGES: set[Stage] = set()


def stage(function: Function) -> Function:
    """Declare ``function(out, *arguments)``, which fills the folder `out` and depends on nothing but its arguments."""
    STAGES.add(function)
    return function


def far_stage(function: Function) -> Function:
    """Declare a stage of one page, which can run on a machine that shares no folder with this one."""
    FAR_STAGES.add(function)
    return stage(function)


def entry_for(cache: Path, function: Stage, arguments: Sequence[Any]) -> Entry:
    """Where the result of a call is, or will be."""
    assert function in STAGES
    key = digest_of([function.__name__, code_digest(function.__module__), arguments])
    return Entry.of(cache, function.__name__, key)


def run_here(cache: Path, function: Stage, *arguments: Any) -> Entry:
    """Run a stage in this thread unless it is cached, for work that is part of no flow."""
    entry = entry_for(cache, function, arguments)
    execute(function, entry, list(map(pickle.dumps, arguments)))
    return entry


def execute(function: Stage, entry: Entry, arguments: Sequence[bytes]) -> float | None:
    """The seconds that the stage took, or None if it was found in the cache."""
    began = time.perf_counter()

    def make(out: Path) -> Notes:
        # With one thread, results don't depend on how a worker was started.
        with threadpool_limits(1, "blas"), noticing(partial(_marked, out / COMPILING)):
            return function(out, *map(pickle.loads, arguments))

    try:
        if entry.intact() or not entry.produce(make):
            entry.touch()
            return None
    except OSError as error:
        raise StorageError(f"{entry.scratch}: can't be written: {describe(error)}") from None
    return time.perf_counter() - began


@contextmanager
def _marked(mark: Path) -> Iterator[None]:
    """One loop may call for another, so there can be several marks at a time."""
    with tempfile.NamedTemporaryFile(prefix=mark.name, dir=mark.parent):
        yield


def is_compiling(folder: Path) -> bool:
    try:
        return any(name.startswith(COMPILING) for name in os.listdir(folder))
    except OSError:
        return False


class Curve:
    """A long stage's figures, pass by pass. The pipeline shows them as progress and logs them as they come."""

    def __init__(self, out: Path):
        self._path = out / CURVE
        self._path.write_text("")

    def add(self, total: int, figures: Mapping[str, float]) -> None:
        with self._path.open("a") as file:
            file.write(json.dumps([total, figures]) + "\n")


def read_curve(folder: Path) -> tuple[int, list[dict[str, float]]]:
    """The number of passes planned, and the figures of those that are done."""
    try:
        points = [json.loads(line) for line in (folder / CURVE).read_text().split("\n")[:-1]]
    except (OSError, ValueError):
        points = []
    planned = points[-1][0] if points else 0
    return planned, [figures for _, figures in points]
