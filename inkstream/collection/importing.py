"""Taking the lines of an ALTO or PAGE file into a collection, so that neither side's corrections are lost."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from inkstream.collection.database import Database
from inkstream.collection.pages import Pages
from inkstream.evaluation.layout import boxes_of, matching_lines
from inkstream.formats.page_sources import layout_file, pages_of
from inkstream.formats.sources import Source
from inkstream.image.regions import as_points
from inkstream.page import editing
from inkstream.page.marks import Mark
from inkstream.page.parts import Correction, Page, TextLine


def import_file(database: Database, file: Path, place: Path, notes: list[str]) -> str | None:
    """Merge a file into its page, and return that page's digest. Return None if the file is known and has not changed.

    Raises `SampleError` if the file or its scan can't be opened.
    """
    pages = Pages(database)
    document = layout_file(Source.named(file))
    source = pages_of(file)[0]
    checksum = hashlib.sha256(file.read_bytes() + source.digest.encode()).hexdigest()
    if database.checksum("imported", file) == checksum:
        return None
    given = document.page(source.digest)
    marks = {line.id: mark for line in given.lines if (mark := Mark.parse(document.name_of(line)))}
    if document.is_own and not marks and given.text:
        notes.append(f"{file}: an earlier inkstream wrote it, so its texts may be readings; they are kept as drafts")
        given = given.with_lines(
            lambda line: replace(line, correction=(line.text and Correction(line.text, False)) or None)
        )
    with database.transaction():
        holders = (pages.holding(mark.id) for mark in marks.values())
        stated = [document.digest_stated, *holders, source.digest]
        digest = next((digest for digest in stated if digest and pages.get(digest)), None)
        if digest is None:
            digest = source.digest
            pages.add(replace(given, blocks=()), source, place.with_suffix(source.content.suffix), "")
        pages.change(digest, lambda page: merged(page, given, marks, pages.was_imported), file)
        if any(line.reading is None for line in (pages.get(digest) or given).lines):
            pages.mark_read(digest, "")
        database.note_checksum("imported", file, checksum)
    return digest


def merged(page: Page, given: Page, marks: Mapping[str, Mark], was_imported: Callable[[TextLine], bool]) -> Page:
    """The page with what was changed in a file. What the file has just as it was exported leaves the page as it is now."""
    present = {line.id: line for line in page.lines}
    scale = np.divide(page.size or 1, given.size or 1)
    scaled = {line.id: _scaled(line, scale) for line in given.lines}
    ids = _own_ids(page, scaled, marks)

    def taken(stated: TextLine) -> TextLine | None:
        mark = marks.get(stated.id)
        line = replace(scaled[stated.id], id=ids[stated.id])
        own = present.get(line.id)
        is_unchanged = bool(mark and mark.has_text_of(line))
        if is_unchanged and line.id in page.deleted:
            return None
        if own is None:
            correction = mark.as_exported(line.text or "") if mark and is_unchanged else line.correction
            return replace(line, correction=correction, drawn=not mark)
        has_moved = not (mark.has_place_of(stated) if mark else line.lies_as(own))
        if has_moved:
            own = replace(own, outline=line.outline, baseline=line.baseline, drawn=True)
        is_emptied = bool(mark and not is_unchanged and not line.text)
        is_new_text = line.text and not is_unchanged and not was_imported(line)
        if is_new_text and (line.is_checked or not own.correction):
            return replace(own, correction=line.correction)
        return replace(own, correction=Correction("")) if is_emptied else own

    result = replace(page, error=None if given.lines else page.error, blocks=given.with_lines(taken).blocks)
    kept = {line.id for line in result.lines}
    missing = [line for line in page.lines if line.id not in kept]
    for line in missing:
        if line.correction or line.drawn:
            result = editing.with_new_line(result, line)
    positions = [marks[line.id].position for line in given.lines if line.id in marks]
    if page.arranged and len(positions) == len(given.lines) and positions == sorted(positions):
        places = {id: place for place, id in enumerate(present)}
        result = editing.reordered(result, sorted((line.id for line in result.lines), key=lambda id: places.get(id, 0)))
    left = {line.id for line in result.lines}
    deleted = [id for id in (*page.deleted, *(line.id for line in missing if marks)) if id not in left]
    return replace(result, deleted=tuple(deleted), arranged=page.arranged or positions != sorted(positions))


def _scaled(line: TextLine, scale: np.ndarray) -> TextLine:
    """An editor may have saved the picture at another size."""
    outline, baseline = (as_points(np.reshape(points, (-1, 2)) * scale) for points in (line.outline, line.baseline))
    return replace(line, outline=outline, baseline=baseline)


def _own_ids(page: Page, given: Mapping[str, TextLine], marks: Mapping[str, Mark]) -> dict[str, str]:
    """The id that each of a file's lines has in the collection: that of its mark, or of the line in its place."""
    ids = {id: id for id in given}
    marked: set[str] = set()
    for id, mark in marks.items():
        if mark.id not in marked:  # an editor may have copied a line with its id
            ids[id] = mark.id
            marked.add(mark.id)
    unmarked = [line for id, line in given.items() if id not in marks]
    free = [line for line in page.lines if line.id not in marked and line.outline]
    for place, other in matching_lines(boxes_of(unmarked), boxes_of(free)):
        ids[unmarked[place].id] = free[other].id
    return ids
