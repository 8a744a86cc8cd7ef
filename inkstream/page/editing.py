"""What a person can do to a page, and what reading it again does. Each function gives a new page."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from inkstream.errors import ConfigError, DataError
from inkstream.page.grids import holds, key_of, table_of
from inkstream.page.parts import Block, Correction, Page, TextLine
from inkstream.results import DOUBTFUL_WORD


def line_named(page: Page, id: str) -> TextLine:
    for line in page.lines:
        if line.id == id:
            return line
    raise DataError(f"{page}: has no line {id}")


def with_line(page: Page, changed: TextLine) -> Page:
    return page.with_lines(lambda line: changed if line.id == changed.id else line)


def corrected(page: Page, id: str, correction: Correction | None) -> Page:
    return with_line(page, replace(line_named(page, id), correction=correction, illegible=False))


def illegible(page: Page, id: str) -> Page:
    """What was typed for the line stays, as a draft."""
    line = line_named(page, id)
    draft = line.correction and replace(line.correction, checked=False)
    return with_line(page, replace(line, correction=draft, illegible=True))


def without_line(page: Page, id: str) -> Page:
    """A cell of a table stays when its last line goes."""
    line_named(page, id)
    blocks = [
        table_of(
            block.grid, (line for line in block.lines if line.id != id), page.right_to_left, key_of(page, block.grid)
        )
        if block.grid
        else replace(block, lines=tuple(line for line in block.lines if line.id != id))
        for block in page.blocks
    ]
    return replace(page, blocks=tuple(block for block in blocks if block.lines), deleted=(*page.deleted, id))


def with_new_line(page: Page, new: TextLine) -> Page:
    """Add a line after the one above it that lies nearest, or at the top if none does."""
    if any(line.id == new.id for line in page.lines):
        raise ConfigError(f"{page}: has that line already")
    boxes = {line.id: _upright_box(line, page.rotation) for line in (*page.lines, new) if line.outline}
    left, top, right, bottom = boxes[new.id]
    above = [line for line in page.lines if line.outline and sum(boxes[line.id][1::2]) <= top + bottom]
    in_column = [line for line in above if boxes[line.id][0] < right and left < boxes[line.id][2]]
    before = max(in_column or above, key=lambda line: sum(boxes[line.id][1::2]), default=None)
    blocks = list(page.blocks) or [Block(())]
    holder = next((place for place, block in enumerate(blocks) if before in block.lines), 0)
    middle = np.mean(new.outline, axis=0)
    deleted = tuple(id for id in page.deleted if id != new.id)
    for place, block in enumerate(blocks):
        if block.grid and holds(block.grid, middle):
            lines = [*block.lines, replace(new, drawn=True)]
            blocks[place] = table_of(block.grid, lines, page.right_to_left, key_of(page, block.grid))
            return replace(page, blocks=tuple(blocks), deleted=deleted)
    if blocks[holder].kind != "text":
        holder += bool(before)
        blocks.insert(holder, Block(()))
        before = None
    lines = list(blocks[holder].lines)
    lines.insert(lines.index(before) + 1 if before else 0, replace(new, drawn=True))
    blocks[holder] = replace(blocks[holder], lines=tuple(lines))
    return replace(page, error=None, blocks=tuple(blocks), deleted=deleted)


def _upright_box(line: TextLine, rotation: int) -> tuple[int, int, int, int]:
    """A line's box, as it lies when the page is turned back by a `rotation`."""
    left, top, right, bottom = line.box or (0, 0, 0, 0)
    for _ in range(rotation // 90):
        left, top, right, bottom = top, -right, bottom, -left
    return left, top, right, bottom


def reordered(page: Page, ids: Sequence[str]) -> Page:
    """Put the lines into a new order. Lines of one block stay in one block where they follow each other."""
    if sorted(ids) != sorted(line.id for line in page.lines):
        raise ConfigError(f"{page}: a new order must name each of its lines once")
    places = {line.id: (number, line) for number, block in enumerate(page.blocks) for line in block.lines}
    if any(block.kind == "table" for block in page.blocks):
        raise ConfigError(f"{page}: has a table, whose cells keep their order")
    runs = groupby((places[id] for id in ids), lambda pair: pair[0])
    blocks = [replace(page.blocks[number], lines=tuple(line for _, line in run)) for number, run in runs]
    return replace(page, blocks=tuple(blocks), arranged=True)


def shifted(page: Page, id: str, by: int) -> Page:
    """Move a line one place up or down in the reading order. At the end of its block it joins the next one."""
    line = line_named(page, id)
    number = next(number for number, block in enumerate(page.blocks) if line in block.lines)
    lines = [list(block.lines) for block in page.blocks]
    place = lines[number].index(line) + by
    lines[number].remove(line)
    if 0 <= place <= len(lines[number]):
        lines[number].insert(place, line)
    elif not 0 <= number + by < len(lines):
        return page
    elif page.blocks[number + by].kind == "text":
        lines[number + by].insert(1 if by > 0 else -1, line)
    else:
        blocks = [replace(block, lines=tuple(own)) for block, own in zip(page.blocks, lines, strict=True)]
        blocks.insert(number + by + (by > 0), Block((line,)))
        return replace(page, blocks=tuple(block for block in blocks if block.lines), arranged=True)
    blocks = [replace(block, lines=tuple(own)) for block, own in zip(page.blocks, lines, strict=True) if own]
    return replace(page, blocks=tuple(blocks), arranged=True)


def with_readings(page: Page, read: Page) -> Page:
    """Take the readings of another state of the page. A line that has moved since then keeps its own.

    So does one that the same model has read already, so that a text doesn't change while someone looks at it.
    """
    new = {line.id: line for line in read.lines}

    def reread(line: TextLine) -> TextLine:
        other = new.get(line.id)
        if not other or not other.lies_as(line) or (line.reading and line.model and line.model == other.model):
            return line
        correction = line.correction
        if correction and not correction.checked:
            doubted = tuple((word.text, word.confidence) for word in line.words if word.confidence < DOUBTFUL_WORD)
            correction = replace(correction, doubted=doubted)
        return replace(line, reading=other.reading, model=other.model, correction=correction)

    return replace(page.with_lines(reread), right_to_left=read.right_to_left)


def with_cells_of(page: Page, read: Page) -> Page:
    """A form as it was read anew, with the corrections of its earlier state.

    A cell's id is that of its row's number, so a corrected table that now has other rows stays as it was.
    """
    earlier = {line.id: line for line in page.lines if line.is_worked_on}
    if earlier and {line.id for line in page.lines if line.row} != {line.id for line in read.lines if line.row}:
        return page
    if not earlier.keys() <= {line.id for line in read.lines}:
        return with_readings(page, read)

    def kept(line: TextLine) -> TextLine:
        old = earlier.get(line.id, line)
        return replace(line, correction=old.correction, illegible=old.illegible)

    return replace(read.with_lines(kept), rotation=page.rotation)
