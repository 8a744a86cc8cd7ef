"""What the writers need to know of lines."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby

from inkstream.results import Line, Word

QUARTER_TURN = 90  # degrees


def blocks_of(lines: Iterable[Line]) -> list[list[Line]]:
    """Of the lines that have a place."""
    return [list(block) for _, block in groupby((line for line in lines if line.box), lambda line: line.block)]


def words_of(line: Line) -> tuple[Word, ...]:
    """A line whose reader gives no words counts as one."""
    if line.words or not line.text:
        return line.words
    return (Word(line.text, line.confidence or 0, line.box or ()),)


def box_of(lines: Sequence[Line]) -> tuple[int, int, int, int]:
    lefts, tops, rights, bottoms = zip(*(line.box for line in lines if line.box), strict=True)
    return min(lefts), min(tops), max(rights), max(bottoms)


def direction_of(line: Line) -> float:
    """Degrees, clockwise, from the left end of the writing to its right."""
    (left, left_row), (right, right_row) = line.baseline[0], line.baseline[-1]
    return math.degrees(math.atan2(right_row - left_row, right - left))


def quarter_turns(line: Line) -> int:
    """Clockwise, from 0 to 3."""
    return round(direction_of(line) / QUARTER_TURN) % 4


def level_blocks(lines: Iterable[Line]) -> list[list[Line]]:
    """Blocks whose lines all run the same way, as a file states that for each block."""
    return [list(part) for block in blocks_of(lines) for _, part in groupby(block, quarter_turns)]


def plain_text(lines: Iterable[Line]) -> str:
    return "".join(f"{line.text}\n" for line in lines if line.text)
