"""A page redrawn for the detector: turned so that its lines are level, and at the size at which they are seen best."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.image.regions import box_around, corners_of, map_points
from inkstream.layout.bands import LIKELY, SURE
from inkstream.layout.detector import SIDE_STEP, text_chances

FIRST_SIDE = 800  # pixels on the longer side, for the first look
THICKNESS = 11.0  # pixels; the detector's bands are best when they are about so thick
THICKNESS_RANGE = (8.5, 24.0)  # within which another look is not worth its time
PEN = 2.0  # pixels; the width of a stroke in writing that the detector sees well
BROAD_PEN = 7.0  # pixels at the first look, from which the writing is far too large for it
FEWEST_STROKES = 8  # widths of the pen; a shorter mark is a blot or a shadow
DARK_EDGE = 0.15  # the share of an image's rim from which its ink is a desk or a scanner's lid, and no large word
MOST_INK = 0.25  # the share of an image that writing covers at most
LEVEL = 2.5  # degrees of skew that are left as they are
MAX_SCALE = 2.0
HALVED_BELOW = 0.3  # the scale below which a scan is halved first, which is far quicker than any other factor
MAX_PIXELS = 4_000_000  # of a redrawn page, which bounds the time
LOOKS = 3
ELONGATED = 3.0  # times as long as thick, from which a mark tells a direction
BORDER = 8  # pixels of paper around the page, as writing at the very edge is missed
FRAYED = (
    3.0  # pixels; if bands seem thinner while one mark has `ALONE` of all their area, that mark's edge was measured
)
ALONE = 0.8
SAME_SCALE = 0.1  # the log of the ratio within which a second look would show nothing new

cv2.setNumThreads(1)  # pages are worked on in parallel, not their pixels


class DetectedMarks(NamedTuple):
    """The connected parts of a map of probabilities. Each array has an entry for each, and `labels` counts from 1."""

    labels: Array
    lengths: Array
    thicknesses: Array
    angles: Array  # degrees, clockwise from level, between -90 and 90


@dataclass(frozen=True)
class Overview:
    grey: Array
    chances: Array
    marks: "DetectedMarks"
    to_scan: Array  # the 3×3 matrix from here back to the scan
    scale: float
    angle: float  # degrees, clockwise, at which the lines run in the scan
    thickness: float  # of the usual band here; 0 if there is none


def redraw(grey: Array, scale: float, angle: float) -> tuple[Array, Array]:
    """The scan scaled and turned back by `angle`, and the matrix from there to the scan."""
    height, width = grey.shape
    size = np.maximum(np.rint([scale * width, scale * height]), 1).astype(int)
    if scale < HALVED_BELOW and height % 2 == width % 2 == 0:
        grey = cv2.resize(grey, (width // 2, height // 2), interpolation=cv2.INTER_AREA)
    small = cv2.resize(grey, size.tolist(), interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC)
    across, down = size / [width, height]
    shrinking = np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])
    turning = np.vstack([cv2.getRotationMatrix2D((0, 0), angle, 1), [0, 0, 1]])
    box = np.rint(box_around(map_points(turning, corners_of(np.array([0, 0, *(size - 1)])))))
    turning[:2, 2] = BORDER - box[:2]
    sides = SIDE_STEP * np.ceil((box[2:] - box[:2] + 1 + 2 * BORDER) / SIDE_STEP).astype(int)
    paper = float(np.median(small[::4, ::4]))
    sampling = cv2.INTER_CUBIC if angle else cv2.INTER_NEAREST  # unless it is turned, it moves by whole pixels
    redrawn = cv2.warpAffine(small, turning[:2], sides.tolist(), flags=sampling, borderValue=paper)
    return redrawn, np.linalg.inv(turning @ shrinking)


def find_overview(grey: Array, angle: float | None = None, scale: float | None = None) -> Overview:
    """Look, measure the lines, and look again if they were seen badly. A given `angle` is kept."""
    height, width = grey.shape
    may_turn = angle is None
    angle = angle or 0.0
    for_a_page = FIRST_SIDE / max(height, width)
    for_its_pen = _scale_for_large_writing(grey, for_a_page)
    if for_its_pen and _shows_lines(_look(grey, min(for_a_page, largest_scale(grey, angle)), angle).marks):
        for_its_pen = None  # a blot or a shadow has passed for a broad stroke
    scale = scale or for_its_pen or for_a_page
    for _ in range(LOOKS):
        overview = _look(grey, min(scale, largest_scale(grey, angle)), angle)
        scale = overview.scale
        skew = _skew(overview.marks) if may_turn else 0.0
        seen_well = THICKNESS_RANGE[0] <= overview.thickness <= THICKNESS_RANGE[1]
        if not overview.thickness:
            scale = for_a_page if scale < for_a_page / 2 else 2 * for_a_page  # the writing may be too small to show
        elif not seen_well:
            scale *= THICKNESS / overview.thickness
        if abs(skew) > LEVEL:
            angle += skew
        elif abs(np.log(min(scale, largest_scale(grey, angle)) / overview.scale)) < SAME_SCALE:
            break
    return overview


def _look(grey: Array, scale: float, angle: float) -> Overview:
    redrawn, to_scan = redraw(grey, scale, angle)
    chances = text_chances(redrawn)
    marks = marks_of(chances)
    return Overview(redrawn, chances, marks, to_scan, scale, angle, _usual_thickness(chances, marks))


def _shows_lines(marks: DetectedMarks) -> bool:
    """Whether a look at a page's scale shows more lines of writing than grain and broad strokes do."""
    is_line = (marks.lengths > ELONGATED * marks.thicknesses) & (marks.thicknesses > FRAYED)
    return bool(marks.lengths[is_line].sum() > FIRST_SIDE)


def _scale_for_large_writing(grey: Array, for_a_page: float) -> float | None:
    """The scale for an image of one large word, or None for a page. At a page's scale, grain would look like lines."""
    step = max(int(1 / for_a_page), 1)
    small = np.ascontiguousarray(grey[::step, ::step])
    ink = cv2.threshold(cv2.blur(small, (3, 3)), 0, 1, cv2.THRESH_BINARY_INV | cv2.THRESH_OTSU)[1]
    ink = 1 - ink if ink.mean() > 0.5 else ink
    depths = cv2.distanceTransform(ink, cv2.DIST_L2, 3)
    middles = depths[(depths >= cv2.dilate(depths, np.ones((3, 3), np.uint8))) & (ink > 0)]
    rim = np.concatenate([ink[0], ink[-1], ink[:, 0], ink[:, -1]])
    if not len(middles) or rim.mean() > DARK_EDGE:
        return None
    pen = 2 * step * float(np.median(middles))
    strokes = np.count_nonzero(ink) * step**2 / pen**2  # their length, in widths of the pen
    return PEN / pen if pen * for_a_page > BROAD_PEN and strokes > FEWEST_STROKES and ink.mean() < MOST_INK else None


def largest_scale(grey: Array, angle: float) -> float:
    height, width = grey.shape
    cosine = abs(np.cos(np.radians(angle)))
    sine = abs(np.sin(np.radians(angle)))
    area = (width * cosine + height * sine + SIDE_STEP) * (width * sine + height * cosine + SIDE_STEP)
    return min(MAX_SCALE, float(np.sqrt(MAX_PIXELS / area)))


def marks_of(chances: Array) -> DetectedMarks:
    """Length and direction come from each mark's second moments."""
    count, labels = cv2.connectedComponents((chances > SURE).astype(np.uint8))
    rows, columns = np.nonzero(labels)
    numbers = labels[rows, columns] - 1
    areas = np.bincount(numbers, minlength=count - 1)

    def mean(values: Array) -> Array:
        return np.bincount(numbers, values, count - 1) / areas

    x = columns - mean(columns)[numbers]
    y = rows - mean(rows)[numbers]
    difference = mean(x * x - y * y)
    shared = mean(2 * x * y)
    along = (mean(x * x + y * y) + np.hypot(difference, shared)) / 2
    lengths = np.sqrt(12 * along + 1)
    return DetectedMarks(labels, lengths, areas / lengths, np.degrees(np.arctan2(shared, difference)) / 2)


def _usual_thickness(chances: Array, marks: DetectedMarks) -> float:
    """Twice the median distance to the edge, along the middle of the bands. Lines that have merged count for little."""
    if not len(marks.lengths):
        return 0.0
    depths = cv2.distanceTransform((chances > (LIKELY + SURE) / 2).astype(np.uint8), cv2.DIST_L2, 3)
    middles = (depths >= cv2.dilate(depths, np.ones((3, 3), np.uint8))) & (marks.labels > 0)
    usual = float(2 * np.mean(np.quantile(depths[middles], [0.3, 0.4, 0.5, 0.6]))) if middles.any() else 0.0
    areas = marks.lengths * marks.thicknesses
    is_frayed = 0 < usual < FRAYED and areas.max() > ALONE * areas.sum()
    return max(usual, float(marks.thicknesses[areas.argmax()])) if is_frayed else usual


def _skew(marks: DetectedMarks) -> float:
    """The direction that most of the lines' length has."""
    telling = marks.lengths > ELONGATED * marks.thicknesses
    if not telling.any():
        return 0.0
    angles = marks.angles[telling]
    weights = marks.lengths[telling]
    differences = (angles[:, None] - angles[None] + 90) % 180 - 90
    agreeing = np.abs(differences) < 2 * LEVEL
    best = int((weights @ agreeing).argmax())
    return float(angles[best] + np.average(differences[:, best], weights=weights * agreeing[:, best]))
