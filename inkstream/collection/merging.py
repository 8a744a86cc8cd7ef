"""Merging the lines of an ALTO or PAGE file into a page, so that neither side's corrections are lost."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from inkstream.evaluation.layout import boxes_of, matching_lines, overlaps
from inkstream.formats.page_xml.layout_file import LayoutFile
from inkstream.image.regions import as_points
from inkstream.page import editing
from inkstream.page.marks import Mark
from inkstream.page.parts import Correction, Page, TextLine, id_of

ROUNDING = 3  # pixels, by which a point may shift where an editor has scaled the page
REPLACING = 0.15  # the intersection over the union from which a file's line takes the place of one that was found
# A file in which so many lines equal our readings, and such a share of all, was not typed by a person.
COPIED_LINES = 10
COPIED_SHARE = 0.9


class Edit(NamedTuple):
    """How a line in a file differs from what the collection knew of that file."""

    mark: Mark | None
    has_new_text: bool
    has_new_place: bool
    was_seen: bool  # the line was exported, or has been imported before


def merged(page: Page, given: Page, edits: Mapping[str, Edit], document: LayoutFile, notes: list[str]) -> Page:
    """The page with the `edits` of a file, whose lines are `given`. What was not edited stays as the page has it."""
    scale = np.divide(page.size or 1, given.size or 1)
    given = given.with_lines(lambda line: _scaled(line, scale))
    ids = _own_ids(page, given, edits, document.digest_stated == page.digest)
    present = {line.id: line for line in page.lines}
    is_ours = bool(document.digest_stated or document.marks)
    readings = _our_readings(given, {id: present.get(own) for id, own in ids.items()}, edits, document, notes)
    has_texts = bool(given.text) or len(given.lines) < 2  # an editor may have exported an empty layer

    def taken(stated: TextLine) -> TextLine | None:
        edit = edits[stated.id]
        own = present.get(ids[stated.id])
        has_new_text = edit.has_new_text and has_texts and stated.id not in readings
        if own is None:
            was_removed = ids[stated.id] in page.deleted if edit.mark else edit.was_seen
            if was_removed and not has_new_text:
                return None
            correction = None if stated.id in readings else _correction_of(stated, edit)
            return replace(stated, id=ids[stated.id], correction=correction, drawn=not edit.mark)
        if edit.has_new_place and not _lies_near(stated, own):
            own = replace(own, outline=stated.outline, baseline=stated.baseline, drawn=True)
        is_binding = edit.mark or stated.is_checked or (stated.text and not own.correction)
        return replace(own, correction=_correction_of(stated, edit)) if has_new_text and is_binding else own

    result = replace(page, error=None if given.lines else page.error, blocks=given.with_lines(taken).blocks)
    named = {line.id for line in result.lines}
    missing = [line for line in page.lines if line.id not in named]
    removed = [line.id for line in missing if _is_removed(line, given, is_ours)]
    positions = [edit.mark.position for edit in edits.values() if edit.mark]
    is_rearranged = positions != sorted(positions)
    if (page.arranged and not is_rearranged) or any(block.kind != "text" for block in page.blocks):
        changed = {line.id: line for line in result.lines}
        kept = page.with_lines(lambda line: None if line.id in removed else changed.get(line.id, line))
        result = _with_lines(kept, [line for line in result.lines if line.id not in present])
    else:
        result = _with_lines(result, [line for line in missing if line.id not in removed])
    left = {line.id for line in result.lines}
    deleted = tuple(id for id in (*page.deleted, *(removed if is_ours else ())) if id not in left)
    return replace(result, deleted=deleted, arranged=page.arranged or is_rearranged)


def _correction_of(stated: TextLine, edit: Edit) -> Correction | None:
    if edit.mark is None:
        return stated.correction
    if edit.mark.has_text_of(stated):
        return edit.mark.as_exported(stated.text or "")
    return Correction(stated.text or "") if edit.has_new_text or stated.text else None


def _our_readings(
    given: Page, owns: Mapping[str, TextLine | None], edits: Mapping[str, Edit], document: LayoutFile, notes: list[str]
) -> set[str]:
    """The ids of a file's lines whose text is one of our readings, though they have no mark that says so."""
    filled = {line.id for line in given.lines if Mark.of(line, 0).text_check in document.filled}
    unmarked = [line for line in given.lines if line.text and not edits[line.id].mark]
    alike = {line.id for line in unmarked if (own := owns[line.id]) and own.reading and own.reading.text == line.text}
    if document.digest_stated or document.marks:
        return filled | alike
    if len(alike - filled) >= max(COPIED_LINES, COPIED_SHARE * len(unmarked)):
        notes.append(f"{document.path}: {len(alike)} of its texts equal the model's readings, so those are not checked")
        return filled | alike
    return filled


def _is_removed(line: TextLine, given: Page, is_ours: bool) -> bool:
    """Whether a line that a file lacks must go. Another tool's file may cover only a part of the page."""
    if line.is_worked_on or line.row:
        return False
    return is_ours or not line.outline or bool((overlaps(boxes_of([line]), boxes_of(given.lines)) >= REPLACING).any())


def _with_lines(page: Page, lines: Sequence[TextLine]) -> Page:
    for line in lines:
        page = editing.with_line(editing.with_new_line(page, line), line)
    return page


def _scaled(line: TextLine, scale: np.ndarray) -> TextLine:
    outline, baseline = (as_points(np.reshape(points, (-1, 2)) * scale) for points in (line.outline, line.baseline))
    return replace(line, outline=outline, baseline=baseline)


def _lies_near(one: TextLine, other: TextLine) -> bool:
    points, others = (np.array([*line.outline, *sorted(line.baseline)]) for line in (one, other))
    return points.shape == others.shape and bool(np.abs(points - others).max() <= ROUNDING)


def _own_ids(page: Page, given: Page, edits: Mapping[str, Edit], is_exported_page: bool) -> dict[str, str]:
    """The id that each of a file's lines has in the collection: that of its mark, or of the line in its place.

    If the file has brought its own picture, its lines get new ids, as the scan that it was made from may follow.
    """
    ids = {line.id: line.id for line in given.lines}
    known = {*(line.id for line in page.lines), *page.deleted}
    marked: set[str] = set()
    for id, edit in edits.items():
        if edit.mark:
            own = edit.mark.id if is_exported_page or edit.mark.id in known else id_of(page.digest, edit.mark.id)
            if own not in marked:  # an editor may have copied a line with its id
                ids[id] = own
                marked.add(own)
    unmarked = [line for line in given.lines if not edits[line.id].mark]
    free = [line for line in page.lines if line.id not in marked and line.outline]
    for place, other in matching_lines(boxes_of(unmarked), boxes_of(free)):
        ids[unmarked[place].id] = free[other].id
    return ids
