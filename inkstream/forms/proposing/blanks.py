"""The blank pages of a form: from blank scans as they are, or from what several filled sheets have in common."""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.forms.registration import SIDE, Registrar
from inkstream.forms.rulings import squared
from inkstream.forms.template import Template
from inkstream.image.light import evenly_lit
from inkstream.image.regions import box_around, corners_of, map_points
from inkstream.image.sheets import shrunk_ink, translation, warped

SHARED = 0.4  # the share of one sheet's print and writing that another has too, if both are the same page
MAX_SHEETS = 9  # of one page, that are compared
SLACK = 0.0012  # of the longer side, by which print may be out of place
CROOKED = 0.003  # of that side, by which squaring must move a corner to be worth its blur


def by_page(scans: Sequence[Array]) -> list[list[Array]]:
    """The scans of each page of the form, all laid over the first of them, which is set square."""
    groups: list[tuple[Registrar, list[Array]]] = []
    for scan in map(evenly_lit, scans):
        fits = [registrar.overlay(scan) for registrar, _ in groups]
        shares = [fit.share if fit else 0 for fit in fits]
        if shares and max(shares) >= SHARED and (fit := fits[best := int(np.argmax(shares))]):
            sheets = groups[best][1]
            if len(sheets) < MAX_SHEETS:
                sheets.append(warped(scan, fit.matrix, sheets[0].shape[::-1], flags=cv2.INTER_CUBIC, borderValue=0))
        else:
            first = _set_square(scan)
            groups.append((Registrar(Template(Path("the first scan"), first, ())), [first]))
    return [sheets for _, sheets in groups]


def _set_square(grey: Array) -> Array:
    ink, from_scan = shrunk_ink(grey, SIDE)
    redrawn = squared(ink)
    if redrawn is None:
        return grey
    to_scan = np.linalg.inv(from_scan) @ redrawn[1] @ from_scan
    corners = corners_of(np.array([0, 0, *grey.shape[::-1]]))
    moved = map_points(np.linalg.inv(to_scan), corners)
    if np.abs(moved - moved.mean(axis=0) - corners + corners.mean(axis=0)).max() < CROOKED * max(grey.shape):
        return grey
    left, top, right, bottom = box_around(moved).astype(int).tolist()
    paper = int(np.quantile(grey[::8, ::8], 0.7))
    return warped(
        grey, to_scan @ translation(left, top), (right - left, bottom - top), flags=cv2.INTER_CUBIC, borderValue=paper
    )


def blank_of(sheets: Sequence[Array]) -> Array:
    """The first sheet, with paper wherever a third of the others have no ink nearby."""
    first, *others = sheets
    if not others:
        return first
    reach = np.ones((2 * round(SLACK * max(first.shape)) + 1,) * 2, np.uint8)
    paper = np.quantile(first[::8, ::8], 0.7)
    darkest = [
        cv2.erode(cv2.convertScaleAbs(sheet, alpha=paper / max(np.quantile(sheet[::8, ::8], 0.7), 1)), reach)
        for sheet in others
    ]
    shared = np.sort(darkest, axis=0)[len(others) - 1 - len(others) // 3]
    return np.maximum(first, shared)
