"""The tools of the page view. Each is a request that knows what it does to a page."""

from dataclasses import replace
from typing import Annotated, Literal

from pydantic import BaseModel, Field, FiniteFloat

from inkstream.app.models import Models
from inkstream.errors import ConfigError
from inkstream.evaluation.layout import boxes_of
from inkstream.image.regions import areas, shared_areas
from inkstream.layout.drawing import drawn_line
from inkstream.page import editing, line_tools
from inkstream.page.parts import Page, TextLine

COVERED = 0.5  # the share of a found line that lies in one that is kept, from which it is the same writing

Box = Annotated[list[FiniteFloat], Field(min_length=4, max_length=4)]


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

        def unless_taken(line: TextLine) -> TextLine | None:
            box = boxes_of([line])
            is_covered = kept and shared_areas(box, boxes_of(kept)).max() > COVERED * areas(box)[0]
            return None if is_covered or line.id in {*page.deleted, *(one.id for one in kept)} else line

        page = replace(page, blocks=found.with_lines(unless_taken).blocks, error=None, arranged=False)
        for line in kept:
            page = editing.with_line(editing.with_new_line(page, line), line)
        in_order = iter(kept)  # they keep their order among themselves
        return page.with_lines(lambda line: next(in_order) if line in kept else line)


Tool = Draw | Move | Split | Merge | Remove | Illegible | Shift | Rotate | FindLines


def used(tool: Tool, page: Page, models: Models) -> Page:
    """The page after a tool, with its new and its moved lines read."""
    block = next((block for block in page.blocks for line in block.lines if line.id == getattr(tool, "line", "")), None)
    if (page.is_form or (block and block.kind != "text")) and not isinstance(tool, Rotate | Illegible):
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
