"""Reading pages on a Dask cluster that shares no folder with the caller.

A worker gets the model once, and each scan as bytes unless it can fetch that itself. It sends the stage's files back, and
only the caller writes them into the cache.
"""

import ctypes
import pickle
import platform
import tempfile
import threading
import time
import uuid
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from inkstream.errors import UnreachableError
from inkstream.files import write_bytes
from inkstream.formats.scans.pages import PageSource
from inkstream.formats.text import describe
from inkstream.storage.cache import Entry
from inkstream.tasks.stage import Stage
from inkstream.tasks.workers import MMAP_THRESHOLD, TRIM_THRESHOLD

DEATHS = 3  # of workers during one page, after which it has failed
FILES_KEPT = 8  # on the cluster, for the further pages of a PDF
M_TRIM_THRESHOLD = -1  # glibc's numbers for two options of its allocator
M_MMAP_THRESHOLD = -3

_one_at_a_time = threading.Lock()  # in a worker, whose threads would share one reader


class FarWorkers:
    """It takes the place of `Workers` for a stage whose arguments begin with a job and a page's source."""

    def __init__(self, address: str):
        from distributed import Client

        warnings.filterwarnings("ignore", "Sending large graph")
        self._client = Client(address, set_as_default=False)
        self._lock = threading.Lock()
        self._sent_job = lru_cache(2)(self._sent)
        self._sent_file = lru_cache(FILES_KEPT)(lambda path, digest: self._sent(path.read_bytes()))

    @property
    def threads(self) -> int:
        return int(sum(self._client.nthreads().values()))

    def _sent(self, content: bytes) -> Any:
        """The scheduler keeps it too, so it outlives any worker."""
        return self._client.submit(bytes, content, key=f"inkstream-content-{uuid.uuid4().hex}")

    def execute(self, function: Stage, entry: Entry, arguments: Sequence[bytes]) -> float | None:
        began = time.perf_counter()

        def make(out: Path) -> None:
            for name, content in self._files_of(function, arguments).items():
                write_bytes(out / Path(name).name, content)

        if entry.intact() or not entry.produce(make):
            entry.touch()
            return None
        return time.perf_counter() - began

    def _files_of(self, function: Stage, arguments: Sequence[bytes]) -> dict[str, bytes]:
        from distributed import KilledWorker

        source: PageSource = pickle.loads(arguments[1])
        try:
            with self._lock:
                job = self._sent_job(arguments[0])
                scan = self._scan_of(source)
        except OSError as error:
            raise UnreachableError(describe(error)) from None
        counter = ["inkstream", uuid.uuid4().hex]
        while True:
            try:
                return dict(
                    self._client.submit(_run, function, job, scan, tuple(arguments[1:]), counter, pure=False).result()
                )
            except KilledWorker:  # Dask also blames the pages that only waited at a worker
                continue

    def _scan_of(self, source: PageSource) -> Any:
        """A file of one page travels with its task. Sent apart, it would wait its turn at a busy worker."""
        if source.remote or source.problem:
            return None
        if source.frame is None:
            return source.content.read_bytes()
        return self._sent_file(source.content, source.file_digest)

    def stop(self) -> None:
        self._client.close()


def _run(
    function: Stage, job: bytes, scan: bytes | None, arguments: Sequence[bytes], counter: list[str]
) -> dict[str, bytes]:
    """In a worker. The scheduler counts how often it has begun, as a worker that dies can't say so."""
    from distributed import get_client

    _keep_freed_memory()
    with _one_at_a_time:
        client = get_client()
        begun = client.get_metadata(counter, 0)
        if begun >= DEATHS:
            raise UnreachableError(f"{DEATHS} workers have died while they read it, perhaps for lack of memory")
        client.set_metadata(counter, begun + 1)
        source, digest, *others = map(pickle.loads, arguments)
        with tempfile.TemporaryDirectory(dir=_own_cache().name) as scratch, threadpool_limits(1, "blas"):
            out = Path(scratch, "stage", "out")  # at the depth of an entry in the cache
            out.mkdir(parents=True)
            if scan is not None:
                source = replace(source, content=Path(scratch, source.content.name))
                source.content.write_bytes(scan)
            function(out, pickle.loads(job), source, source.digest if source.problem else digest, *others)
            return {path.name: path.read_bytes() for path in out.iterdir()}


@cache
def _keep_freed_memory() -> None:
    """Dask starts its workers with a threshold of 64 kB, under which a page takes much longer."""
    if platform.libc_ver()[0] == "glibc":
        library = ctypes.CDLL(None)
        library.mallopt(M_MMAP_THRESHOLD, MMAP_THRESHOLD)
        library.mallopt(M_TRIM_THRESHOLD, TRIM_THRESHOLD)


@cache
def _own_cache() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="inkstream-worker-")
