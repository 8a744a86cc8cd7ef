"""What a person can do to a page, and what reading it again does. Each function gives a new page."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from inkstream.errors import ConfigError, DataError
from inkstream.page.parts import Block, Correction, Page, TextLine


def line_named(page: Page, id: str) -> TextLine:
    for line in page.lines:
        if line.id == id:
            return line
    raise DataError(f"{page}: has no line {id}")


def with_line(page: Page, changed: TextLine) -> Page:
    return page.with_lines(lambda line: changed if line.id == changed.id else line)


def corrected(page: Page, id: str, correction: Correction | None) -> Page:
    return with_line(page, replace(line_named(page, id), correction=correction))


def without_line(page: Page, id: str) -> Page:
    line_named(page, id)
    return replace(page.with_lines(lambda line: None if line.id == id else line), deleted=(*page.deleted, id))


def with_new_line(page: Page, new: TextLine) -> Page:
    """Add a line after the one above it that lies nearest, or at the top if none does."""
    if any(line.id == new.id for line in page.lines):
        raise ConfigError(f"{page}: has that line already")
    assert new.box is not None
    left, top, right, bottom = new.box
    above = [line for line in page.lines if line.box and line.box[1] + line.box[3] <= top + bottom]
    in_column = [line for line in above if line.box and line.box[0] < right and left < line.box[2]]
    before = max(in_column or above, key=lambda line: sum((line.box or ())[1::2]), default=None)
    blocks = list(page.blocks) or [Block(())]
    holder = next((place for place, block in enumerate(blocks) if before in block.lines), 0)
    lines = list(blocks[holder].lines)
    lines.insert(lines.index(before) + 1 if before else 0, replace(new, drawn=True))
    blocks[holder] = replace(blocks[holder], lines=tuple(lines))
    deleted = tuple(id for id in page.deleted if id != new.id)
    return replace(page, error=None, blocks=tuple(blocks), deleted=deleted)


def reordered(page: Page, ids: Sequence[str]) -> Page:
    """Put the lines into a new order. Lines of one block stay in one block where they follow each other."""
    if sorted(ids) != sorted(line.id for line in page.lines):
        raise ConfigError(f"{page}: a new order must name each of its lines once")
    places = {line.id: (number, line) for number, block in enumerate(page.blocks) for line in block.lines}
    runs = groupby((places[id] for id in ids), lambda pair: pair[0])
    blocks = [replace(page.blocks[number], lines=tuple(line for _, line in run)) for number, run in runs]
    return replace(page, blocks=tuple(blocks), arranged=True)


def with_readings(page: Page, read: Page) -> Page:
    """Take the readings of another state of the page. A line that has moved since then keeps its own."""
    new = {line.id: line for line in read.lines}

    def reread(line: TextLine) -> TextLine:
        other = new.get(line.id)
        return replace(line, reading=other.reading, model=other.model) if other and other.lies_as(line) else line

    return replace(page.with_lines(reread), right_to_left=read.right_to_left)
