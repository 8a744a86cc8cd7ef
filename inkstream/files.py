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


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path, for a file or a folder, that takes the place of `path` if the block succeeds.

    What it replaces hands on its permissions.
    """
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.stem}.{uuid.uuid4().hex[:8]}.tmp{path.suffix}")
    try:
        yield scratch
        for file in [scratch, *scratch.rglob("*")]:
            if file.is_file() and not file.is_symlink():
                with file.open("r+b" if os.name == "nt" else "rb") as handle:
                    os.fsync(handle.fileno())
            _keep_mode(file, path / file.relative_to(scratch))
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


def _keep_mode(new: Path, old: Path) -> None:
    if old.exists() and not (old.is_symlink() or new.is_symlink()) and old.is_dir() == new.is_dir():
        shutil.copymode(old, new)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(printable(text), encoding="utf-8", newline="\n")


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def large_array(shape: tuple[int, ...], dtype: Any, spill: Path | None) -> Any:
    """An empty array. One that grows with the corpus lives in a nameless file in the folder `spill`, so that memory need not."""
    import numpy as np

    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < SPILL_BYTES or spill is None:
        return np.empty(shape, dtype)
    with tempfile.TemporaryFile(dir=spill) as file:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, size)  # a full disk is an error now, and not a crash later
        return np.asarray(np.memmap(file, dtype, "w+", shape=shape))


def printable(text: str) -> str:
    """A file's name may hold bytes that are no text; they are spelt out."""
    return text.encode("utf-8", "backslashreplace").decode()


def stamp_of(path: Path) -> tuple[int, ...]:
    """A file's size and times, or nothing if it is missing. While they stay the same, its content need not be read again."""
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns
