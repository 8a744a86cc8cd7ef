"""The processes that do the stages' work on this machine. They import neither Prefect nor MLflow."""

import os
import warnings
from collections.abc import Sequence
from functools import cache

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from inkstream.errors import StorageError
from inkstream.parallel import prepare_worker
from inkstream.storage.cache import Entry
from inkstream.tasks.stage import Stage, execute

IDLE_SECONDS = 30
# Bytes. With less, glibc would hand the large arrays of each batch or page back to the system, and fault them in again.
MMAP_THRESHOLD = 2**25
TRIM_THRESHOLD = 2**28


@cache
def shared_workers(count: int) -> "Workers":
    return Workers(count)


class Workers:
    """Processes start with the first stage that is not cached, and stay a little while for the next flow."""

    def __init__(self, count: int) -> None:
        # loky replaces a worker that has grown large, and loses nothing.
        warnings.filterwarnings("ignore", "A worker stopped")
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        # On a busy machine, PyTorch's threads would spin while they wait for each other.
        threads["GOMP_SPINCOUNT"] = "5000"
        threads |= {"MALLOC_MMAP_THRESHOLD_": str(MMAP_THRESHOLD), "MALLOC_TRIM_THRESHOLD_": str(TRIM_THRESHOLD)}
        self._pool = ProcessPoolExecutor(
            count, timeout=IDLE_SECONDS, initializer=prepare_worker, initargs=(os.getpid(),), env=threads
        )

    def execute(self, function: Stage, entry: Entry, arguments: Sequence[bytes]) -> float | None:
        if entry.intact():
            entry.touch()
            return None
        try:
            seconds: float | None = self._pool.submit(execute, function, entry, arguments).result()
        except BrokenProcessPool:
            raise StorageError(
                f"a worker died during {function.__name__}, perhaps for lack of memory. Finished stages are kept; "
                "run again, with --workers 1 or INKSTREAM_WORKERS=1 if it recurs"
            ) from None
        return seconds

    def stop(self) -> None:
        shared_workers.cache_clear()
        self._pool.shutdown(kill_workers=True)
