"""Writing files and folders so that a reader sees the old content or the new, never a part."""

import math
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

SPILL_BYTES = 256 * 2**20


def home() -> Path:
    """Where the cache and the Prefect and MLflow databases live."""
    return Path(os.environ.get("INKSTREAM_HOME") or ".inkstream").expanduser().resolve()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path, for a file or a folder, that takes the place of `path` if the block succeeds."""
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.stem}.{uuid.uuid4().hex[:8]}.tmp{path.suffix}")
    try:
        yield scratch
        for file in [scratch, *scratch.rglob("*")]:
            if file.is_file():
                with file.open("r+b") as handle:
                    os.fsync(handle.fileno())
        if scratch.is_dir() and path.is_dir():
            retired = path.rename(scratch.with_name(scratch.name + ".old"))
            try:
                scratch.rename(path)
            except BaseException:
                retired.rename(path)
                raise
            shutil.rmtree(retired, ignore_errors=True)
        else:
            scratch.replace(path)
    finally:
        if scratch.is_dir():
            shutil.rmtree(scratch, ignore_errors=True)
        else:
            scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(printable(text), encoding="utf-8", newline="\n")


def large_array(shape: tuple[int, ...], dtype: Any) -> Any:
    """An empty array. One that grows with the corpus lives in a nameless file, so that memory need not."""
    import numpy as np

    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < SPILL_BYTES:
        return np.empty(shape, dtype)
    home().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=home()) as file:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, size)  # a full disk is an error now, and not a crash later
        return np.asarray(np.memmap(file, dtype, "w+", shape=shape))


def printable(text: str) -> str:
    """A file's name may hold bytes that are no text; they are spelt out."""
    return text.encode("utf-8", "backslashreplace").decode()
