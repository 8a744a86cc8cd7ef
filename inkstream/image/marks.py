"""Telling writing from what only looks like it: dust, a slash, a whole page, or a word that is struck out."""

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import BlankError, SampleError
from inkstream.image.clutter import ink_extent
from inkstream.image.components import find_marks
from inkstream.image.straight import erase_line, straight_lines

STROKE_LENGTH = 2.5  # pen widths; a mark that is no longer is a dot
SLASH_SLOPES = (0.05, 1.5)  # rise over run; a steeper stroke may be a 1 or an alif
MAX_CROSSINGS = 6  # strokes that a column meets on average; a word has about two
MAX_STRIKE_SLOPE = 0.7
BESIDE_SHARE = 0.2  # of the writing that lies on each side of a line that strikes it out


def refuse_what_is_no_writing(mask: Array, pen: float) -> None:
    labels, boxes = find_marks(mask)
    lengths = np.maximum(boxes[:, 1] - boxes[:, 0], boxes[:, 3] - boxes[:, 2])
    strokes = np.flatnonzero(lengths > STROKE_LENGTH * pen + 1)
    if not len(strokes):
        raise BlankError("the image is blank but for specks")
    if len(strokes) == 1 and _is_slash(labels == strokes[0] + 1, pen):
        raise BlankError("the image is blank but for a slash")
    entered = np.count_nonzero(mask[1:] & ~mask[:-1])
    if entered > MAX_CROSSINGS * np.count_nonzero(mask.any(axis=0)):
        raise SampleError("the image holds several lines of writing, or a scribble; read a whole page with --page")


def _is_slash(stroke: Array, pen: float) -> bool:
    rows, columns = np.nonzero(stroke)
    variances, directions = np.linalg.eigh(np.cov(columns, rows))
    across, along = np.sqrt(np.maximum(variances, 0))
    run, rise = np.abs(directions[:, 1])
    return bool(across < 0.4 * pen + 0.03 * along and SLASH_SLOPES[0] * run < rise < SLASH_SLOPES[1] * run)


def is_struck_out(ink: Array, faint: float) -> bool:
    """Whether a straight line runs through the middle of the writing, from before its start to after its end.

    The ruling of a pad is gone by now. An Arabic word's own baseline ends in letters, and so doesn't overshoot.
    """
    mask = ink > faint
    left, right = ink_extent(mask, 0)
    top, bottom = ink_extent(mask, 1)
    if right - left < 1.2 * (bottom - top):
        return False
    lines = straight_lines(ink, faint, (-MAX_STRIKE_SLOPE, MAX_STRIKE_SLOPE), 0.9 * (right - left), most=2)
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
