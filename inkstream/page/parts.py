"""A page, its blocks and their lines. All places are in the pixels of the scan, after its orientation tag."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from inkstream.results import Point, Result, Word

ID_LENGTH = 24  # hexadecimal digits


@dataclass(frozen=True)
class Correction:
    """The text that a person gave a line. It is a draft until they have checked the whole line."""

    text: str
    checked: bool = True


@dataclass(frozen=True)
class TextLine:
    """A line of writing, or the content of one field or cell."""

    id: str  # never changes
    outline: tuple[Point, ...]  # empty for an empty cell of a table
    baseline: tuple[Point, ...] = ()  # from the left end of the upright writing to its right end
    reading: Result | None = None
    model: str = ""  # the digest of the model that made the reading
    correction: Correction | None = None
    row: int | None = None  # in a table, from 1
    column: int | None = None  # in a table, its place among the block's `names`

    @property
    def text(self) -> str | None:
        """The correction if there is one, and else the reading. None if neither gives a text."""
        source = self.correction or self.reading
        return source.text if source else None

    @property
    def confidence(self) -> float | None:
        """The reading's confidence, or None once the line is corrected."""
        return self.reading.confidence if self.reading and not self.correction else None

    @property
    def words(self) -> tuple[Word, ...]:
        """The words of the text with their boxes. Where their places are unknown, the whole line counts as one word."""
        if self.reading and self.reading.words and self.reading.text == self.text:
            return self.reading.words
        return (Word(self.text, self.confidence or 0, self.box or ()),) if self.text else ()

    @property
    def box(self) -> tuple[int, ...] | None:
        """Least x, least y, greatest x and greatest y."""
        if not self.outline:
            return None
        columns, rows = zip(*self.outline, strict=True)
        return min(columns), min(rows), max(columns), max(rows)

    @property
    def angle(self) -> float:
        """The direction of the writing, in degrees clockwise. It is 0 for a line that has no baseline."""
        if not self.baseline:
            return 0.0
        (left, left_row), (right, right_row) = self.baseline[0], self.baseline[-1]
        return math.degrees(math.atan2(right_row - left_row, right - left))


@dataclass(frozen=True)
class Block:
    """A column or note of running text, a table, or one field of a form."""

    lines: tuple[TextLine, ...]
    kind: Literal["text", "table", "field"] = "text"
    names: tuple[str, ...] = ()  # of a table's columns, or the one name of a field

    def name_of(self, line: TextLine) -> str:
        """The name of the field or column that one of its lines belongs to."""
        return self.names[line.column or 0]


@dataclass(frozen=True)
class Page:
    digest: str  # identifies the page, by its file's content and its number
    path: str  # where the file was last seen
    number: int | None = 1  # in its file; None if the file can't be opened
    count: int = 1  # of the file's pages
    size: tuple[int, int] | None = None  # width and height; None if the page can't be loaded
    rotation: int = 0  # degrees clockwise at which the writing lies: 0, 90, 180 or 270
    right_to_left: bool = False
    error: str | None = None  # why it has no blocks
    blocks: tuple[Block, ...] = ()  # in reading order

    def __str__(self) -> str:
        return f"{self.path}, page {self.number}" if self.count > 1 else self.path

    @property
    def lines(self) -> list[TextLine]:
        return [line for block in self.blocks for line in block.lines]

    @property
    def text(self) -> str:
        """The plain text, with a line break after each line."""
        return "".join(f"{line.text}\n" for line in self.lines if line.text)

    def with_lines(self, change: Callable[[TextLine], TextLine | None]) -> "Page":
        """A copy with each line changed. A line for which `change` gives None is left out, and so is an empty block."""
        blocks = [replace(block, lines=tuple(filter(None, map(change, block.lines)))) for block in self.blocks]
        return replace(self, blocks=tuple(block for block in blocks if block.lines))


def id_of(*facts: object) -> str:
    """An identifier that is the same whenever the facts are, such as a page's digest and a line's first outline."""
    return hashlib.sha256(repr(facts).encode(errors="replace")).hexdigest()[:ID_LENGTH]
