"""What has happened to a sheet as a whole, as its print and its bare paper show: bolder lines, and writing from the back."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.forms.template import Field
from inkstream.image.levels import quantile
from inkstream.image.sheets import PAPER_WINDOW, darkness, warped

NEAR_PRINT = 0.005  # of the sheet's longer side
BOLD = 0.7  # of the paper's brightness, below which a pixel counts for the weight of the print
MORE_SPREAD = 1.4  # times the measured spread, as narrow gaps in the print fill up and then gain no more
PALE = (0.06, 0.3)  # the darkness of what may show through
INK_RIM = 7  # pixels around real ink, which are pale too
LEAST_SHOWN = 0.001  # the share of the bare paper that writing from the back covers, at least
DARKEST_SHOWN = 1.3  # times the darkness that most of it has at most


class Wear(NamedTuple):
    spread: float  # pixels of the reference by which the scan's print is bolder, on each side
    show_through: float  # the darkness that writing on the back reaches, or 0


def wear_of(mended: Array, to_scan: Array, reference: Array, fields: Sequence[Field]) -> Wear:
    """Measure how much bolder the print is and how much shows through, outside the fields."""
    height, width = reference.shape
    seen = warped(mended, to_scan, (width, height), borderMode=cv2.BORDER_REPLICATE)
    outside = np.ones(reference.shape, bool)
    for field in fields:
        left, top, right, bottom = map(round, field.box)
        outside[top:bottom, left:right] = False
    printed, copied = (image < BOLD * quantile(image, 0.8) for image in (reference, seen))
    near_print = _grown(printed, 2 * round(NEAR_PRINT * max(height, width)) + 1)
    counted = near_print & outside
    outline = np.count_nonzero(_grown(printed, 3) & ~printed & counted)
    gained = np.count_nonzero(copied & counted) - np.count_nonzero(printed & counted)
    return Wear(
        max(MORE_SPREAD * int(gained) / max(int(outline), 1), 0), _show_through(seen, reference, outside & ~near_print)
    )


def _show_through(seen: Array, reference: Array, is_bare: Array) -> float:
    """The reference may have pale print of its own."""
    window = round(PAPER_WINDOW * max(seen.shape) / 2)
    ink, blank = (darkness(cv2.blur(image, (3, 3))[::2, ::2], window) for image in (seen, reference))
    is_bare = is_bare[::2, ::2] & ~_grown((ink > PALE[1]) | (blank > PALE[0] / 2), INK_RIM)
    pale = ink[is_bare & (ink > PALE[0])]
    if len(pale) <= LEAST_SHOWN * np.count_nonzero(is_bare):
        return 0.0
    return DARKEST_SHOWN * float(np.quantile(pale, 0.98))


def _grown(mask: Array, side: int) -> Array:
    return cv2.dilate(mask.astype(np.uint8), np.ones((side, side), np.uint8)) > 0
