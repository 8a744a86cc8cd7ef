"""Keeping a collection's checked lines and a ``manifest.csv`` in agreement. Each side takes what the other has changed."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from inkstream.collection.database import Database
from inkstream.collection.labels import MANIFEST, Labels, Row, confirmed_row, with_copy
from inkstream.collection.pages import Pages
from inkstream.collection.scans import grey_scan
from inkstream.errors import SampleError
from inkstream.formats.scans.images import line_png
from inkstream.formats.text import normalize_label
from inkstream.image.regions import Region, cut_out
from inkstream.page.editing import corrected, line_named
from inkstream.page.lots import split_of
from inkstream.page.parts import Correction, Page, TextLine

# Gives a PNG of a line's writing, or None if there is nothing to learn from. It may raise `SampleError`.
Copy = Callable[[Page, TextLine], bytes | None]


def copy_of_line(page: Page, line: TextLine) -> bytes | None:
    """Only a template can cut a field out of its form."""
    if page.is_form or not line.outline:
        return None
    return line_png(cut_out(grey_scan(page), Region.of(line)))


class Mirror:
    def __init__(self, database: Database, inside: Path = Path(), copy: Copy = copy_of_line):
        """The manifest lies in the collection's folder, or in the folder `inside` it."""
        self.folder = database.path.parent / inside
        self.labels = Labels(self.folder)
        self._name = inside.as_posix()
        self._database = database
        self._pages = Pages(database)
        self._copy = copy

    def agree(self) -> None:
        self._pages.upgrade()
        with self._database.transaction():
            if not self.labels.path.exists():
                self._database.rows("delete from mirrored where manifest = ?", self._name)
            self._take_edits()
        self._write_changes()

    def _take_edits(self) -> None:
        """A line whose row was removed keeps its text, as a draft."""
        rows = {id: row for id, row in self.labels.confirmed().items() if row["text"].strip()}
        stated = {id: normalize_label(row["text"]) for id, row in rows.items()}
        mirrored = self._database.rows("select line, label, confirmed from mirrored where manifest = ?", self._name)
        agreed = {id: label for id, label, _ in mirrored}
        stale = self._stale(rows, {id: confirmed for id, _, confirmed in mirrored})
        for id in {id for id, _ in stated.items() ^ agreed.items()}:
            if digest := self._pages.holding(id):
                if id not in stale:
                    self._pages.change(digest, partial(_with_label, id, stated.get(id)), self.labels.path)
                self._note(id, stated.get(id), rows.get(id, {}).get("confirmed", ""))

    def _stale(self, rows: Mapping[str, Row], times: Mapping[str, str]) -> set[str]:
        """The lines that differ only because a spreadsheet has saved an earlier state of the manifest over a later one.

        Such a file has an earlier text with its earlier time, or lacks several rows that are newer than all of its own.
        """
        had_text = "select 1 from corrections where line = ? and text = ?"
        earlier = {
            id
            for id, row in rows.items()
            if row["confirmed"] < times.get(id, "") and self._database.rows(had_text, id, row["text"])
        }
        newest = max((row["confirmed"] for row in rows.values()), default="")
        later = {id for id, time in times.items() if id not in rows and time > newest}
        return earlier | (later if earlier or len(later) > 1 else set())

    def _write_changes(self) -> None:
        """The copies are cut before the transaction begins, so that typing need not wait for them."""
        changed = self._database.rows(
            "select id, page, lines.label from lines indexed by labelled_lines "
            "left join mirrored on manifest = ? and line = id "
            "where lines.label is not null and lines.label != '' "
            "and (mirrored.label is not lines.label or has_moved) order by page",
            self._name,
        )
        rows = list(filter(None, (self._row(*entry) for entry in changed)))
        with self._database.transaction():
            gone = self._database.rows(
                "select line from mirrored left join lines on id = line where manifest = ? and coalesce(lines.label, '') = ''",
                self._name,
            )
            for (id,) in gone:
                if id in self.labels.rows:
                    self._database.note(self._key_of_row(id), json.dumps(self.labels.rows[id]))
            if rows or gone or not self.labels.path.exists():
                self.labels.put(rows, {id for (id,) in gone})
            for row in rows:
                self._note(row["id"], row["text"], row["confirmed"])
            for (id,) in gone:
                self._note(id, None)

    def _row(self, id: str, digest: str, label: str) -> Row | None:
        """A row that is there already gets its new text, even if its scan has gone."""
        page = self._pages.get(digest)
        if page is None or not any(line.id == id for line in page.lines):
            return None
        line = line_named(page, id)
        row = confirmed_row(id, label, line.reading.text or "" if line.reading else "")
        try:
            image = self._copy(page, line)
        except SampleError:
            image = None
        if image:
            row = with_copy(row, self.folder, image, ".png")
        if id in self.labels.rows:
            return row
        if earlier := self._database.fact(self._key_of_row(id)):
            return {column: cell for column, cell in json.loads(earlier).items() if column in self.labels.columns} | row
        return row | {"split": split_of(id), "source": name_of(page, line)} if image else None

    def _key_of_row(self, id: str) -> str:
        """The fact that keeps a row's cells while its line is a draft, as a person may have filled some in."""
        return f"row {id} of the manifest in {self._name}"

    def _note(self, id: str, label: str | None, confirmed: str = "") -> None:
        self._database.rows("delete from mirrored where manifest = ? and line = ?", self._name, id)
        if label:
            self._database.rows("insert into mirrored values (?, ?, ?, 0, ?)", self._name, id, label, confirmed)


def _with_label(id: str, label: str | None, page: Page) -> Page:
    earlier = line_named(page, id).correction
    return corrected(page, id, Correction(label) if label else earlier and replace(earlier, checked=False))


def name_of(page: Page, line: TextLine) -> str:
    """How a line, a field or a cell is named to a person."""
    block = next(block for block in page.blocks if line in block.lines)
    if block.kind == "text":
        return f"{page}, line {page.lines.index(line) + 1}"
    return f"{page}, row {line.row}, {block.name_of(line)}" if line.row else f"{page}, {block.name_of(line)}"


def agree_with_manifest(database: Database) -> None:
    """Do nothing unless `review` has given the collection a manifest."""
    if database.path.with_name(MANIFEST).is_file():
        Mirror(database).agree()
