"""What may only look like writing: dust, traces of hatching, a slash, several lines, or a word that is struck out.

Shapes can't tell these from writing for certain. So a rule only raises a doubt, and the reader's evidence decides.
"""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import BlankError, SampleError
from inkstream.image.clutter import ink_extent, measure_runs
from inkstream.image.components import find_marks
from inkstream.image.levels import ink_points
from inkstream.image.normalize import estimate_slope
from inkstream.image.straight import erase_line, straight_lines
from inkstream.image.strikes import strike_through

STROKE_LENGTH = 2.5  # pen widths; a mark that is no longer is a dot
FILLING = 0.4  # of an image's height; a mark that is longer is no speck, however broad
SLASH_SLOPES = (0.05, 1.5)  # rise over run; a steeper stroke may be a 1 or an alif
SLASH_LENGTH = 8.0  # pen widths; a shorter stroke may be small, blotted letters
SLASH_SHARE = 0.8  # of all ink that a slash holds
MAX_CROSSINGS = 6  # strokes that a column meets on average; a word has about two
LINE_GAP = 0.12  # of the strokes in the fullest row, below which a row lies between two lines
LINE_SHARE = 0.12  # of all strokes, that each of several lines has
LINE_STROKES = 8  # that the fullest row of such a line meets
STRIKE_PENS = 30  # pen widths; a shorter stroke may be the joined letters themselves
STRIKE_SPAN = 0.9  # of the width of all ink
MAX_STRIKE_SLOPE = 0.7
BESIDE_SHARE = 0.2  # of the writing that lies on each side of a line that strikes it out
TRACE_DARKNESS = 0.9  # of a pattern's contrast; what is paler after its removal may be left of it


class Doubt(NamedTuple):
    """A reading that falls short of `confidence`, or has fewer `letters` and digits, gives way to an error."""

    error: type[SampleError]
    message: str
    confidence: float
    letters: int


DOUBTS = {
    "specks": Doubt(BlankError, "the image is blank but for specks", 0.5, 1),
    # A word in pencil on hatching looks the same, so this doubt only lowers the confidence.
    "traces": Doubt(BlankError, "the image is blank but for a printed pattern", 0, 1),
    "slash": Doubt(BlankError, "the image is blank but for a slash", 0.5, 2),
    "scribble": Doubt(
        SampleError, "the image holds several lines of writing, or a scribble; read a whole page with --page", 0.5, 1
    ),
    "lines": Doubt(SampleError, "the image holds several lines of writing; read a whole page with --page", 0.9, 1),
}


def doubt_about(mask: Array, faint: Array, pen: float, height: float) -> str:
    """A key of `DOUBTS`, or "". `height` is that of the whole image, with its margins.

    Marks are joined by `faint` ink, as the hairlines of a quill join its broad strokes.
    """
    labels, boxes = find_marks(mask | faint)
    areas = np.bincount(labels[mask], minlength=len(boxes) + 1)[1:]
    lengths = np.maximum(boxes[:, 1] - boxes[:, 0], boxes[:, 3] - boxes[:, 2])
    strokes = np.flatnonzero((lengths > min(STROKE_LENGTH * pen + 3, FILLING * height)) & (areas > 0))
    if not len(strokes):
        return "specks"
    if (
        len(strokes) == 1
        and areas[strokes[0]] >= SLASH_SHARE * areas.sum()
        and _is_slash(mask & (labels == strokes[0] + 1), pen)
    ):
        return "slash"
    crossings = np.count_nonzero(mask[1:] & ~mask[:-1]) / np.count_nonzero(mask.any(axis=0))
    if crossings > 2 and _count_lines(mask) >= 3:
        return "lines"
    return "scribble" if crossings > MAX_CROSSINGS else ""


def is_trace_of_pattern(patterned: Array, darkness: Array) -> bool:
    """Whether the `darkness` that was found without a pattern is paler than the pattern was."""
    darkest, paper = np.quantile(patterned, [0.02, 0.95])
    return bool(darkness.max() < TRACE_DARKNESS * (paper - darkest))


def _count_lines(mask: Array) -> int:
    """Bands of rows with many strokes, which rows with next to none keep apart."""
    rows, columns = ink_points(mask[:, 1:] & ~mask[:, :-1])
    if len(rows) < LINE_STROKES:
        return 0
    x = columns - columns.mean()
    y = rows - rows.mean()
    level = y - estimate_slope(x, y) * x
    strokes = np.convolve(np.bincount((level - level.min()).astype(int)), np.ones(3) / 3, "same")
    bands = [
        list(band) for is_full, band in groupby(strokes, lambda count: count > LINE_GAP * strokes.max()) if is_full
    ]
    return len([band for band in bands if sum(band) >= LINE_SHARE * strokes.sum() and max(band) >= LINE_STROKES])


def _is_slash(stroke: Array, pen: float) -> bool:
    rows, columns = np.nonzero(stroke)
    if len(rows) < 3:
        return False
    variances, directions = np.linalg.eigh(np.cov(columns, rows))
    across, along = np.sqrt(np.maximum(variances, 0))
    run, rise = np.abs(directions[:, 1])
    if along * np.sqrt(12) < SLASH_LENGTH * pen:
        return False
    return bool(across < 0.4 * pen + 0.03 * along and SLASH_SLOPES[0] * run < rise < SLASH_SLOPES[1] * run)


def is_struck_out(ink: Array, faint: float) -> bool:
    """Whether a stroke runs through the middle of the writing, from before its start to after its end.

    The ruling of a pad is gone by now. An Arabic word's own baseline ends in letters, and so doesn't overshoot.
    """
    mask = ink > faint
    left, right = ink_extent(mask, 0)
    top, bottom = ink_extent(mask, 1)
    if right - left < max(1.2 * (bottom - top), STRIKE_PENS * measure_runs(mask)[2]):
        return False
    return _has_ruled_strike(ink, faint, right - left)


def is_crossed_out(mask: Array) -> bool:
    """Whether an unbroken stroke, which may bend, runs through the middle of all the writing."""
    labels, boxes = find_marks(mask)
    left, right = ink_extent(mask, 0)
    if not len(boxes):
        return False
    widest = int(np.argmax(boxes[:, 3] - boxes[:, 2]))
    top, bottom, first, last = boxes[widest]
    pen = measure_runs(mask)[2]
    if last - first < max(STRIKE_SPAN * (right - left), 1.2 * (bottom - top), STRIKE_PENS * pen):
        return False
    mask = labels[top:bottom, first:last] == widest + 1
    stroke = strike_through(mask, pen)
    if stroke is None:
        return False
    rows, columns = np.nonzero(mask)
    reach = pen * np.hypot(1, np.gradient(stroke))
    offsets = (rows - stroke[columns]) / reach[columns]
    beside = offsets[np.abs(offsets) > 1]
    return len(beside) > BESIDE_SHARE * len(offsets) and bool(BESIDE_SHARE < np.mean(beside < 0) < 1 - BESIDE_SHARE)


def _has_ruled_strike(ink: Array, faint: float, width: int) -> bool:
    """The stroke must be straight, but may be broken."""
    lines = straight_lines(ink, faint, (-MAX_STRIKE_SLOPE, MAX_STRIKE_SLOPE), 0.9 * width, most=2)
    if not lines:
        return False
    rest = ink.copy()
    for line in lines:
        erase_line(rest, line)
    rows, columns = np.nonzero(rest > 2 * faint)
    if not len(rows):
        return False
    first, last = np.quantile(columns, [0.005, 0.995])
    for line in lines:
        above = np.mean(rows < line.rows(columns))
        if BESIDE_SHARE < above < 1 - BESIDE_SHARE and line.start <= first and line.stop > last:
            return True
    return False
