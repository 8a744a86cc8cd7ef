"""The places to write in on a blank form: frames, combs, tick boxes, lines to write on, and the columns of a table.

Lengths are in heights of the form's usual print.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.image.regions import areas, shared_areas
from inkstream.image.sheets import PAPER_WINDOW, darkness, straight_ink

INKED = 0.2  # the darkness from which a pixel is print
SOLID = 0.35  # of its box, that a letter fills; the boxes of a comb fill less, and may outnumber the letters
TICK_SIDES = (0.75, 3.2)
THIN = 0.17  # of its side, that the outline of a tick box is thick at most; a letter's is thicker
SHORTEST_LINE = 4.0
DOT_GAP = 0.7  # between the dots or dashes of a line
ROOM = (1.1, 3.8)  # above a line to write on, at least and at most
COMB_CELLS = 3
COMB_GAP = 0.8  # between two of them
TABLE_ROWS = 4

Kind = Literal["frame", "comb", "tick", "line", "column"]


class Place(NamedTuple):
    kind: Kind
    box: Array


class Print(NamedTuple):
    """A blank form, taken apart."""

    ink: Array  # true where anything is printed
    lettering: Array  # the same without the straight lines
    size: float  # the height of its usual letters, in pixels


def print_of(blank: Array) -> Print:
    dark = darkness(cv2.GaussianBlur(blank, (0, 0), 0.6), round(PAPER_WINDOW * max(blank.shape)))
    ink = dark > INKED
    marks = cv2.connectedComponentsWithStats(ink.astype(np.uint8))[2][1:]
    is_solid = marks[:, cv2.CC_STAT_AREA] > SOLID * marks[:, cv2.CC_STAT_WIDTH] * marks[:, cv2.CC_STAT_HEIGHT]
    heights = marks[is_solid, cv2.CC_STAT_HEIGHT]
    letters = heights[(heights > 0.004 * max(blank.shape)) & (heights < 0.04 * max(blank.shape))]
    size = float(np.quantile(letters, 0.75)) if len(letters) else 0.01 * max(blank.shape)
    lines = np.maximum(*(straight_ink(dark, round(3 * size), upright) for upright in (True, False))) > INKED / 2
    return Print(ink, ink & ~_grown(lines, 2), size)


def _grown(mask: Array, pixels: int) -> Array:
    return cv2.dilate(mask.astype(np.uint8), np.ones((2 * pixels + 1,) * 2, np.uint8)) > 0


def find_places(form: Print) -> list[Place]:
    frames, rounds = _holes(form)
    cells = [box for box in frames if not _holds_others(box, frames + rounds)]
    columns, cells = _columns(cells, form)
    combs, cells = _combs(cells, form)
    ticks = [box for box in cells + rounds if _is_tick(box, form)]
    is_large = [
        min(box[2:] - box[:2]) > form.size and max(box[2:] - box[:2]) > TICK_SIDES[1] * form.size for box in cells
    ]
    rooms = [
        room for box, large in zip(cells, is_large, strict=True) if large and (room := _room_in(box, form)) is not None
    ]
    lines = list(_lines(form, frames))
    rooms = [room for room in rooms if not _holds_others(room, lines)]
    kinds: dict[Kind, list[Array]] = {"column": columns, "comb": combs, "tick": ticks, "frame": rooms, "line": lines}
    return [Place(kind, box) for kind, boxes in kinds.items() for box in boxes]


def _holes(form: Print) -> tuple[list[Array], list[Array]]:
    """The boxes of the rectangles and of the circles that the print encloses."""
    contours, family = cv2.findContours(form.ink.astype(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    frames, rounds = [], []
    for contour, (*_, parent) in zip(contours, family[0] if contours else (), strict=True):
        left, top, width, height = cv2.boundingRect(contour)
        if parent < 0 or min(width, height) < TICK_SIDES[0] * form.size:
            continue
        hull = cv2.contourArea(cv2.convexHull(contour))
        share = hull / ((width - 1) * (height - 1))
        box = np.array([left, top, left + width, top + height])
        if share > 0.88 and cv2.contourArea(contour) > 0.8 * hull:
            frames.append(box)
        elif 0.74 < share < 0.83 and abs(np.log(width / height)) < 0.1 and cv2.contourArea(contour) > 0.93 * hull:
            rounds.append(box)
    return frames, rounds


def _holds_others(box: Array, others: Sequence[Array]) -> bool:
    if not others:
        return False
    boxes = np.array(others)
    return bool(
        ((shared_areas(box[None], boxes)[0] > 0.7 * areas(boxes)) & (areas(boxes) < 0.9 * areas(box[None]))).any()
    )


def _is_tick(box: Array, form: Print) -> bool:
    """The hole of a large letter may be as round, but has a thick outline, and other letters close beside it."""
    left, top, right, bottom = box
    side = max(right - left, bottom - top)
    if side > TICK_SIDES[1] * form.size or abs(np.log((right - left) / (bottom - top))) > 0.3:
        return False
    row = form.ink[(top + bottom) // 2]
    walls = [np.append(part, False).argmin() for part in (row[left::-1], row[right - 1 :])]
    reach = max(round(0.12 * side), 2)
    beside = (
        slice(max(left - walls[0] - reach, 0), left - walls[0]),
        slice(right + walls[1], right + walls[1] + reach),
    )
    return bool(max(walls) <= THIN * side + 1 and not any(form.ink[top:bottom, part].any() for part in beside))


def _chains(boxes: Sequence[Array], axis: int, gap: float) -> list[list[Array]]:
    """Runs of boxes that follow each other along an axis, with their other sides in line."""
    chains: list[list[Array]] = []
    for box in sorted(boxes, key=lambda box: box[axis]):
        for chain in chains:
            last = chain[-1]
            if -2 <= box[axis] - last[axis + 2] < gap and np.abs(box - last)[1 - axis :: 2].max() < gap:
                chain.append(box)
                break
        else:
            chains.append([box])
    return chains


def _around(boxes: Sequence[Array]) -> Array:
    return np.concatenate([np.min(boxes, axis=0)[:2], np.max(boxes, axis=0)[2:]])


def _without(boxes: Sequence[Array], taken: Sequence[Array]) -> list[Array]:
    return [
        box
        for box in boxes
        if not any((box[:2] >= other[:2]).all() and (box[2:] <= other[2:]).all() for other in taken)
    ]


def _is_bare(box: Array, form: Print) -> bool:
    left, top, right, bottom = box + np.array([3, 3, -3, -3])
    return bool(np.count_nonzero(form.lettering[top:bottom, left:right]) < 0.3 * form.size**2)


def _combs(cells: Sequence[Array], form: Print) -> tuple[list[Array], list[Array]]:
    """Rows of boxes for one letter each, and the other cells."""
    small = [
        box for box in cells if 0.4 < (box[2] - box[0]) / (box[3] - box[1]) < 1.4 and box[3] - box[1] < 6 * form.size
    ]
    chains = _chains([box for box in small if _is_bare(box, form)], 0, COMB_GAP * form.size)
    combs = [_around(chain) for chain in chains if len(chain) >= COMB_CELLS]
    return combs, _without(cells, combs)


def _columns(cells: Sequence[Array], form: Print) -> tuple[list[Array], list[Array]]:
    """Tall cells or stacks of cells that stand side by side, and the other cells."""
    stacks = _chains([box for box in cells if _is_bare(box, form)], 1, 0.5 * form.size)
    tall = [
        _around(stack)
        for stack in stacks
        if len(stack) >= TABLE_ROWS or np.ptp(_around(stack)[1::2]) > len(form.ink) / 3
    ]
    columns = max(_chains(tall, 0, form.size), key=len, default=[])
    if len(columns) < 2:
        return [], list(cells)
    headings = [
        cell for cell in cells for column in columns if np.abs(cell[[0, 2, 3]] - column[[0, 2, 1]]).max() < form.size
    ]
    return columns, _without(cells, columns + headings)


def _room_in(box: Array, form: Print) -> Array | None:
    """The part of a frame that its own print leaves for writing: below that print, or else to its right."""
    if _is_bare(box, form):
        return box
    left, top, right, bottom = box + np.array([3, 3, -3, -3])
    rows, columns = np.nonzero(form.lettering[top:bottom, left:right])
    below = bottom - top - np.quantile(rows, 0.995)
    beside = right - left - np.quantile(columns, 0.995)
    if below > max(1.8 * form.size, 0.5 * (bottom - top)):
        return box
    if beside > max(6 * form.size, 0.6 * (right - left)) and np.ptp(rows) < 2 * form.size:
        return np.array([round(right - beside + form.size / 2), box[1], box[2], box[3]])
    return None


def _lines(form: Print, frames: Sequence[Array]) -> Iterator[Array]:
    """The room above each solid, dashed or dotted line that is no side of a frame."""
    size = form.size
    tall = (
        cv2.morphologyEx(form.ink.astype(np.uint8), cv2.MORPH_OPEN, np.ones((round(0.4 * size) | 1, 1), np.uint8)) > 0
    )
    _, labels, marks, _ = cv2.connectedComponentsWithStats(form.ink.astype(np.uint8))
    is_letter = (marks[:, cv2.CC_STAT_HEIGHT] > 0.4 * size) & (marks[:, cv2.CC_STAT_WIDTH] < SHORTEST_LINE * size)
    flat = (form.ink & ~is_letter[labels]).astype(np.uint8)
    for left, top, right, bottom in frames:
        cv2.rectangle(flat, (int(left), int(top)), (int(right), int(bottom)), 0, round(0.6 * size))
    joined = cv2.morphologyEx(
        cv2.dilate(flat, np.ones((3, 1), np.uint8)), cv2.MORPH_CLOSE, np.ones((1, round(DOT_GAP * size) | 1), np.uint8)
    )
    lines = cv2.morphologyEx(joined, cv2.MORPH_OPEN, np.ones((1, round(SHORTEST_LINE * size) | 1), np.uint8))
    without_teeth = form.ink & ~(tall & ~is_letter[labels])  # of a comb that is open at the top
    for left, top, width, height, _ in cv2.connectedComponentsWithStats(lines)[2][1:]:
        highest = max(top - round(ROOM[1] * size), 0)
        above = without_teeth[highest : top - 2, left + 3 : left + width - 3]
        printed = np.flatnonzero(above.sum(axis=1) > 0.3 * size)
        ceiling = highest + (printed[-1] + 3 if len(printed) else 0)
        if top - ceiling >= ROOM[0] * size and height < size:
            yield np.array([left, ceiling, left + width, top + height + round(0.3 * size)])
