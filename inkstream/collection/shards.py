"""The evidence for search, in Parquet files that never change.

New evidence goes into a new shard, and small shards are merged. The database says which shard holds each line's evidence,
so a record of any other is out of date. A large shard has an index beside it, with its signatures and its records' places.
"""

import hashlib
import json
import os
import uuid
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from inkstream.arrays import Array
from inkstream.collection.database import Database
from inkstream.errors import StorageError
from inkstream.files import write_bytes
from inkstream.page.parts import ID_LENGTH
from inkstream.search.evidence import is_intact
from inkstream.search.signatures import BUCKETS, signatures_of, summed_costs
from inkstream.storage.tables import EVIDENCE

FOLDER = "evidence"
INDEXED = 2_000  # lines, from which a shard gets an index
FULL = 50_000  # lines, from which it is merged no more
MERGED_TOGETHER = 6  # shards of about one size
MAX_PART = 2**24  # bytes, whatever a damaged index says
# An index holds the signatures, and then for each line its id and where its record lies in the Parquet file.
PLACE = np.dtype([("line", f"S{ID_LENGTH}"), ("start", "<u4"), ("length", "<u4")])


class DamagedShardError(StorageError):
    """A shard's files are missing, or are not what was written."""


class Shard(NamedTuple):
    path: Path
    lines: int
    size: int  # of its files together
    checksum: str

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def index_path(self) -> Path:
        return self.path.with_suffix(".index")

    @property
    def files(self) -> list[Path]:
        return [self.path, self.index_path] if self.lines >= INDEXED else [self.path]

    @contextmanager
    def _checked(self) -> Iterator[None]:
        try:
            if sum(file.stat().st_size for file in self.files) != self.size:
                raise ValueError("its size has changed")
            yield
        except (OSError, ValueError, StorageError) as error:
            raise DamagedShardError(f"{self.path}: is damaged ({error})") from None

    def is_intact(self) -> bool:
        return all(file.is_file() for file in self.files) and _checksum(self.files) == self.checksum

    def read(self) -> tuple[list[str], list[bytes]]:
        """The ids and the records of all its lines."""
        with self._checked():
            table = EVIDENCE.read(self.path)
            return table["line"].to_pylist(), _intact(table["record"].to_pylist())

    def costs(self, buckets: Sequence[int]) -> Array:
        """For each line, what its signature says that some pairs of symbols cost. The shard must have an index."""
        width = (self.lines + 1) // 2
        with self._checked(), self.index_path.open("rb", buffering=0) as file:
            rows = [np.frombuffer(_part(file, bucket * width, width), np.uint8) for bucket in buckets]
        return summed_costs(rows, self.lines)

    def read_some(self, rows: Array) -> tuple[list[str], list[bytes]]:
        """The ids and the records of some lines, by their places. The shard must have an index."""
        with self._checked(), self.path.open("rb", buffering=0) as file:
            places = np.fromfile(self.index_path, PLACE, offset=BUCKETS * ((self.lines + 1) // 2))[rows]
            records = [_part(file, start, length) for _, start, length in places.tolist()]
            return places["line"].astype(str).tolist(), _intact(records)


def _part(file: IO[bytes], start: int, length: int) -> bytes:
    file.seek(start)
    return file.read(min(length, MAX_PART))


def _intact(records: list[bytes]) -> list[bytes]:
    if not all(record and is_intact(record) for record in records):
        raise ValueError("a record does not have its checksum")
    return records


def _checksum(files: Sequence[Path]) -> str:
    total = hashlib.sha256()
    for path in files:
        with path.open("rb") as file:
            total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()


class Shards:
    """Files are written, and removed, only inside a transaction. So no other writer ever sees one that is half done."""

    def __init__(self, database: Database):
        self._database = database
        self._folder = database.path.parent / FOLDER

    def listed(self) -> list[Shard]:
        rows = self._database.rows("select name, lines, bytes, checksum from shards order by rowid")
        return [Shard(self._folder / f"{name}.parquet", *stated) for name, *stated in rows]

    def add(self, records: Mapping[str, bytes]) -> None:
        """Make these records the evidence of their lines."""
        if not records:
            return
        shard = Shard(self._folder / f"{uuid.uuid4().hex[:16]}.parquet", len(records), 0, "")
        with self._database.transaction():
            EVIDENCE.write(shard.path, ({"line": line, "record": record} for line, record in records.items()))
            if len(records) >= INDEXED:
                _write_index(shard, records)
            size = sum(file.stat().st_size for file in shard.files)
            self._database.rows(
                "insert into shards values (?, ?, ?, ?)", shard.name, len(records), size, _checksum(shard.files)
            )
            self._database.for_each("update lines set shard = ? where id = ?", [(shard.name, id) for id in records])

    def forget(self, lines: Collection[str]) -> None:
        """Drop the evidence of some lines that another model has read since."""
        self._database.for_each("update lines set shard = null where id = ?", [(id,) for id in lines])

    def current(self, shard: Shard, lines: Collection[str]) -> dict[str, str]:
        """Those of some lines whose evidence is in a shard, each with the digest of its page."""
        listed = "select value from json_each(?)"
        statement = f"select id, page from lines where id in ({listed}) and +shard = ?"
        return dict(self._database.rows(statement, json.dumps(list(lines)), shard.name))

    def tidy(self, is_final: bool) -> None:
        """Merge shards of about one size, and remove files that nothing refers to. At a run's end, all small ones merge."""
        while self._merge(is_final):
            pass
        with self._database.transaction():
            self._database.rows("delete from shards where not exists (select 1 from lines where shard = name)")
        with self._database.transaction():
            wanted = {file for shard in self.listed() for file in shard.files}
            for path in self._folder.iterdir() if self._folder.is_dir() else ():
                if path not in wanted and path.suffix in (".parquet", ".index"):
                    path.unlink(missing_ok=True)

    def _merge(self, is_final: bool) -> bool:
        with self._database.transaction():
            tiers: dict[int, list[Shard]] = {}
            for shard in self.listed():
                if shard.lines < FULL:
                    is_small = is_final and shard.lines < INDEXED
                    tiers.setdefault(-1 if is_small else int(np.emath.logn(MERGED_TOGETHER, shard.lines)), []).append(
                        shard
                    )
            ripe = [tier for size, tier in tiers.items() if len(tier) >= (2 if size < 0 else MERGED_TOGETHER)]
            records: dict[str, bytes] = {}
            for shard in ripe[0] if ripe else ():
                if len(records) >= FULL:
                    break
                try:
                    lines, stored = shard.read()
                except DamagedShardError:
                    self._discard(shard)
                    continue
                current = self.current(shard, lines)
                records |= {line: record for line, record in zip(lines, stored, strict=True) if line in current}
                self._database.rows("delete from shards where name = ?", shard.name)
            self.add(records)
            return bool(ripe)

    def discard_damaged(self) -> list[Shard]:
        """Forget each damaged shard, and have the pages that it served read again."""
        damaged = []
        for shard in self.listed():
            if not shard.is_intact():
                with self._database.transaction():
                    if shard in self.listed():  # and was not merged meanwhile
                        self._discard(shard)
                        damaged.append(shard)
        return damaged

    def _discard(self, shard: Shard) -> None:
        served = "select page from lines where shard = ?"
        self._database.rows(f"update pages set reader = '' where digest in ({served})", shard.name)
        self._database.rows("update lines set shard = null where shard = ?", shard.name)
        self._database.rows("delete from shards where name = ?", shard.name)


def _write_index(shard: Shard, records: Mapping[str, bytes]) -> None:
    """The table is not compressed, so each record lies in the file as it is, and can be read without the others."""
    content = shard.path.read_bytes()
    places = np.zeros(len(records), PLACE)
    end = 0
    for row, (line, record) in enumerate(records.items()):
        start = content.index(record, end)
        end = start + len(record)
        places[row] = os.fsencode(line), start, len(record)
    write_bytes(shard.index_path, signatures_of(list(records.values())).tobytes() + places.tobytes())
