"""A word that was found, marked in its line."""

import io
from collections.abc import Sequence

import numpy as np
from PIL import Image

from inkstream.arrays import Array
from inkstream.page.parts import TextLine

MARKER = (1.0, 0.9, 0.45)  # the share of red, green and blue that the highlighter lets through
MARGIN = 6  # pixels around the line
MAX_SIDE = 1400  # pixels


def picture_of_hit(grey: Array, line: TextLine, box: Sequence[int]) -> bytes:
    """A JPEG of the line, set upright."""
    assert line.box is not None
    left, top = (max(side - MARGIN, 0) for side in line.box[:2])
    crop = np.dstack([grey[top : line.box[3] + MARGIN, left : line.box[2] + MARGIN]] * 3)
    word = crop[max(box[1] - top, 0) : max(box[3] - top, 0), max(box[0] - left, 0) : max(box[2] - left, 0)]
    word[:] = word * MARKER
    picture = Image.fromarray(np.rot90(crop, round(line.angle / 90)))
    picture.thumbnail((MAX_SIDE, MAX_SIDE))
    file = io.BytesIO()
    picture.save(file, "JPEG", quality=80)
    return file.getvalue()
