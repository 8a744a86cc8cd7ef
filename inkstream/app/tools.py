"""The tools of the page view. Each is a request that knows what it does to a page."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat

from inkstream.app.models import Models
from inkstream.errors import ConfigError
from inkstream.evaluation.layout import boxes_of
from inkstream.image.regions import areas, as_points, shared_areas
from inkstream.layout.drawing import drawn_line
from inkstream.page import editing, line_tools
from inkstream.page.grids import Upright, foot_of, in_order, key_of, moved_with_cells, table_of, unchanged_empty_cells
from inkstream.page.parts import Grid, Page, TextLine

COVERED = 0.5  # the share of a found line that lies in one that is kept, from which it is the same writing

Box = Annotated[list[FiniteFloat], Field(min_length=4, max_length=4)]
Courses = Annotated[
    list[Annotated[list[tuple[FiniteFloat, FiniteFloat]], Field(min_length=2)]], Field(min_length=2, max_length=1000)
]


class Draw(BaseModel):
    tool: Literal["draw"]
    box: Box

    def apply(self, page: Page, models: Models) -> Page:
        ends = [(0, 0), [(1, 0), (0, 1), (-1, 0), (0, -1)][page.rotation // 90]]
        beside = TextLine(page.digest, (), tuple(ends))
        return editing.with_new_line(page, drawn_line([self.box[:2], self.box[2:]], page.size or (0, 0), beside))


class OnLine(BaseModel):
    line: str


class Move(OnLine):
    tool: Literal["move"]
    box: Box

    def apply(self, page: Page, models: Models) -> Page:
        return line_tools.moved(page, self.line, self.box)


class Split(OnLine):
    tool: Literal["split"]
    before: str  # the text before the cursor

    def apply(self, page: Page, models: Models) -> Page:
        return line_tools.split(page, self.line, len(" ".join(self.before.split())))


class Merge(OnLine):
    tool: Literal["merge"]

    def apply(self, page: Page, models: Models) -> Page:
        return line_tools.merged(page, self.line)


class Remove(OnLine):
    tool: Literal["remove"]

    def apply(self, page: Page, models: Models) -> Page:
        return editing.without_line(page, self.line)


class Illegible(OnLine):
    tool: Literal["illegible"]

    def apply(self, page: Page, models: Models) -> Page:
        return editing.illegible(page, self.line)


class Shift(OnLine):
    tool: Literal["shift"]
    by: Literal[-1, 1]

    def apply(self, page: Page, models: Models) -> Page:
        return editing.shifted(page, self.line, self.by)


class Rotate(BaseModel):
    tool: Literal["rotate"]

    def apply(self, page: Page, models: Models) -> Page:
        return replace(page, rotation=(page.rotation - 90) % 360)


class FindLines(BaseModel):
    tool: Literal["find"]

    def apply(self, page: Page, models: Models) -> Page:
        """The lines that a person has worked on stay, and so do their deletions."""
        if any(block.grid and any(line.is_worked_on for line in block.lines) for block in page.blocks):
            raise ConfigError("this page has a table with corrections; move its edges and borders instead")
        found = models.find_lines(page)
        if found.error:
            raise ConfigError(f"{found.error}, if it is read this way up")
        kept = [line for line in page.lines if line.is_worked_on and line.outline]
        is_free = _is_free(page, kept)
        blocks = found.with_lines(lambda line: line if line.row or is_free(line) else None).blocks
        page = replace(page, blocks=blocks, error=None, arranged=False)
        for line in kept:
            page = editing.with_line(editing.with_new_line(page, line), line)
        remaining = iter(kept)  # they keep their order among themselves
        return page.with_lines(lambda line: next(remaining) if line in kept else line)


class Regrid(OnLine):
    """A new grid for the table that has a line."""

    tool: Literal["grid"]
    edges: Courses
    borders: Courses
    header_rows: int = Field(ge=0, le=1)

    def apply(self, page: Page, models: Models) -> Page:
        """A column whose edges have changed has its lines found again, but for those that a person has worked on."""
        table = next(
            (block for block in page.blocks if block.grid and editing.line_named(page, self.line) in block.lines), None
        )
        if not (table and table.grid):
            raise ConfigError("that line is in no table")
        edges, borders = (tuple(as_points(np.array(course)) for course in kind) for kind in (self.edges, self.borders))
        grid = in_order(Grid(edges, borders, self.header_rows))
        before = set(pairwise(table.grid.edges))
        changed = [column for column, pair in enumerate(pairwise(grid.edges)) if pair not in before]
        upright = Upright(grid)
        kept = [
            line
            for line in table.lines
            if line.is_worked_on or (line.outline and upright.cell_at(foot_of(line))[1] not in changed)
        ]
        kept += unchanged_empty_cells(table, grid, page.right_to_left)
        found = models.lines_between(page, grid, changed) if changed else []
        lines = [*moved_with_cells(kept, table.grid, grid, page.right_to_left), *filter(_is_free(page, kept), found)]
        new = table_of(grid, lines, page.right_to_left, key_of(page, grid))
        return replace(page, blocks=tuple(new if block is table else block for block in page.blocks), arranged=True)


def _is_free(page: Page, kept: Sequence[TextLine]) -> Callable[[TextLine], bool]:
    """A test of whether a line that was just found is neither one of those that are `kept`, nor one that was removed."""
    taken = {*page.deleted, *(line.id for line in kept)}
    boxes = boxes_of([line for line in kept if line.outline])

    def is_free(line: TextLine) -> bool:
        box = boxes_of([line])
        return line.id not in taken and not (
            line.outline and shared_areas(box, boxes).max(initial=0) > COVERED * areas(box)[0]
        )

    return is_free


Tool = Regrid | Draw | Move | Split | Merge | Remove | Illegible | Shift | Rotate | FindLines


def used(tool: Tool, page: Page, models: Models) -> Page:
    """The page after a tool, with its new and its moved lines read."""
    block = next((block for block in page.blocks for line in block.lines if line.id == getattr(tool, "line", "")), None)
    is_for_text = isinstance(tool, Split | Merge | Shift) and block and block.kind != "text"
    if is_for_text or (page.is_form and not isinstance(tool, Rotate | Illegible)):
        raise ConfigError("this tool is for lines of text, and not for a field or a cell")
    after = tool.apply(page, models)
    places = {(line.id, line.outline) for line in page.lines}
    unread = [
        line for line in after.lines if not line.reading and line.outline and (line.id, line.outline) not in places
    ]
    if not unread:
        return after
    read = models.read_lines(after, unread)
    return editing.with_readings(
        after, replace(read, right_to_left=page.right_to_left if page.lines else read.right_to_left)
    )
