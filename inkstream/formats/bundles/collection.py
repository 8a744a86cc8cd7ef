"""A collection as a data set: its checked lines are the samples. The package `collection` does all the writing."""

import contextlib
import os
import sqlite3
from functools import lru_cache
from pathlib import Path

from inkstream.arrays import Array
from inkstream.errors import DataError, SampleError, StorageError
from inkstream.formats.document import Document, Format, SampleInfo
from inkstream.formats.scans.pages import PageSource, pages_in, remote_pages
from inkstream.formats.scans.remote import address_in
from inkstream.formats.text import normalize_label
from inkstream.image.regions import Region, cut_out
from inkstream.image.scan import Scan
from inkstream.page.parts import Page, TextLine
from inkstream.page.storing import page_from_json

DATABASE = "collection.db"
FORMAT = 2
PATIENCE = 120  # seconds that one program waits for another's write
NOT_CHECKED = "the line is no longer checked"


def connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, timeout=PATIENCE, isolation_level=None, check_same_thread=False)
    (version,) = connection.execute("pragma user_version").fetchone()
    if version > FORMAT:
        raise StorageError(f"{path}: has format {version}, but this inkstream reads up to {FORMAT}; upgrade")
    if version == 0:
        raise StorageError(f"{path}: is empty or damaged, or is not a collection's database")
    return connection


def last_seen(folder: Path, path: str | bytes, beside: str | bytes, size: int) -> Path:
    """Where a scan is. If it has moved together with the collection, it lies as before from the collection's folder."""
    if address_in(os.fsdecode(path)):
        return Path(os.fsdecode(path))
    nearby = Path(os.path.normpath(folder.resolve() / os.fsdecode(beside)))
    former = Path(os.fsdecode(path))
    is_nearby = size_of(nearby) == size or (nearby.is_file() and size_of(former) != size)
    return nearby if is_nearby else former


def size_of(path: Path) -> int:
    """A file's size in bytes, or -1 if there is no such file."""
    return path.stat().st_size if path.is_file() else -1


def scan_of(page: Page, fetched: bool = True) -> PageSource:
    """The page's scan. One at an address is `fetched`, unless a worker is to do that.

    Raises `SampleError` if the scan has gone or changed.
    """
    if address := address_in(page.path):
        for source in remote_pages(address):
            if source.problem or source.digest == page.digest:
                if source.problem:
                    raise SampleError(f"the scan {address}: {source.problem}")
                return source.fetched() if fetched else source
        raise SampleError(f"the scan {address} has changed")
    whole = PageSource(page.path, Path(page.path))
    if whole.content.is_file():
        sources = _pages_of(whole, whole.file_digest)
        number = page.number or 1
        if number <= len(sources) and sources[number - 1].digest == page.digest:
            return sources[number - 1]
    cause = "has changed" if whole.content.is_file() else "is missing"
    raise SampleError(f"the scan {page.path} {cause}; if it has moved, collect it from its new place")


@lru_cache(1)
def _pages_of(whole: PageSource, file_digest: str) -> list[PageSource]:
    """The pages of a book are asked for one after the other."""
    return pages_in(whole)


class CollectionFile(Document):
    """A sample keeps its number when other lines are checked, so a training can go on while someone types."""

    grows = True

    def __init__(self, path: Path):
        try:
            with contextlib.closing(connect(path)) as database:
                database.execute("begin")
                labels = database.execute("select number, line from labels order by number").fetchall()
                stored = database.execute("select path, beside, bytes, page from pages where checked").fetchall()
        except (sqlite3.DatabaseError, StorageError) as error:
            raise DataError(f"{path}: can't be opened as a collection ({error})") from None
        pages = [page_from_json(page, str(last_seen(path.parent, *place))) for *place, page in stored]
        checked = {line.id: (page, line) for page in pages for line in page.lines if line.is_checked and line.outline}
        self._lines: dict[int, tuple[Page, TextLine]] = {
            number - 1: checked[line] for number, line in labels if line in checked
        }
        self.entries = [self._entry(index) for index in range(labels[-1][0] if labels else 0)]
        self.notes = [] if self._lines else ["the collection has no checked line yet"]
        self._scan: tuple[str, Array] | None = None

    def _entry(self, index: int) -> SampleInfo:
        if index not in self._lines:
            return SampleInfo(problem=NOT_CHECKED)
        page, line = self._lines[index]
        return SampleInfo(normalize_label(line.text or ""), page=f"{page.digest[:8]} {Path(page.path).name}")

    def load(self, index: int) -> Scan:
        page, line = self._lines[index]
        if self._scan is None or self._scan[0] != page.digest:
            self._scan = page.digest, scan_of(page).load()
        return cut_out(self._scan[1], Region.of(line))

    def release(self) -> None:
        self._scan = None


def _is_database(path: Path, head: str) -> bool:
    return path.name == DATABASE


COLLECTION = Format("collection", "image", (".db",), CollectionFile, _is_database)
