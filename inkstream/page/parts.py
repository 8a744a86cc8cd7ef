"""A page, its blocks and their lines. All places are in the pixels of the scan, after its orientation tag."""

import hashlib
import math
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Literal

from inkstream.results import Point, Result, Word

ID_LENGTH = 24  # hexadecimal digits


@dataclass(frozen=True)
class Correction:
    """The text that a person gave a line. It is a draft until they have checked the whole line."""

    text: str
    checked: bool = True
    accepted: tuple[str, ...] = ()  # the words of a draft that a person has confirmed one by one
    doubted: tuple[tuple[str, float], ...] = ()  # and those that came from an earlier reading, with their confidences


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
    drawn: bool = False  # a person gave it its place
    illegible: bool = False  # a person could not read it

    @property
    def is_checked(self) -> bool:
        """Whether a person has confirmed its whole text, which makes that a label."""
        return bool(self.correction and self.correction.checked)

    @property
    def is_worked_on(self) -> bool:
        return bool(self.correction or self.drawn or self.illegible)

    def lies_as(self, other: "TextLine") -> bool:
        return (self.outline, self.baseline) == (other.outline, other.baseline)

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
        """The words of the text with their boxes. A word that a person typed or checked has the confidence 1.

        A reading that has no words counts as one word.
        """
        read = self.reading.words if self.reading else ()
        if not self.correction:
            return read or ((Word(self.text, self.confidence or 0, self.box or ()),) if self.text else ())
        texts = self.correction.text.split()
        unchanged = {} if self.correction.checked else {word.text: word.confidence for word in read}
        unchanged = dict(self.correction.doubted) | unchanged | dict.fromkeys(self.correction.accepted, 1.0)
        boxes = [word.box for word in read] if len(read) == len(texts) else self._spread(texts)
        return tuple(Word(text, unchanged.get(text, 1.0), box) for text, box in zip(texts, boxes, strict=True))

    def _spread(self, texts: Sequence[str]) -> list[tuple[float, ...]]:
        """Estimate the boxes of some words, by giving each letter the same share of the line."""
        if not self.box or len(texts) < 2:
            return [self.box or ()] * len(texts)
        from inkstream.page.geometry import box_between

        left, top, right, _ = self.box
        ends = [self.baseline[0], self.baseline[-1]] if self.baseline else [(left, top), (right, top)]
        directions = [unicodedata.bidirectional(letter) for letter in "".join(texts) if letter.isalpha()]
        start, stop = ends[::-1] if 2 * directions.count("L") < len(directions) else ends

        def point(letters: int) -> list[float]:
            return [a + (b - a) * letters / len(" ".join(texts)) for a, b in zip(start, stop, strict=True)]

        firsts = accumulate((len(text) + 1 for text in texts), initial=0)
        return [
            box_between(self, point(first), point(first + len(text)))
            for first, text in zip(firsts, texts, strict=False)
        ]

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
class Grid:
    """Where the cells of a table lie."""

    edges: tuple[tuple[Point, ...], ...]  # the sides of its columns, from left to right, each from top to bottom
    borders: tuple[tuple[Point, ...], ...]  # above, between and below its rows, each from left to right
    header_rows: int = 0


@dataclass(frozen=True)
class Block:
    """A column or note of running text, a table, or one field of a form."""

    lines: tuple[TextLine, ...]
    kind: Literal["text", "table", "field"] = "text"
    names: tuple[str, ...] = ()  # of a table's columns, or the one name of a field
    grid: Grid | None = None  # of a table that was found without a template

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
    deleted: tuple[str, ...] = ()  # the ids of the lines that a person removed
    arranged: bool = False  # a person set the order of its lines
    form_page: int = 0  # which page of its template it is, from 1
    language: str = ""  # that a collection read it in

    @property
    def is_worked_on(self) -> bool:
        return bool(self.deleted or self.arranged or any(line.is_worked_on for line in self.lines))

    @property
    def is_form(self) -> bool:
        """Whether a template gave it its fields and columns."""
        return bool(self.form_page)

    def __str__(self) -> str:
        return f"{self.path}, page {self.number}" if self.count > 1 else self.path

    @property
    def lines(self) -> list[TextLine]:
        return [line for block in self.blocks for line in block.lines]

    @property
    def outlined_lines(self) -> list[TextLine]:
        """Those that have a place on the scan, which an empty cell has not."""
        return [line for line in self.lines if line.outline]

    @property
    def text(self) -> str:
        """The plain text, with a line break after each line."""
        return "".join(f"{line.text}\n" for line in self.lines if line.text)

    def with_following(self) -> list[tuple[TextLine, TextLine | None]]:
        """Each line with the one that its text runs on into, which is the next one in a block of running text."""
        return [
            (line, block.lines[place] if block.kind == "text" and place < len(block.lines) else None)
            for block in self.blocks
            for place, line in enumerate(block.lines, 1)
        ]

    def with_lines(self, change: Callable[[TextLine], TextLine | None]) -> "Page":
        """A copy with each line changed. A line for which `change` gives None is left out, and so is an empty block."""
        blocks = [replace(block, lines=tuple(filter(None, map(change, block.lines)))) for block in self.blocks]
        return replace(self, blocks=tuple(block for block in blocks if block.lines))


def id_of(*facts: object) -> str:
    """An identifier that is the same whenever the facts are, such as a page's digest and a line's first outline."""
    return hashlib.sha256(repr(facts).encode(errors="replace")).hexdigest()[:ID_LENGTH]
