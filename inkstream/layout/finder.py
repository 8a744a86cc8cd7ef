"""The line finder: from a scan to outlined lines in reading order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
import scipy

from inkstream.arrays import Array
from inkstream.image.levels import MIN_CONTRAST
from inkstream.image.paper import undithered
from inkstream.image.regions import TURNED, Region, map_points
from inkstream.layout.bands import LIKELY, Band, neighbours, smoothed, trace_bands
from inkstream.layout.detector import text_chances
from inkstream.layout.head import BASELINE_WIDTH, Head
from inkstream.layout.joining import join_bands, part_at_gutters
from inkstream.layout.lanes import Lane, lane_of, within_lanes
from inkstream.layout.order import reading_order
from inkstream.layout.outlines import DrawnBaseline, centred, outline_band, outline_baseline, page_ink
from inkstream.layout.overview import Overview, find_overview, largest_scale, redraw

BEND = 3.0  # band thicknesses; shorter bends of a line are smoothed away
UPRIGHT_RUN = 7.0  # band thicknesses, from which a run tells the direction of a mark
MAX_GAP = 7.0  # band thicknesses between two pieces of a line
CRUMB = 2.0  # band thicknesses; a shorter band that clings to a line is one of its tall letters
CLINGING = 1.7
IN_THE_ROW = 0.5  # band thicknesses up or down
NEIGHBOURHOOD = 6.0  # band thicknesses up and down, in which lines tell the size of the writing
NEARBY = 8.0  # band thicknesses, beyond which another band has no effect on an outline
SAME_SIZE = 1.5  # the factor by which two bands of one size of writing may differ
LARGER = 1.3  # times the usual thickness, from which writing has a size of its own
SMALLER = 0.55  # and below which it has
BASELINE_LIKELY = 0.38  # the probability from which a pixel lies on a baseline; doubt about the row keeps it low
BASELINE_END = 0.65  # that of a line's end, from which a baseline is cut there
ROOM = 1.12  # the factor on the outline's distances, as a seam strays inward more often than outward
SHORTEST_PART = 12  # pixels
TRAINED_THICKNESS = 14.0  # pixels; the size of the bands at which a trained finder sees a page
BASELINE_GAP = 0.5  # baseline widths that are bridged in what a trained finder draws


@dataclass(frozen=True)
class FoundLine:
    region: Region  # in the scan
    block: int  # lines of one column or note share it
    sideways: bool = False  # it runs up or down the page, and only reading can tell which


@dataclass(frozen=True)
class Layout:
    lines: list[FoundLine]  # in reading order
    angle: float  # degrees, clockwise, at which they run; taken to be upright, unless it was given
    scale: float  # at which they were sought
    overview: Overview | None = None

    def shrunk(self, factor: int) -> "Layout":
        """The layout of the same page, shrunk by a factor."""
        matrix = np.diag([1 / factor, 1 / factor, 1])
        lines = [replace(line, region=line.region.mapped(matrix)) for line in self.lines]
        overview = self.overview and replace(
            self.overview, to_scan=matrix @ self.overview.to_scan, scale=self.scale * factor
        )
        return Layout(lines, self.angle, self.scale * factor, overview)


class Finder:
    def __init__(self, adaptation: bytes | None = None):
        """`adaptation` is the graph that ``train --layout`` makes."""
        self._adaptation = adaptation

    def find(
        self, grey: Array, right_to_left: bool = False, angle: float | None = None, scale: float | None = None
    ) -> Layout:
        if int(grey.max()) - int(grey.min()) < MIN_CONTRAST:
            return Layout([], 0.0, 1.0)
        grey = undithered(grey)
        overview = find_overview(grey, angle, scale)
        if not overview.thickness:
            return Layout([], overview.angle, overview.scale)
        if self._adaptation:
            redrawn, to_scan = redraw(grey, standard_scale(grey, overview), overview.angle)
            level = _drawn_lines(dark_on_light(redrawn, overview), Head(self._adaptation))
            sideways: list[Region] = []
        else:
            to_scan = overview.to_scan
            level, sideways = _detected_lines(overview)
        turned = abs(overview.angle) > TURNED
        blocks = reading_order(np.array([_body_box(region) for region in level]), right_to_left)
        lines = [
            FoundLine(replace(level[place].mapped(to_scan), turned=turned), number)
            for number, block in enumerate(blocks)
            for place in block
        ]
        lines += [FoundLine(replace(region.mapped(to_scan), turned=True), len(blocks), True) for region in sideways]
        return Layout(lines, overview.angle, overview.scale, overview)

    def find_in_lanes(self, grey: Array, lanes: Sequence[Lane], overview: Overview | None = None) -> list[list[Region]]:
        """The lines of each column of a table, from top to bottom.

        An `overview` saves another look by the detector. Without one, the table must be upright.
        """
        is_seen = overview is not None
        overview = overview or find_overview(grey, 0.0)
        if not overview.thickness:
            return [[] for _ in lanes]
        scale = standard_scale(grey, overview)
        redrawn, to_scan = redraw(grey, scale, overview.angle)
        redrawn = dark_on_light(redrawn, overview)
        lanes = [Lane(*(map_points(np.linalg.inv(to_scan), side) for side in lane)) for lane in lanes]
        if self._adaptation:
            regions = _drawn_lines(redrawn, Head(self._adaptation), lanes)
        else:
            thickness = overview.thickness * scale / overview.scale
            matrix = np.linalg.inv(to_scan) @ overview.to_scan
            chances = (
                cv2.warpAffine(overview.chances, matrix[:2], redrawn.shape[::-1]) if is_seen else text_chances(redrawn)
            )
            regions = _detected_in_lanes(redrawn, chances, lanes, thickness)
        columns: list[list[Region]] = [[] for _ in lanes]
        for region in sorted(regions, key=lambda region: _body_box(region)[3]):
            assert region.baseline is not None
            x = np.linspace(region.baseline[0, 0], region.baseline[-1, 0], 20)
            place = lane_of(Band(x, np.interp(x, *region.baseline.T), 0), lanes)
            if place is not None:
                columns[place].append(replace(region.mapped(to_scan), turned=abs(overview.angle) > TURNED))
        return columns


def _detected_in_lanes(grey: Array, chances: Array, lanes: Sequence[Lane], thickness: float) -> list[Region]:
    ink = page_ink(grey, thickness)
    bands = within_lanes(trace_bands(chances, thickness), lanes, thickness)
    bands = [centred(smoothed(band, BEND * thickness), ink) for band in bands]
    around = neighbours(bands, [NEARBY * max(band.thickness, thickness) for band in bands])
    return [outline_band(band, near, ink, thickness) for band, near in zip(bands, around, strict=True)]


def standard_scale(grey: Array, overview: Overview) -> float:
    """The scale at which a trained finder sees a page."""
    return min(
        overview.scale * TRAINED_THICKNESS / (overview.thickness or TRAINED_THICKNESS),
        largest_scale(grey, overview.angle),
    )


def dark_on_light(grey: Array, overview: Overview) -> Array:
    """Paper is the larger part of a line, so the ink draws the mean away from the median."""
    around_lines = overview.grey[
        cv2.dilate((overview.chances > LIKELY).astype(np.uint8), np.ones((11, 11), np.uint8)) > 0
    ]
    return 255 - grey if len(around_lines) and around_lines.mean() > np.median(around_lines) + 1 else grey


def _detected_lines(overview: Overview) -> tuple[list[Region], list[Region]]:
    """The level lines, and those that run up or down the page."""
    grey = dark_on_light(overview.grey, overview)
    upright = _upright_marks(overview)
    level = _outlined(np.where(upright, 0, overview.chances), grey, overview.thickness)
    if not upright.any():
        return level, []
    quarter_turn = np.array([[0, 1, 0], [-1, 0, len(grey) - 1], [0, 0, 1]])
    turned_chances, turned_grey = (
        np.rot90(image, -1).copy() for image in (np.where(upright, overview.chances, 0), grey)
    )
    sideways = _outlined(turned_chances, turned_grey, overview.thickness)
    sideways.sort(key=lambda region: region.box[1])
    return level, [region.mapped(quarter_turn) for region in sideways]


def _upright_marks(overview: Overview) -> Array:
    """The marks that have more of their area in long runs down the page than in such runs across it."""
    likely = (overview.chances > LIKELY).astype(np.uint8)
    count, labels = cv2.connectedComponents(likely)
    run = np.ones((round(UPRIGHT_RUN * overview.thickness) | 1, 1), np.uint8)
    down, across = (
        np.bincount(labels[cv2.morphologyEx(likely, cv2.MORPH_OPEN, kernel) > 0], minlength=count)
        for kernel in (run, run.T)
    )
    return (down > 2 * across)[labels]


def _outlined(chances: Array, grey: Array, thickness: float) -> list[Region]:
    ink = page_ink(grey, thickness)
    bands = join_bands(trace_bands(chances, thickness), thickness, MAX_GAP)
    bands = [part for band in bands for part in part_at_gutters(band, bands, ink, thickness)]
    bands = [band for band in bands if not _is_crumb(band, bands, thickness)]
    sizes = _thicknesses_around(bands, thickness)
    largest = max(sizes, default=thickness)
    broad_ink = (
        page_ink(grey, largest) if largest > thickness else ink
    )  # the strokes of a heading may be wider than small print is high
    inks = [ink if size <= thickness else broad_ink for size in sizes]
    bands = [centred(smoothed(band, BEND * size), seen) for band, size, seen in zip(bands, sizes, inks, strict=True)]
    around = neighbours(bands, [NEARBY * max(band.thickness, size) for band, size in zip(bands, sizes, strict=True)])
    return list(map(outline_band, bands, around, inks, sizes))


def _thicknesses_around(bands: list[Band], usual: float) -> list[float]:
    """The thickness of the writing around each band, where that is clearly larger or smaller than the page's usual one."""
    middles, thicknesses, lengths = (
        np.array([(band.y.mean(), band.thickness, band.length) for band in bands]).reshape(-1, 3).T
    )
    sizes = []
    for middle, own in zip(middles, thicknesses, strict=True):
        alike = (np.abs(middles - middle) < NEIGHBOURHOOD * own) & (
            np.abs(np.log(thicknesses / own)) < np.log(SAME_SIZE)
        )
        around = float(np.average(thicknesses[alike], weights=lengths[alike]))
        is_a_line = lengths[alike].sum() > UPRIGHT_RUN * around / 2
        sizes.append(around if is_a_line and not SMALLER * usual <= around <= LARGER * usual else usual)
    return sizes


def _is_crumb(band: Band, bands: list[Band], thickness: float) -> bool:
    """A short band in the row of a line, before or after it, is a number or a word."""
    if band.length >= CRUMB * thickness:
        return False
    x = (band.left + band.right) / 2
    for line in bands:
        if line.left - thickness < x < line.right + thickness and line.length > band.length:
            offset = abs(line.at(x) - band.at(x)) / max(thickness, line.thickness)
            if offset < CLINGING and (line.left < x < line.right or offset > IN_THE_ROW):
                return True
    return False


def _drawn_lines(grey: Array, head: Head, lanes: Sequence[Lane] = ()) -> list[Region]:
    chances, ends, distances = head(grey)
    bands = join_bands(
        trace_bands(chances, BASELINE_WIDTH, BASELINE_LIKELY, BASELINE_LIKELY), BASELINE_WIDTH, BASELINE_GAP
    )
    bands = [smoothed(band, TRAINED_THICKNESS) for band in bands if band.length >= BASELINE_WIDTH]
    bands = [part for band in bands for part in _cut_at_ends(band, ends)]
    if lanes:
        bands = [smoothed(band, TRAINED_THICKNESS) for band in within_lanes(bands, lanes, TRAINED_THICKNESS)]
    ink = page_ink(grey, TRAINED_THICKNESS)
    regions = []
    for band in bands:
        above, below = (float(np.median(band.along(distance))) for distance in distances)
        regions.append(outline_baseline(band, bands, ink, DrawnBaseline(ROOM * above, ROOM * below)))
    return regions


def _cut_at_ends(band: Band, ends: Array) -> list[Band]:
    """Two lines of a row may touch."""
    chances = band.along(ends)
    peaks = (chances >= BASELINE_END) & (chances == scipy.ndimage.maximum_filter1d(chances, 4 * SHORTEST_PART))
    cuts = [cut for cut in np.flatnonzero(peaks) if SHORTEST_PART <= cut < len(chances) - SHORTEST_PART]
    return [
        Band(x, y, band.thickness)
        for x, y in zip(np.split(band.x, cuts), np.split(band.y, cuts), strict=True)
        if len(x) > 1
    ]


def _body_box(region: Region) -> Array:
    """A box as high as the line is at any one place, so that tall letters and a slope don't move it."""
    assert region.baseline is not None
    left, _, right, _ = region.box
    height = cv2.contourArea(region.outline.astype(np.float32)) / max(right - left, 1)
    foot = (region.baseline[0, 1] + region.baseline[-1, 1]) / 2
    return np.array([left, foot - 0.7 * height - 1, right, foot + 0.3 * height])
