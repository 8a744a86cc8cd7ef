"""Cutting samples into shards that stay the same as data arrives, so that old samples stay cached."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from filelock import FileLock

from inkstream.errors import StorageError
from inkstream.files import write_text
from inkstream.formats.sources import Source
from inkstream.storage.identity import digest_of

SHARD_SIZE = 500  # samples at most
MIN_SHARE = 40  # samples for which a second worker is worth it


@dataclass(frozen=True)
class Shard:
    """Samples, known by their content alone: neither a new name nor a new label changes a shard."""

    sources: Mapping[str, Source]  # by digest

    @cached_property
    def digest(self) -> str:
        return digest_of(sorted(self.sources))

    def checked(self) -> Iterator[tuple[str, Source]]:
        """Digests and sources, with the samples of one file together. Each is checked, or a wrong result would be cached."""
        for digest, source in sorted(self.sources.items(), key=lambda item: item[1].order):
            if source.fingerprint() != digest:
                raise StorageError(
                    f"{source}: has changed or gone since the run began, or a worker can't see it; run again"
                )
            yield digest, source


def plan_shards(cache: Path, sources: Mapping[str, Source]) -> list[Shard]:
    """Every earlier shard whose samples are all still wanted, then new ones for the rest."""
    folder = cache / "shards"
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_suffix(".lock")):
        left = dict(sources)
        groups = []
        for path in sorted(folder.glob("[0-9]*.txt")):
            members = path.read_text(errors="replace").split()
            if members and len(set(members)) == len(members) and all(member in left for member in members):
                groups.append({member: left.pop(member) for member in members})
        for members in _even_parts(list(left)):
            write_text(folder / f"{time.time_ns():020}-{len(groups):06}.txt", "\n".join(members))
            groups.append({member: left[member] for member in members})
    return [Shard(group) for group in groups]


def _even_parts(members: list[str]) -> Iterable[list[str]]:
    count = math.ceil(len(members) / SHARD_SIZE)
    if len(members) >= 2 * MIN_SHARE:
        count = max(count, 2)
    return (members[part * len(members) // count : (part + 1) * len(members) // count] for part in range(count))
