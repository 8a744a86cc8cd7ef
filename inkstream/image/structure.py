"""An Arabic word taken apart into bodies, marks and base band: the step that `graphemes` and `segment` share."""

from dataclasses import dataclass

import numpy as np
from skimage.morphology import skeletonize

from inkstream.arrays import Array
from inkstream.errors import BlankError
from inkstream.image.band import BaseBand, plain_band, projection_band, refined_band
from inkstream.image.clean import CleanedImage
from inkstream.image.diacritics import Components, marks_by_position, marks_by_shape
from inkstream.image.skeleton import stroke_width


@dataclass(frozen=True)
class Structure:
    word: CleanedImage
    parts: Components
    is_mark: Array  # [component]
    bodies: Array  # the mask without the marks
    skeleton: Array  # of the bodies
    band: BaseBand
    pen: float

    def pieces(self) -> list[int]:
        """The components that are bodies, in reading order."""
        return sorted(np.flatnonzero(~self.is_mark).tolist(), key=lambda part: self.parts.boxes[part, 2])


def take_apart(word: CleanedImage, refine: bool = True) -> Structure:
    if not word.mask.any():
        raise BlankError("the image is blank")
    skeleton = skeletonize(word.mask)
    parts = Components.of(word.mask)
    pen = stroke_width(word.mask, skeleton)
    is_mark = marks_by_shape(parts, pen)
    rows = projection_band(parts.mask(~is_mark), pen)
    is_mark |= marks_by_position(parts, pen, (rows[0], rows[2]))
    bodies = parts.mask(~is_mark)
    band = refined_band(bodies, skeleton & bodies, rows, pen) if refine else plain_band(bodies, rows)
    return Structure(word, parts, is_mark, bodies, skeleton & bodies, band, pen)
