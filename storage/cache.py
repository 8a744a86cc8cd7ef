"""The stage cache: a folder for each result, named by its key and sealed with the checksums of its files."""

import hashlib
import json
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from inkstream.files import write_text

FORMAT = 1
SEAL = "entry.json"


@dataclass(frozen=True)
class Entry:
    """A reference to a stage's result, which is known before the result is."""

    path: Path

    @classmethod
    def of(cls, cache: Path, stage: str, key: str) -> "Entry":
        return cls(cache / "stages" / stage / key)

    @property
    def digest(self) -> str:
        return self.path.name

    @property
    def scratch(self) -> Path:
        """Where the result is made. After a kill it stays, so that a stage can go on from a checkpoint."""
        return self.path.with_suffix(".partial")

    def __truediv__(self, name: str) -> Path:
        return self.path / name

    def notes(self) -> dict[str, Any]:
        """What the stage said about its result."""
        return dict(json.loads((self / SEAL).read_bytes())["notes"])

    def intact(self) -> bool:
        try:
            seal = json.loads((self / SEAL).read_bytes())
            return bool(seal["format"] == FORMAT and seal["checksum"] == _checksum(self.path, seal["notes"]))
        except (OSError, ValueError, KeyError, TypeError):
            return False

    def touch(self) -> None:
        """Note a use, so that pruning takes it for recent."""
        os.utime(self.path)

    def produce(self, make: Callable[[Path], Mapping[str, Any] | None]) -> bool:
        """Fill the entry, unless another process has just done so. True if `make` ran."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(self.path.with_suffix(".lock")):
            if self.intact():
                return False
            self.scratch.mkdir(exist_ok=True)
            (self.scratch / SEAL).unlink(missing_ok=True)
            for leftover in self.scratch.glob(".*"):
                _remove(leftover)
            notes = json.loads(json.dumps(make(self.scratch) or {}))
            seal = {"format": FORMAT, "checksum": _checksum(self.scratch, notes), "notes": notes}
            write_text(self.scratch / SEAL, json.dumps(seal))
            shutil.rmtree(self.path, ignore_errors=True)
            self.scratch.rename(self.path)
            return True


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink()


def cache_of(out: Path) -> Path:
    """The cache that a stage's folder lies in."""
    return out.parents[2]


def _checksum(folder: Path, notes: Mapping[str, Any]) -> str:
    total = hashlib.sha256(json.dumps(notes).encode())
    for path in sorted(folder.rglob("*")):
        if path.is_file() and path != folder / SEAL and not path.name.startswith("."):
            with path.open("rb") as file:
                total.update(
                    path.relative_to(folder).as_posix().encode() + hashlib.file_digest(file, "sha256").digest()
                )
    return total.hexdigest()


def _registry_lock(cache: Path) -> FileLock:
    (cache / "leases").mkdir(parents=True, exist_ok=True)
    return FileLock(cache / "leases.lock")


@contextmanager
def lease(cache: Path) -> Iterator[Callable[[Entry], None]]:
    """Gives a function that protects an entry from pruning, until the block ends or the process dies."""
    keys = cache / "leases" / f"{uuid.uuid4().hex}.keys"
    with _registry_lock(cache):
        held = FileLock(keys.with_suffix(".lock"))
        held.acquire()

    def claim(entry: Entry) -> None:
        with _registry_lock(cache), keys.open("a") as file:
            file.write(entry.digest + "\n")

    try:
        yield claim
    finally:
        keys.unlink(missing_ok=True)
        held.release()
        keys.with_suffix(".lock").unlink(missing_ok=True)


@dataclass(frozen=True)
class Usage:
    stage: str
    path: Path
    bytes: int
    days: float  # since its last use
    in_use: bool


def _leased(cache: Path) -> set[str]:
    keys: set[str] = set()
    for path in (cache / "leases").glob("*.keys"):
        try:
            with FileLock(path.with_suffix(".lock"), timeout=0):
                path.unlink(missing_ok=True)  # its flow has died
            path.with_suffix(".lock").unlink(missing_ok=True)
        except Timeout:
            keys.update(path.read_text().split() if path.exists() else ())
    return keys


def _usage(cache: Path) -> list[Usage]:
    leased = _leased(cache)
    usages = []
    for path in [
        *cache.glob("stages/*/*/"),
        *cache.glob("registry/[!.]*/"),
        *cache.glob("lexicons/*.npz"),
    ]:
        try:
            files = path.rglob("*") if path.is_dir() else [path]
            size = sum(file.stat().st_size for file in files)
            days = (time.time() - path.stat().st_mtime) / 86400
            usages.append(Usage(path.parent.name, path, size, days, path.stem in leased))
        except FileNotFoundError:
            continue  # a running stage has just moved it
    return sorted(usages, key=lambda usage: -usage.days)


def list_cache(cache: Path) -> list[Usage]:
    """The entries, the longest unused first."""
    with _registry_lock(cache):
        return _usage(cache)


def prune_cache(cache: Path, max_days: float | None, max_bytes: float | None, dry_run: bool = False) -> list[Usage]:
    """Remove what has lain unused too long, then the oldest of the rest until it fits. Gives what was removed."""
    with _registry_lock(cache):
        entries = _usage(cache)
        removed = []
        total = sum(usage.bytes for usage in entries)
        for usage in entries:
            too_old = max_days is not None and usage.days >= max_days
            too_much = max_bytes is not None and total > max_bytes
            if (too_old or too_much) and not usage.in_use:
                removed.append(usage)
                total -= usage.bytes
                if not dry_run:
                    _remove(usage.path)
                    usage.path.with_suffix(".lock").unlink(missing_ok=True)
        return removed
