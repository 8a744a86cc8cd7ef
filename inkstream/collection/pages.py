"""The pages of a collection. A change is a function from a page to a page, and is applied to its latest state."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from inkstream.collection.database import Database, as_stored, storable
from inkstream.errors import DataError
from inkstream.formats.bundles.collection import last_seen, size_of
from inkstream.formats.scans.pages import PageSource
from inkstream.formats.scans.remote import address_in
from inkstream.page.lots import lot_of
from inkstream.page.parts import Page, TextLine
from inkstream.page.storing import line_from_json, page_from_json, page_to_json
from inkstream.results import TICKED
from inkstream.search.folding import fold, run_on


class Listed(NamedTuple):
    """What is known of a page without opening it."""

    digest: str
    file: str
    path: Path
    place: Path
    reader: str


class PlacedLine(NamedTuple):
    path: str  # of the scan
    page: int  # in that file
    number: int  # on that page, from 1
    line: TextLine


class Pages:
    def __init__(self, database: Database):
        self._database = database
        self._folder = database.path.parent

    def listed(self) -> list[Listed]:
        """All pages, in the order in which they were collected."""
        rows = self._database.rows(
            "select digest, file, place, reader, path, beside, bytes from pages order by position"
        )
        return [
            Listed(digest, file, last_seen(self._folder, *whereabouts), Path(os.fsdecode(place)), reader)
            for digest, file, place, reader, *whereabouts in rows
        ]

    def get(self, digest: str) -> Page | None:
        for page, *whereabouts in self._database.rows(
            "select page, path, beside, bytes from pages where digest = ?", digest
        ):
            return page_from_json(page, _as_shown(last_seen(self._folder, *whereabouts)))
        return None

    def line(self, digest: str, id: str) -> PlacedLine | None:
        """One line of a page. This is many times faster than opening the whole page."""
        with self._database.transaction(writes=False):
            stored = self._database.rows(
                "select json_extract(line.value, '$.id'), line.value from pages, json_each(page, '$.blocks') as block, "
                "json_each(block.value, '$.lines') as line where digest = ? order by block.key, line.key",
                digest,
            )
            about = self._database.rows(
                "select json_extract(page, '$.number'), path, beside, bytes from pages where digest = ?", digest
            )
        for number, (other, text) in enumerate(stored, 1):
            if other == id:
                page, *whereabouts = about[0]
                return PlacedLine(
                    _as_shown(last_seen(self._folder, *whereabouts)), page or 1, number, line_from_json(text)
                )
        return None

    def __iter__(self) -> Iterator[Page]:
        digests = self._database.rows("select digest from pages order by position")
        return filter(None, (self.get(digest) for (digest,) in digests))

    def holding(self, line: str) -> str | None:
        """The digest of the page that has a line."""
        return next((page for (page,) in self._database.rows("select page from lines where id = ?", line)), None)

    def upgrade(self) -> None:
        """Searching and exporting work with any format, so only a change calls for this."""

        def derive() -> None:
            for page in self:
                self._derive(page)

        self._database.upgrade(derive)

    def add(self, page: Page, source: PageSource, place: Path, reader: str) -> bool:
        """Add a page, unless another run has just done so. Return whether it was added."""
        self.upgrade()
        with self._database.transaction():
            if self._database.rows("select 1 from pages where digest = ?", page.digest):
                return False
            self._database.rows(
                "insert into pages values (null, ?, ?, ?, ?, ?, ?, ?, 0, 0, 0, '', 0, 0)",
                *(page.digest, source.file_digest, *self._whereabouts(source), storable(str(place)), reader),
            )
            self._save(page, replace(page, blocks=()), None)
            return True

    def relocate(self, source: PageSource) -> None:
        """Note where the pages of a file are now."""
        statement = "update pages set path = ?, beside = ?, bytes = ? where file = ?"
        self._database.rows(statement, *self._whereabouts(source), source.file_digest)

    def _whereabouts(self, source: PageSource) -> tuple[str | bytes, str | bytes, int]:
        if source.remote:
            return source.remote.address, "", source.remote.size
        beside = os.path.relpath(source.content.resolve(), self._folder.resolve())
        return as_stored(source.content), storable(beside), size_of(source.content)

    def change(self, digest: str, change: Callable[[Page], Page], origin: Path | None = None) -> Page:
        """Apply a change, and return the new page. It is on disk when the outermost transaction ends."""
        self.upgrade()
        with self._database.transaction():
            before = self.get(digest)
            if before is None:
                raise DataError(f"{self._folder}: has no page {digest}")
            after = change(before)
            if after != before:
                self._save(after, before, origin)
            return after

    def mark_read(self, digest: str, reader: str) -> None:
        """Note which model has read a page. With an empty `reader`, the next `collect` reads it."""
        self._database.rows("update pages set reader = ? where digest = ?", reader, digest)

    def put_in_order(self, digests: Sequence[str]) -> None:
        """Move some pages to the end of the collection, in this order."""
        with self._database.transaction():
            statement = "update pages set position = (select max(position) + 1 from pages) where digest = ?"
            self._database.for_each(statement, [(digest,) for digest in digests])

    def keep_refused(self, line: str, text: str) -> None:
        """List a text that could not be saved among the corrections, so that it is not lost."""
        now = datetime.now(UTC).isoformat(timespec="seconds")
        statement = "insert into corrections values (?, ?, ?, 0, 'refused', ?)"
        self._database.rows(statement, line, self.holding(line) or "", text, now)

    def remove(self, digest: str) -> None:
        with self._database.transaction():
            self._database.rows("delete from lines where page = ?", digest)
            self._database.rows("delete from pages where digest = ?", digest)

    def _save(self, page: Page, earlier: Page, origin: Path | None) -> None:
        database = self._database
        lines = page.lines
        checked = [line.id for line in lines if line.is_checked]
        database.rows(
            "update pages set page = ?, lines = ?, checked = ?, version = version + 1 where digest = ?",
            *(page_to_json(page), len(lines), len(checked), page.digest),
        )
        before = {line.id: line for line in earlier.lines}
        gone = before.keys() - {line.id for line in lines}
        database.for_each("delete from lines where id = ?", [(id,) for id in gone])
        self._derive(page)
        moved = [line.id for line in lines if line.id in before and not line.lies_as(before[line.id])]
        database.for_each("update lines set shard = null where id = ?", [(id,) for id in moved])
        database.for_each("update mirrored set has_moved = 1 where line = ?", [(id,) for id in moved])
        if moved or (before and not _neighbours(page) <= _neighbours(earlier)):
            self.mark_read(page.digest, "")
        database.for_each(
            "insert into labels select null, ?1, ?2 where not exists (select 1 from labels where line = ?1)",
            [(id, page.digest) for id in checked],
        )
        now = datetime.now(UTC).isoformat(timespec="seconds")
        database.for_each(
            "insert into corrections values (?, ?, ?, ?, ?, ?)",
            [
                (line.id, page.digest, line.text, line.is_checked, origin and as_stored(origin), now)
                for line in lines
                if line.correction and (line.id not in before or line.correction != before[line.id].correction)
            ],
        )

    def _derive(self, page: Page) -> None:
        """Fill the columns that repeat what a page's JSON says."""
        rows = [
            (
                *(line.id, page.digest, _candidates(line), line.correction and typed),
                *(line.text if line.is_checked else None, lot_of(line.id), _errors_to_mend(line)),
            )
            for line, typed in _run_on(page)
        ]
        self._database.for_each(
            "insert into lines values (?, ?, null, ?, ?, ?, ?, ?) on conflict do update set candidates = excluded.candidates, "
            "typed = excluded.typed, label = excluded.label, lot = excluded.lot, errors = excluded.errors",
            rows,
        )
        letters = len(page.text) - page.text.count("\n")
        errors = sum(row[-1] or 0 for row in rows)
        self._database.rows("update pages set letters = ?, errors = ? where digest = ?", letters, errors, page.digest)


def is_bare(line: TextLine) -> bool:
    """Whether it is a field or a cell that is read as empty or ticked, which teaches nothing."""
    return bool(line.reading) and line.text in ("", TICKED) and not line.baseline


def _errors_to_mend(line: TextLine) -> float | None:
    if line.is_checked or line.illegible or not line.outline or is_bare(line):
        return None
    return (1 - (line.reading.confidence or 0 if line.reading else 0)) * len(line.text or "")


def _run_on(page: Page) -> Iterator[tuple[TextLine, str]]:
    for line, following in page.with_following():
        texts = run_on(line.text or "", following.text or "" if following else "") if line.correction else ()
        yield line, "\n".join(texts)


def _neighbours(page: Page) -> set[tuple[str, str | None]]:
    """A line's evidence runs on into the next line, so it must be made again when another line follows it."""
    return {(line.id, following.id if following else None) for line, following in page.with_following()}


def _candidates(line: TextLine) -> str | None:
    """A network's line is searched by its evidence, and by its best reading only while that evidence is damaged."""
    if not line.reading or not line.reading.text:
        return None
    texts = [line.reading.text, *(candidate.text for candidate in line.reading.candidates if not line.reading.words)]
    return json.dumps(list(dict.fromkeys(map(fold, texts))), ensure_ascii=False)


def _as_shown(path: Path) -> str:
    """A path from the working folder, if it lies inside that."""
    return address_in(path) or str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
