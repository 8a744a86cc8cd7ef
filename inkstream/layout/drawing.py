"""A line from a box that a person has drawn around it."""

from collections.abc import Sequence

import numpy as np

from inkstream.errors import ConfigError
from inkstream.image.regions import as_points, box_around, corners_of
from inkstream.page.parts import TextLine, id_of

MIN_DRAWN = 6  # pixels on each side of the box
FOOT = 0.7  # of its height from the top, where its baseline is taken to lie


def drawn_line(corners: Sequence[Sequence[float]], size: tuple[int, int], beside: TextLine) -> TextLine:
    """The line between two corners on a page of some `size`. It runs the way that the line `beside` it does."""
    box = np.rint(np.clip(box_around(np.array(corners, float).reshape(2, 2)), 0, size * 2))
    if not (box[2:] - box[:2] >= MIN_DRAWN).all():
        raise ConfigError("drag a box around the whole line")
    outline = np.roll(corners_of(box), -round(beside.angle / 90), axis=0)
    top_edge = outline[[0, 1]]
    bottom_edge = outline[[3, 2]]
    baseline = top_edge + FOOT * (bottom_edge - top_edge)
    return TextLine(id_of(beside.id, outline.tolist()), as_points(outline), as_points(baseline))
