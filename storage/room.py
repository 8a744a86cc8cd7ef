"""Telling a full disk from the many errors that databases and servers make of it."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from inkstream.errors import InkstreamError, StorageError

LITTLE_ROOM = 20e6  # bytes; what failed has been removed again, so a full disk seldom shows none


@contextmanager
def naming_a_full_disk(home: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if isinstance(error, InkstreamError) and not isinstance(error, StorageError):
            raise
        free = shutil.disk_usage(next(place for place in (home, *home.parents) if place.exists())).free
        if free >= LITTLE_ROOM:
            raise
        first = str(error).partition("\n")[0][:300]
        raise StorageError(
            f"{home}: the disk is full ({free / 1e6:.1f} MB free). Make room and run again; finished stages are "
            f"kept. What failed: {first}"
        ) from None
