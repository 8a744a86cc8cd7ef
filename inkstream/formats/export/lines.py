"""What several export formats need to know of lines."""

from collections.abc import Iterable, Sequence
from itertools import groupby

from inkstream.page.parts import Page, TextLine
from inkstream.results import DOUBTFUL_WORD, Word

QUARTER_TURN = 90  # degrees


def is_doubtful(line: TextLine, word: Word) -> bool:
    return not line.is_checked and word.confidence < DOUBTFUL_WORD


def box_of(lines: Sequence[TextLine]) -> tuple[int, int, int, int]:
    lefts, tops, rights, bottoms = zip(*(line.box for line in lines if line.box), strict=True)
    return min(lefts), min(tops), max(rights), max(bottoms)


def quarter_turns(line: TextLine) -> int:
    """How far a line is turned clockwise, from 0 to 3."""
    return round(line.angle / QUARTER_TURN) % 4


def level_blocks(page: Page) -> list[list[TextLine]]:
    """The page's blocks, split wherever the lines turn, as a file states one direction for each block."""
    outlined = page.with_lines(lambda line: line if line.outline else None)
    return [list(part) for block in outlined.blocks for _, part in groupby(block.lines, quarter_turns)]


def listed(points: Iterable[Sequence[int]], between: str) -> str:
    return " ".join(f"{x}{between}{y}" for x, y in points)
