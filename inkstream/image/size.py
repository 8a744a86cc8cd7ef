"""The size of a word's small letters, told so that ascenders, underlines and bits of other lines don't count.

Two signs each give a size: the height of the band in which most strokes lie, and how far apart strokes are. Neither is
reliable for a word of a few letters, but they err in different ways.
"""

from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array

BAND_SHARE = 0.4  # of the places at which a row meets a stroke
# Each sign in an ordinary hand, in body heights.
USUAL_BAND = 0.52
USUAL_SPACING = 0.85
SPACING_WEIGHT = 0.4  # in their geometric mean
MAX_DISSENT = 2.0  # the factor by which the spacing may differ from the band


class Core(NamedTuple):
    middle: float  # its row
    height: float  # of the body, in pixels


def find_core(edges: Array, width: float) -> Core:
    """`edges` are the levelled rows of all places at which a row of pixels enters ink. A level line has few."""
    rows = np.sort(edges)
    count = int(BAND_SHARE * len(rows))
    spans = rows[count:] - rows[: len(rows) - count]
    first = int(spans.argmin())
    band = float(spans[first]) + 1
    spacing = width / ((count + 1) / band)
    body = band / USUAL_BAND
    dissent = min(max(spacing / USUAL_SPACING / body, 1 / MAX_DISSENT), MAX_DISSENT)
    return Core(float(rows[first] + rows[first + count]) / 2, body * dissent**SPACING_WEIGHT)
