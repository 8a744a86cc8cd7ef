"""Telling a page from a single word or line that was scanned large."""

import contextlib
from collections.abc import Iterator

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.image.levels import MIN_CONTRAST
from inkstream.image.regions import cut_out
from inkstream.image.scan import level_line
from inkstream.layout.finder import Finder

PAGE_LINES = 3
LINE_STROKES = 12  # that some row of a line meets, at least
INK_SHARE = 0.5  # of the contrast of the darkest line, from which another holds ink


def is_page(grey: Array) -> bool:
    """The finder expects a page. Without one it takes grain and pieces of letters for lines, but those have few strokes."""
    lines = list(_levelled_lines(grey))
    darkest = max((int(np.ptp(line)) for line in lines), default=0)
    inked = [line for line in lines if np.ptp(line) >= max(INK_SHARE * darkest, MIN_CONTRAST)]
    return sum(_strokes(line) >= LINE_STROKES for line in inked) >= PAGE_LINES


def _levelled_lines(grey: Array) -> Iterator[Array]:
    for line in Finder().find(grey).lines:
        with contextlib.suppress(SampleError):
            scan = cut_out(grey, line.region)
            assert scan.baseline is not None
            if levelled := level_line(scan.grey, scan.baseline, scan.turned):
                yield levelled[0]


def _strokes(line: Array) -> int:
    """The most that one row meets."""
    dark = line < (int(line.min()) + int(line.max())) / 2
    return int(np.count_nonzero(dark[:, 1:] & ~dark[:, :-1], axis=1).max())
