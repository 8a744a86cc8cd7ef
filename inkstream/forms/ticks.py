"""Whether a tick box is marked: by the ink that a scan has beyond the reference's print, in the box or around it."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from inkstream.arrays import Array, expit

VISIBLE = 0.06  # the darkness from which ink beyond the print is a mark, unless the paper is grainy
GRAIN = 3.0  # times the paper's median darkness, that a mark has at least
PLAIN_INK = 0.22  # the darkness from which a mark counts in full; a paler one may show through from the other side
HALO = 1.25  # times its darkness on the reference, that print may have on a scan
# Lengths and areas are in sides of the box.
CRUMB = 0.09  # a mark that is no longer is dust
TICK = 0.3  # the length of ink at which a tick is as likely as none
STEEPNESS = 4.0  # of the odds against that length, as a power
INSIDE = 0.25  # the share of a mark that makes it the mark of a box
RING_REACH = 1.25  # from the middle of the box
RING_SECTORS = 24
RING = 0.6  # the share of the directions with ink, at which a ring is as likely as none
RING_STEEPNESS = 12.0  # of the log odds against that share
CLOSED_RING = 0.87  # the share from which ink all around a box is a ring, whoever else it touches
FILLED = 0.95  # the share of its interior that ink covers in a box that is filled in
CANCELLED = 0.35  # the chance that a square box was blacked in to cancel a tick
ROOM = 0.25  # the share of a box that must be free of print for a mark to be seen for certain
UNSURE = 0.45  # the most confidence where the reference itself is marked
INTERIOR = 0.22  # that is left out on each side, to see whether the reference has ink inside a box
MARKED_REFERENCE = 1.7  # times the ink that other boxes have inside
PAPER_AROUND = 0.25  # outside the box, where the paper's shade is measured
NEAR = 0.15  # outside the box, where a stroke still counts as inside
SAME_SIZE = 0.1  # by which boxes of one kind may differ
CORNER = 1.2  # times as far from the middle as its sides, at least, lies a square box's corner


class Window(NamedTuple):
    """Darkness around a box, with the reference laid exactly over the scan."""

    ink: Array
    blank: Array
    own: Array  # the mask of the box
    rivals: Sequence[Array]  # and those of the other boxes and fields
    hair: int  # pixels by which print may be out of place
    spread: int  # and by which the scan's print is bolder, on each side
    show_through: float  # the darkness that writing on the back reaches


def judge_tick(window: Window, is_reference_marked: bool, is_reference: bool) -> tuple[bool, float]:
    """Whether the box is ticked, and a confidence that is 0 where either answer is as likely."""
    side = float(np.sqrt(np.count_nonzero(window.own)))
    blank = window.blank
    is_reference_marked = is_reference_marked or _has_lost_ink(window, side)
    if is_reference and is_reference_marked:
        blank = np.where(interior_of(window.own), 0, blank)
    grown = cv2.dilate(blank, _disc(window.hair + window.spread))
    expected = HALO * np.maximum(grown, cv2.GaussianBlur(grown, (0, 0), window.hair))
    is_free = expected < PLAIN_INK
    ink = cv2.GaussianBlur(window.ink, (0, 0), 0.6)
    # Compression leaves bright fringes beside print, against which the paper there looks a little dark.
    around = cv2.dilate(window.own.view(np.uint8), _disc(round(PAPER_AROUND * side))) > 0
    paper = min(float(np.quantile(ink[around], 0.25)), PLAIN_INK / 2)
    beyond = np.where(is_free, np.maximum(ink - paper - expected, 0), 0)
    least = max(VISIBLE, GRAIN * float(np.median(window.ink)), window.show_through - paper)
    marks = _own_marks(beyond > least, window, side)
    near = marks & (cv2.dilate(window.own.view(np.uint8), _disc(round(NEAR * side))) > 0)
    if _directions_with_ink(around_it := (beyond > least) & _annulus(window.own, side), window.own) >= CLOSED_RING:
        marks |= around_it  # a ring that touches the mark of another box
    strength = min(float(np.quantile(beyond[marks], 0.8)) / PLAIN_INK, 1) if marks.any() else 0.0
    length = _length(near) / side * strength
    noise = float(beyond[window.own].mean()) + least / 2  # so that a clean, quiet box is the surest
    chance = float(expit(STEEPNESS * np.log((length + noise) / TICK)))
    chance = max(chance, strength * float(expit(RING_STEEPNESS * (_directions_with_ink(marks, window.own) - RING))))
    room = np.count_nonzero(is_free & window.own) / side**2
    if _interior_ink(window.ink, window.own) > FILLED and _is_square(blank, window.own):
        chance = min(chance, 1 - CANCELLED / 2)
    is_ticked = chance > 0.5
    confidence = abs(2 * chance - 1)
    if is_ticked:
        confidence *= strength**2
    else:
        confidence *= min(room / ROOM, 1) * _clearness_around(marks & ~near, side, strength)
        confidence *= 1 - min(window.show_through, PLAIN_INK)  # which may hide a mark in pencil
    if is_reference_marked and not is_ticked and _interior_ink(window.ink, window.own) > CRUMB / 2:
        confidence = min(confidence, UNSURE)  # a mark may lie just where the reference has its own
    return is_ticked, float(confidence)


def _disc(radius: int) -> Array:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2)


def interior_of(box: Array) -> Array:
    side = np.sqrt(np.count_nonzero(box))
    return cv2.erode(box.view(np.uint8), np.ones((2 * round(INTERIOR * side) + 1,) * 2, np.uint8)) > 0


def _interior_ink(ink: Array, box: Array) -> float:
    """The share of a box's interior that is dark."""
    interior = interior_of(box)
    return float(np.mean(ink[interior] > PLAIN_INK)) if interior.any() else 0.0


def marked_in_reference(reference: Array, boxes: Sequence[Sequence[float]]) -> list[bool]:
    """For each tick box, whether it has clearly more ink inside than its like. Bubbles may all have letters in them."""
    shares = []
    for left, top, right, bottom in boxes:
        inset = INTERIOR * min(right - left, bottom - top)
        interior = reference[round(top + inset) : round(bottom - inset), round(left + inset) : round(right - inset)]
        paper = np.quantile(reference[round(top) : round(bottom), round(left) : round(right)], 0.95)
        shares.append(float(np.mean(interior < (1 - PLAIN_INK) * paper)))
    sides = np.array([right - left for left, _, right, _ in boxes])
    marked = []
    for place, share in enumerate(shares):
        alike = [
            other
            for number, other in enumerate(shares)
            if number != place and abs(sides[number] / sides[place] - 1) < SAME_SIZE
        ]
        marked.append(share > CRUMB / 2 + MARKED_REFERENCE * float(np.median(alike or [0])))
    return marked


def _has_lost_ink(window: Window, side: float) -> bool:
    """Whether the reference has a mark inside the box that the scan lacks."""
    seen = cv2.dilate(window.ink, _disc(2 * window.hair)) > VISIBLE
    return _length((window.blank > PLAIN_INK) & ~seen & interior_of(window.own)) > TICK * side


def _own_marks(marked: Array, window: Window, side: float) -> Array:
    """Pieces that only the print parts count as one mark. It is this box's if it lies mostly in it, or is centred nearest to it."""
    count, labels, boxes, _ = cv2.connectedComponentsWithStats(marked.view(np.uint8))
    marked = marked & (boxes[:, 2:4].max(axis=1) > CRUMB * side)[labels]
    linked = cv2.dilate(marked.view(np.uint8), _disc(2 * window.hair + window.spread + 1))
    count, labels, boxes, _ = cv2.connectedComponentsWithStats(linked)
    labels = np.where(marked, labels, 0)
    areas = np.maximum(np.bincount(labels.ravel(), minlength=count), 1)
    masks = [window.own, *(rival for rival in window.rivals if rival.any())]
    shares = np.array([np.bincount(labels[mask], minlength=count) / areas for mask in masks])
    middles = np.array([np.argwhere(mask).mean(axis=0)[::-1] for mask in masks])
    distances = np.linalg.norm(middles[:, None] - (boxes[:, :2] + boxes[:, 2:4] / 2), axis=2)
    is_own = np.where(
        shares.max(axis=0) >= INSIDE,
        shares[0] >= 0.5 * shares.max(axis=0),
        ((distances.argmin(axis=0) == 0) & (distances[0] < RING_REACH * side))
        | (shares[0] * areas > TICK * side**2 / 2),
    )
    return marked & is_own[labels]


def _length(marks: Array) -> float:
    """The length of all strokes together, taken as half the length of their outline."""
    contours = cv2.findContours(marks.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
    return float(sum(cv2.arcLength(contour, True) for contour in contours) / 2)


def _annulus(box: Array, side: float) -> Array:
    middle_row, middle_column = np.argwhere(box).mean(axis=0)
    rows, columns = np.ogrid[: box.shape[0], : box.shape[1]]
    return ~box & (np.hypot(rows - middle_row, columns - middle_column) < side)


def _directions_with_ink(marks: Array, box: Array) -> float:
    """The share of all directions around a box in which there is ink."""
    rows, columns = np.nonzero(marks)
    middle_row, middle_column = np.argwhere(box).mean(axis=0)
    angles = np.arctan2(rows - middle_row, columns - middle_column)
    sectors = np.unique((angles / (2 * np.pi) * RING_SECTORS // 1).astype(int) % RING_SECTORS)
    return len(sectors) / RING_SECTORS


def _clearness_around(outside: Array, side: float, strength: float) -> float:
    """A stroke just beside a box may have been meant for it."""
    return 1 / (1 + (strength * _length(outside) / side / (2 * TICK)) ** 2)


def _is_square(blank: Array, box: Array) -> bool:
    """A bubble's print keeps out of the corners of its box, and filling it is the usual way to mark it."""
    rows, columns = np.nonzero(box & (blank > PLAIN_INK))
    middle_row, middle_column = np.argwhere(box).mean(axis=0)
    reach = np.hypot(rows - middle_row, columns - middle_column).max(initial=0)
    return bool(
        reach > CORNER * max(np.abs(rows - middle_row).max(initial=0), np.abs(columns - middle_column).max(initial=0))
    )
