"""Cutting a field's writing out of a registered scan: without the print, and with what strays over the box's edge.

Lengths are in the reference's pixels, enlarged where the scan is sharper.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.forms.template import Field
from inkstream.forms.ticks import Window, judge_tick
from inkstream.forms.wear import Wear
from inkstream.image.regions import areas, box_around, corners_of, map_points
from inkstream.image.sheets import Viewport, darkness, straight_ink

STRAY = (0.04, 0.02)  # of the sheet's longer side, by which writing may leave its box: sideways, and up or down
WINDOW = 0.012  # of that side; no stroke is as wide
HAIR = 0.0006  # of that side: by how much print may be out of place, and the thinnest stroke
DRIFT = 4  # hairs by which a bent sheet may move a field
PRINTED = 0.15  # the darkness from which the reference has ink
WRITTEN = 0.14  # and the scan, unless its paper is grainy
FAINT = 0.07  # from which a stroke that has such ink goes on
GRAIN = 6  # times the paper's median darkness, that ink has at least
SEEN = 0.9  # the share of a mark inside the reference's box that a scan must have too, for it to be print
RESIDUE = 0.85  # the share of a mark that lies along the print, from which it is left over from that
INSIDE = 0.3  # the share of a mark that must lie in its box
NEAR = 0.012  # of the longer side, within which a small mark outside belongs to the writing
SPECK = 0.004  # of that side; writing has a longer mark
ON_THE_SCAN = 0.8  # the share of a field that a scan must show
BLACKED_IN = 0.55  # of its shade on the reference, below which a box is filled with ink
FILLED_WINDOW = 1.3  # sides of a tick box, within which some paper must show
SHADOW_LEFT = 0.14  # the darkness that the corner of a shadow may keep, after the light has been evened out
LEAST_SURENESS = 0.01  # of a tick box that can be seen
PALE = 1.3  # times `FAINT`, from which a long mark may be writing that is too pale to read
PALE_LENGTH = 3.0  # times a speck's
PALE_WRITING = 0.3  # the confidence that a field with such a mark is empty


@dataclass(frozen=True)
class Cutting:
    grey: Array | None  # the writing on white; None for an empty field
    box: tuple[int, ...]  # in the scan: of the writing, or of the field if it is empty
    sureness: float = 1.0  # that an empty field is empty, or a tick a tick; 0 where nothing can be seen


class Registered(NamedTuple):
    """A scan that has been laid over its reference."""

    grey: Array  # as it was given
    mended: Array  # with even light, and without streaks
    to_scan: Array  # the matrix from the reference
    reference: Array
    wear: Wear


def cut_field(sheet: Registered, field: Field, others: Sequence[Field], is_marked: bool = False) -> Cutting:
    """`others` are the sheet's other boxes, which keep the writing that is more theirs.

    A tick box `is_marked` if the reference has a mark in it.
    """
    grey, _, to_scan, reference, _ = sheet
    corners = corners_of(np.array(field.box))
    margin = np.array(STRAY) * max(reference.shape)
    if field.tick:  # there must be room for a ring
        margin = np.maximum(margin, np.ptp(corners, axis=0))
    viewport = Viewport.around(corners, margin, to_scan, least_zoom=1)
    zoom, to_reference, _ = viewport
    side = zoom * max(reference.shape)
    window = round(WINDOW * side)
    seen = viewport.cut_from(sheet.mended, to_scan)
    unfilled = viewport.cut_from(reference, np.eye(3))
    ink, blank = (darkness(image, window) for image in (seen, unfilled))
    if field.tick:  # a box that is filled in is one broad mark
        broad = max(window, round(FILLED_WINDOW * zoom * np.ptp(corners, axis=0).min()))
        ink = np.maximum(ink, darkness(seen, broad) - SHADOW_LEFT)
        blank = np.maximum(blank, darkness(unfilled, broad) - SHADOW_LEFT)
    own, *rivals = (_mask_of(cell, to_reference, ink.shape) for cell in (field, *others))
    whole = _box_in(to_scan, corners, grey.shape)
    if areas(np.array([whole]))[0] < ON_THE_SCAN * areas(box_around(map_points(to_scan, corners))[None])[0]:
        return Cutting(None, whole, 0.0)
    hair = max(round(HAIR * side), 1)
    spread = round(zoom * sheet.wear.spread)
    blank = _nudged(blank, ink, DRIFT * hair)
    is_reference = grey.shape == reference.shape and np.array_equal(grey, reference)
    if field.tick:
        is_ticked, sureness = judge_tick(
            Window(ink, blank, own, rivals, hair, spread, sheet.wear.show_through), is_marked, is_reference
        )
        return Cutting(seen if is_ticked else None, whole, max(sureness, LEAST_SURENESS))
    as_given = viewport.cut_from(grey, to_scan)
    if _shade(as_given, own, 3 * DRIFT * hair) < BLACKED_IN * _shade(unfilled, own, 3 * DRIFT * hair):
        return Cutting(None, whole, 0.0)
    grain = float(np.median(ink[::2, ::2]))
    threshold = max(WRITTEN, GRAIN * grain, sheet.wear.show_through)
    boxes = np.any([own, *rivals], axis=0)
    printed = _grown(_print_in(blank, None if is_reference else ink > threshold / 2, boxes, hair), spread)
    writing = _without_print(ink, printed, hair)
    faint = max(FAINT, GRAIN / 2 * grain, sheet.wear.show_through / PALE)

    def marks(least: float) -> Array:
        return _own_marks(
            _strokes_in(writing, least, faint), _grown(printed, 2 * hair), own, rivals, round(NEAR * side)
        )

    kept = marks(threshold)
    shortest = SPECK * side
    size = _longest_mark(kept) / shortest
    if size < 1:
        pale = _longest_mark(marks(PALE * faint)) / shortest
        return Cutting(None, whole, PALE_WRITING if pale > PALE_LENGTH else 1 - size**2 / 2)
    rows, columns = np.nonzero(kept)
    box = box_around(np.column_stack([columns, rows]))
    levels = np.where(_grown(kept, 2 * hair), writing, 0)[
        max(box[1] - 2, 0) : box[3] + 3, max(box[0] - 2, 0) : box[2] + 3
    ]
    cut = np.pad(np.rint(255 * (1 - levels)).astype(np.uint8), 6 * hair, constant_values=255)
    return Cutting(cut, _box_in(to_scan @ to_reference, corners_of(box), grey.shape), 1 - 0.5 / size**3)


def _shade(grey: Array, inside: Array, reach: int) -> float:
    """The usual grey level in a box, against that of the paper just around it. A shadow darkens some of that too."""
    around = _grown(inside, 2 * reach) & ~_grown(inside, reach)
    return float(np.median(grey[inside][::3]) / max(np.quantile(grey[around], 0.3), 1))


def _box_in(matrix: Array, points: Array, shape: Sequence[int]) -> tuple[int, ...]:
    height, width = shape
    return tuple(np.clip(np.rint(box_around(map_points(matrix, points))), 0, [width, height] * 2).astype(int).tolist())


def _mask_of(field: Field, to_reference: Array, shape: Sequence[int]) -> Array:
    corners = map_points(np.linalg.inv(to_reference), np.reshape(field.box, (2, 2)))
    (left, top), (right, bottom) = np.maximum(np.rint(corners), 0).astype(int)
    mask = np.zeros(shape, bool)
    mask[top:bottom, left:right] = True
    return mask


def _grown(mask: Array, pixels: int) -> Array:
    return cv2.dilate(mask.astype(np.uint8), np.ones((2 * pixels + 1,) * 2, np.uint8)) > 0


def _nudged(blank: Array, ink: Array, reach: int) -> Array:
    """The reference, shifted to where it fits the scan best. Of equal fits the smallest shift wins."""
    likeness = cv2.matchTemplate(ink, blank[reach:-reach, reach:-reach], cv2.TM_CCORR)
    shifts = np.arange(-reach, reach + 1)
    likeness *= 1 - 0.01 * np.hypot.outer(shifts, shifts)
    if likeness.max() <= 0:
        return blank
    column, row = cv2.minMaxLoc(likeness)[3]
    return np.roll(blank, (row - reach, column - reach), axis=(0, 1))


def _print_in(blank: Array, seen: Array | None, boxes: Array, hair: int) -> Array:
    """Where the reference has print. It may be filled in, so a mark in one of its boxes counts only if the scan has it too."""
    inked = blank > PRINTED
    length = 40 * hair
    lines = np.maximum(straight_ink(blank, length, True), straight_ink(blank, length, False)) > PRINTED
    if seen is not None:
        lines &= _long_runs(_grown(seen, hair), length // 2)
        lines |= _grown(lines, 2 * hair) & _long_runs(seen, length)  # the scan's own may be thicker, or a little off
    count, labels = cv2.connectedComponents((inked & ~_grown(lines, 1)).astype(np.uint8))
    is_print = _shares(labels, count, boxes) < INSIDE
    if seen is not None:
        is_print |= _shares(labels, count, _grown(seen, hair)) >= SEEN
    is_print[0] = False
    return _grown(lines | is_print[labels], hair)


def _long_runs(mask: Array, length: int) -> Array:
    run = np.ones((length | 1, 1), np.uint8)
    down, across = (cv2.morphologyEx(mask.astype(np.uint8), cv2.MORPH_OPEN, kernel) for kernel in (run, run.T))
    return (down | across) > 0


def _shares(labels: Array, count: int, mask: Array) -> Array:
    """For each labelled mark, the share of it that lies in a mask."""
    marked = labels > 0
    return np.bincount(labels[marked], mask[marked], count) / np.maximum(
        np.bincount(labels[marked], minlength=count), 1
    )


def _without_print(ink: Array, printed: Array, hair: int) -> Array:
    """A stroke that has ink on both sides of the print goes on through it."""
    rest = np.where(printed, 0, ink).astype(np.float32)
    bridge = np.ones((8 * hair + 3, 1), np.uint8)
    leaning = cv2.dilate(rest, np.ones((3, 3), np.uint8))
    bridged = np.maximum(*(cv2.morphologyEx(leaning, cv2.MORPH_CLOSE, kernel) for kernel in (bridge, bridge.T)))
    return np.where(printed, np.minimum(ink, bridged), ink)


def _strokes_in(ink: Array, threshold: float, faint: float) -> Array:
    """Marks that reach the `threshold` somewhere, with their `faint` parts. Smoothing keeps the grain out of those."""
    count, labels = cv2.connectedComponents(
        ((cv2.GaussianBlur(ink, (0, 0), 1) > faint) | (ink > threshold)).astype(np.uint8)
    )
    is_stroke = _shares(labels, count, ink > threshold) > 0
    return is_stroke[labels]


def _own_marks(written: Array, beside_print: Array, own: Array, rivals: Sequence[Array], near: int) -> Array:
    count, labels = cv2.connectedComponents(written.astype(np.uint8))
    inside = _shares(labels, count, own)
    elsewhere = np.max([np.zeros(count), *(_shares(labels, count, rival) for rival in rivals if rival.any())], axis=0)
    possible = (_shares(labels, count, beside_print) < RESIDUE) & (inside >= elsewhere)
    possible[0] = False
    kept = (possible & (inside >= INSIDE))[labels]
    rim = np.ones(written.shape, bool)
    rim[1:-1, 1:-1] = False
    # A dot or a last letter may lie wholly outside. What goes on beyond the margin is something else.
    strays = possible & (_shares(labels, count, _grown(kept, near)) > 0) & (_shares(labels, count, rim) == 0)
    rows = _grown(kept.any(axis=1, keepdims=True), near // 2) & written
    return kept | (strays & (_shares(labels, count, rows) > 0.5))[labels]


def _longest_mark(mask: Array) -> float:
    statistics = cv2.connectedComponentsWithStats(mask.astype(np.uint8))[2][1:]
    return float(statistics[:, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]].max(initial=0))
