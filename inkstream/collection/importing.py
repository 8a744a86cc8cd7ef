"""Taking the lines of an ALTO or PAGE file into a collection. `merging` decides what each line becomes."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from inkstream.collection.database import Database, as_stored
from inkstream.collection.merging import Edit, merged
from inkstream.collection.pages import Pages
from inkstream.errors import SampleError
from inkstream.formats.page_sources import layout_file, pages_of
from inkstream.formats.page_xml.layout_file import LayoutFile
from inkstream.formats.sources import Source
from inkstream.page.marks import Mark
from inkstream.page.parts import Correction, Page, TextLine


def page_stated_by(file: Path) -> str | None:
    """The digest of the page that one of our own exports was made from."""
    return layout_file(Source.named(file)).digest_stated


def import_file(database: Database, file: Path, place: Path, notes: list[str]) -> tuple[str, bool]:
    """Merge a file into its page. Return that page's digest, and whether the file is new or has changed.

    Raises `SampleError` if the file can't be opened, or if its scan is needed and can't.
    """
    pages = Pages(database)
    document = layout_file(Source.named(file))
    source = pages_of(file)[0]
    checksum = hashlib.sha256(file.read_bytes() + source.digest.encode()).hexdigest()
    exported = [document.digest_stated, *(pages.holding(mark.id) for mark in document.marks)]
    known = next((page for digest in exported if digest and (page := pages.get(digest))), None)
    digest = known.digest if known else source.digest
    if database.checksum("imported", file) == checksum and pages.get(digest):
        return digest, False
    if source.problem and not known:
        raise SampleError(source.problem)
    given = _with_plausible_texts(document.page(source.digest, known.size if known else None), document, notes)
    with database.transaction():
        if not known:
            pages.add(replace(given, blocks=()), source, place.with_suffix(source.content.suffix), "")
        edits = {line.id: _edit_of(database, document, digest, line) for line in given.lines}
        before = pages.get(digest) or given
        after = pages.change(digest, lambda page: merged(page, given, edits, document, notes), file)
        _note_replaced(before, after, edits, file, notes)
        if any(line.reading is None for line in after.lines):
            pages.mark_read(digest, "")
        database.note_checksum("imported", file, checksum)
    return digest, True


def _with_plausible_texts(given: Page, document: LayoutFile, notes: list[str]) -> Page:
    if document.is_own and not document.marks and given.text:
        notes.append(
            f"{document.path}: an earlier inkstream wrote it, so its texts may be readings; they are kept as drafts"
        )
        return given.with_lines(
            lambda line: replace(line, correction=Correction(line.text, False) if line.text else None)
        )
    return given


def _edit_of(database: Database, document: LayoutFile, digest: str, line: TextLine) -> Edit:
    """Find what is new in one line of a file, and remember the line as it is now.

    It is compared with what the same file said last. A file that is new is compared with its export, and with all
    other copies of that, so that neither an untouched copy nor a moved one undoes later work.
    """
    name = document.name_of(line) or line.id
    mark = Mark.parse(name)
    now = Mark.of(line, 0)
    file = as_stored(document.path)
    rows = database.rows(
        "select file, text, place from imports where page = ? and name = ? order by rowid", digest, name
    )
    from_here = [row[1:] for row in rows if row[0] == file]
    as_exported = [(mark.text_check, mark.place_check)] if mark else []
    known = from_here[-1:] or [*as_exported, *(row[1:] for row in rows)]
    edit = Edit(
        mark,
        has_new_text=all(now.text_check != text for text, _ in known),
        has_new_place=all(now.place_check != place for _, place in known),
        was_seen=bool(known),
    )
    if from_here[-1:] != [(now.text_check, now.place_check)]:
        database.rows("insert into imports values (?, ?, ?, ?, ?)", digest, name, file, now.text_check, now.place_check)
    return edit


def _note_replaced(before: Page, after: Page, edits: Mapping[str, Edit], file: Path, notes: list[str]) -> None:
    """Warn of corrections that the file has replaced, though whoever edited it can't have seen them."""
    marks = {edit.mark.id: edit.mark for edit in edits.values() if edit.mark}
    texts = {line.id: line.text for line in after.lines}
    for line in before.lines:
        was_exported = line.id in marks and marks[line.id].has_text_of(line)
        if line.correction and texts.get(line.id) != line.text and not was_exported:
            notes.append(f"{file}: replaces the correction {line.text!r} by {texts.get(line.id)!r}")
