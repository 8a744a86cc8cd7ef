"""A collection's SQLite file. Every change is one transaction, so it happens whole or not at all, whoever else writes."""

import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from inkstream.errors import DataError, StorageError
from inkstream.files import replacing
from inkstream.formats.bundles.collection import DATABASE, FORMAT, connect

REVIEW = ".review"  # the folder, in a collection, of all that the browser keeps and that is no label
SCHEMA = """
create table facts (name text primary key, value text not null);

-- `page` is its JSON, with its lines and their corrections. The table `lines` is derived from it.
create table pages (
    position integer primary key autoincrement,
    digest text not null unique,
    file text not null,  -- the digest of the scan's file, which the pages of one PDF share
    path text not null,  -- where that file was last seen
    beside text not null,  -- the same from the collection's folder, for when both have moved
    bytes integer not null,  -- of that file
    place text not null,  -- its path from the folder that was named, which its exports get
    reader text not null,  -- the digest of the model that read it; empty while some line waits to be read
    version integer not null,  -- counts its changes
    lines integer not null,
    checked integer not null,
    page text not null
);
create index pages_by_file on pages (file);
create index pages_by_path on pages (path);

create table lines (
    id text primary key,
    page text not null,
    shard text,  -- that holds its evidence
    candidates text,  -- its readings, folded
    typed text  -- its correction, folded, which runs on into the next line
) without rowid;
create index lines_by_page on lines (page);
create index lines_by_shard on lines (shard);
create index typed_lines on lines (typed, page) where typed is not null;

create table shards (name text primary key, lines integer not null, bytes integer not null, checksum text not null);

-- Every text that a person ever gave a line. `origin` is the file that it came from, if any.
create table corrections (line text not null, page text not null, text text, checked integer, origin text, time text);
create index corrections_by_line on corrections (line);

-- A line keeps the number that it got when it was first checked. That is its name in the data set.
create table labels (number integer primary key autoincrement, line text not null unique, page text not null);

-- What each ALTO or PAGE file has said of a line, by the line's `name` in that file. `text` and `place` are checksums.
create table imports (page text not null, name text not null, file text not null, text text, place text);
create index imports_by_line on imports (page, name);
create index imports_by_file on imports (file);

-- The checksums of the files that were imported or exported, and the size and times of each scan's file.
create table files (kind text not null, path text not null, checksum text not null, primary key (kind, path));
"""
# Format 2 adds to format 1 what is derived from the pages for the browser.
UPGRADE = (
    "alter table pages add column letters integer not null default 0",
    "alter table pages add column errors real not null default 0",  # the wrong letters that are expected among them
    "alter table lines add column label text",  # its text, if it is checked
    "alter table lines add column lot real",
    "alter table lines add column errors real",  # that checking it is expected to mend; null if it needs no checking
    "create index pages_by_reader on pages (reader, digest)",
    "create index page_counts on pages (lines, checked, letters, errors)",  # so that totals need not open each page
    "create index lines_by_errors on lines (errors) where errors is not null",
    "create index lines_by_lot on lines (lot)",
    "create index labelled_lines on lines (id, label) where label is not null",
    # The label of each line that a manifest in the collection's folder had, when the two last agreed.
    "create table mirrored (manifest text, line text, label text not null, has_moved integer, "
    "confirmed text, primary key (manifest, line))",
)


def require_room_for_collection(folder: Path) -> None:
    """Raise an error unless a folder is a collection, or can become one."""
    if (folder / DATABASE).is_file() or (folder / REVIEW).is_dir() or not folder.exists():
        return
    if not folder.is_dir() or any(not path.name.startswith(".") for path in folder.iterdir()):
        raise DataError(f"{folder}: holds other files, and is no collection; choose a new folder")


class Database:
    """Any thread may use it."""

    def __init__(self, folder: Path, create: bool = False):
        self.path = folder / DATABASE
        if create and not self.path.exists():
            self._create()
        if not self.path.is_file():
            raise DataError(f"{folder}: is no collection; `inkstream collect` makes one")
        self._lock = threading.RLock()
        with self._explaining():
            self._connection = connect(self.path)

    def _create(self) -> None:
        """The file appears with all its tables, and only once if two runs begin together."""
        from filelock import FileLock

        require_room_for_collection(self.path.parent)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(self.path.with_name(".lock")), self._explaining():
            if not self.path.exists():
                with replacing(self.path) as scratch:
                    connection = sqlite3.connect(scratch)
                    connection.executescript(f"pragma journal_mode = off; pragma user_version = {FORMAT}; {SCHEMA}")
                    connection.executescript(";".join(UPGRADE))
                    connection.close()

    def upgrade(self, derive: Callable[[], None]) -> None:
        """Bring an earlier format up to date, all at once. `derive` fills the new columns."""
        if self.rows("pragma user_version") == [(FORMAT,)]:
            return
        with self.transaction():
            if self.rows("pragma user_version") != [(FORMAT,)]:  # or another program has just done so
                for statement in (*UPGRADE, f"pragma user_version = {FORMAT}"):
                    self.rows(statement)
                derive()

    def close(self) -> None:
        self._connection.close()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            advice = "; make room on the disk. Nothing that was saved before is lost"
            is_full = any(sign in str(error) for sign in ("full", "I/O"))
            raise StorageError(f"{self.path}: {error}{advice if is_full else ''}") from None

    def rows(self, statement: str, *values: Any) -> list[Any]:
        with self._lock, self._explaining():
            return self._connection.execute(statement, values).fetchall()

    def for_each(self, statement: str, rows: Any) -> None:
        with self._lock, self._explaining():
            self._connection.executemany(statement, rows)

    @contextmanager
    def transaction(self, writes: bool = True) -> Iterator[None]:
        """A block that sees one state of the file. If it `writes`, other writers wait until it ends."""
        with self._lock, self._explaining():
            if self._connection.in_transaction:
                yield
                return
            self._connection.execute("begin immediate" if writes else "begin")
            try:
                yield
                self._connection.commit()
            finally:
                self._connection.rollback()

    def fact(self, name: str) -> str | None:
        return next((value for (value,) in self.rows("select value from facts where name = ?", name)), None)

    def note(self, name: str, value: str) -> None:
        self.rows("insert or replace into facts values (?, ?)", name, value)

    def checksum(self, kind: str, path: Path) -> str | None:
        """The checksum that a file had when it was "imported", "exported" or "collected"."""
        found = self.rows("select checksum from files where kind = ? and path = ?", kind, as_stored(path))
        return found[0][0] if found else None

    def note_checksum(self, kind: str, path: Path, checksum: str) -> None:
        self.rows("insert or replace into files values (?, ?, ?)", kind, as_stored(path), checksum)


def as_stored(path: Path) -> str | bytes:
    """A path as the database has it. One that is no valid text is stored as bytes."""
    return storable(str(path.resolve()))


def storable(name: str) -> str | bytes:
    try:
        name.encode()
    except UnicodeEncodeError:
        return name.encode(errors="surrogateescape")
    return name
