"""Laying a scan over its template's reference, by what is printed on both.

Keypoints or straight lines give a first guess. Small patches of the print then refine it, and show whether it is the
same form at all. Sheets are compared at a size with `SIDE` pixels on the longer side.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.errors import BlankError, ConfigError, SampleError
from inkstream.forms.columns import Edges
from inkstream.forms.rulings import RUN, line_profiles, ruling_guesses
from inkstream.forms.template import Template
from inkstream.image.regions import box_around, corners_of, map_points
from inkstream.image.sheets import shrunk_ink, straight_ink, warped

SIDE = 1100
INKED = 0.12  # the darkness from which a pixel is no paper
KEYPOINTS = 2500
DISTINCT = 0.8  # the ratio of the distances to a keypoint's two nearest, below which it has a match
MIN_MATCHES = 10
PATCHES = 160
PATCH = 14  # pixels from a patch's middle to its side
SEARCH = (14, 3)  # pixels within which it is looked for, in the first round and the second
ALIKE = 0.72  # the correlation from which it is found
SAME_FORM = 0.7  # the share of the patches that the same form has in their place
TOLERANCE = 2.5  # pixels from that place
FRAME_REACH = 8  # pixels around a field's box, within which straight lines are its frame
SAME_FRAME = 0.8  # the share of that frame which the same form has
BENT = 3  # pixels by which it may be out of place
HEADER = 0.15  # of the sheet's height, above its boxes, whose lines are compared too
SAME_TABLE = 0.8  # the share of its columns' rulings that another printing has
SAME_HEADER = 0.42  # the correlation between their headers
LEAST_PRINT = 0.05  # of the reference's ink, below which a scan is blank
PLAUSIBLE_AREAS = (0.03, 10)  # of the form on a scan, in areas of the reference


class Fit(NamedTuple):
    matrix: Array
    share: float  # of the patches that lie where it puts them


class Registrar:
    def __init__(self, template: Template):
        self.template = template
        ink, self._from_reference = shrunk_ink(template.reference, SIDE)
        boxes = [
            map_points(self._from_reference, corners_of(np.array(cell.box)))
            for whole in template.cells
            for cell in whole.parts
        ]
        inside = np.zeros(ink.shape, np.uint8)
        for corners in boxes:
            cv2.fillConvexPoly(inside, np.rint(corners).astype(np.int32), 1)
        lines = np.maximum(straight_ink(ink, RUN, True), straight_ink(ink, RUN, False))
        self._ink = ink
        self._print = np.where(
            cv2.erode(inside, np.ones((5, 5), np.uint8)), lines, ink
        )  # the reference may be filled in
        self._soft = _softened(self._print)
        self._extent = box_around(np.vstack(boxes)) if boxes else np.array([0, 0, *self._size], float)
        self._frames = [
            _pixels_around(lines > INKED, corners) for corners in boxes[: len(boxes) - len(template.columns)]
        ]
        self._places = self._patch_places()
        if len(self._places) < 4:
            raise ConfigError(f"{template.path}: reference: has too little printed on it to lay a scan over it")
        self._edges = Edges(template.columns, ink, self._from_reference)

    def register(self, grey: Array) -> tuple[Array, list[tuple[Array, Array]]]:
        """The matrix from the reference to the scan, and in the reference's pixels each column's left and right edge."""
        ink, from_scan = shrunk_ink(grey, SIDE)
        if np.count_nonzero(ink > INKED) < LEAST_PRINT * np.count_nonzero(self._print > INKED):
            raise BlankError("the page is blank")
        matrix = self._matrix(ink)
        edges = self._edges.traced(warped(ink, matrix, self._size))[0]
        return np.linalg.inv(from_scan) @ matrix @ self._from_reference, edges

    def overlay(self, grey: Array) -> Fit | None:
        """The best matrix from the reference to a scan, however little they share."""
        ink, from_scan = shrunk_ink(grey, SIDE)
        soft = _softened(ink)
        best = max(
            (self._refined(guess, soft) for guess in self._keypoint_guesses(ink)),
            key=lambda fit: fit.share,
            default=None,
        )
        return best and Fit(np.linalg.inv(from_scan) @ best.matrix @ self._from_reference, best.share)

    def _matrix(self, ink: Array) -> Array:
        soft = _softened(ink)
        best = 0.0
        for guess in self._keypoint_guesses(ink):
            fit = self._refined(guess, soft)
            best = max(best, fit.share)
            if self._is_the_same(ink, fit):
                return fit.matrix
        for guess in ruling_guesses(self._profiles, ink):
            fit = self._refined(guess, soft)
            best = max(best, fit.share)
            if self._is_the_same(ink, fit):
                return fit.matrix
            if self._is_another_printing(ink, guess):
                return guess
        cause = "its boxes lie elsewhere" if best >= SAME_FORM else f"only {best:.0%} of its print was found"
        raise SampleError(f"is not the form of {self.template.path.name}: {cause}")

    @property
    def _size(self) -> tuple[int, int]:
        height, width = self._ink.shape
        return width, height

    def _patch_places(self) -> Array:
        """Corners of the print, away from the sheet's sides."""
        margin = PATCH + SEARCH[0]
        allowed = np.zeros(self._ink.shape, np.uint8)
        allowed[margin:-margin, margin:-margin] = 1
        allowed &= cv2.dilate(self._print, np.ones((5, 5), np.uint8)) > INKED
        corners = cv2.goodFeaturesToTrack(self._soft, PATCHES, 0.03, 1.5 * PATCH, mask=allowed, blockSize=7)
        return np.zeros((0, 2), int) if corners is None else np.rint(corners.reshape(-1, 2)).astype(int)

    @cached_property
    def _keypoints(self) -> dict[str, tuple[Array, Array]]:
        return {}

    def _keypoint_guesses(self, ink: Array) -> Iterator[Array]:
        """The quick kind of keypoint first."""
        for kind, norm in (("orb", cv2.NORM_HAMMING), ("sift", cv2.NORM_L2)):
            if kind not in self._keypoints:
                self._keypoints[kind] = _describe(self._print, kind)
            places, descriptors = self._keypoints[kind]
            seen_places, seen = _describe(ink, kind)
            if min(len(places), len(seen_places)) < MIN_MATCHES:
                continue
            nearest = cv2.BFMatcher(norm).knnMatch(descriptors, seen, k=2)
            pairs = np.array(
                [(one.queryIdx, one.trainIdx) for one, other in nearest if one.distance < DISTINCT * other.distance]
            )
            if len(pairs) >= MIN_MATCHES:
                matrix, _ = cv2.findHomography(places[pairs[:, 0]], seen_places[pairs[:, 1]], cv2.USAC_MAGSAC, 4.0)
                if self._is_plausible(matrix):
                    yield matrix

    def _is_plausible(self, matrix: Array | None) -> bool:
        """Whether it keeps the sheet in one piece, unmirrored and of some size."""
        if matrix is None:
            return False
        corners = corners_of(np.array([0, 0, *self._size]))
        depths = corners @ matrix[2, :2] + matrix[2, 2]
        if depths.min() * depths.max() <= 0:
            return False
        area = cv2.contourArea(map_points(matrix, corners).astype(np.float32), oriented=True)
        return bool(PLAUSIBLE_AREAS[0] < area / self._ink.size < PLAUSIBLE_AREAS[1])

    def _refined(self, matrix: Array, soft: Array) -> Fit:
        share = 0.0
        for reach in SEARCH:
            laid = warped(soft, matrix, self._size)
            matches = [(place, _locate(self._soft, laid, place, reach)) for place in self._places]
            found = np.array([(place, place + shift) for place, shift in matches if shift is not None])
            if len(found) < 4:
                return Fit(matrix, 0.0)
            correction, _ = cv2.findHomography(found[:, 0], found[:, 1], cv2.RANSAC, TOLERANCE)
            if correction is None or not self._is_plausible(matrix @ correction):
                return Fit(matrix, 0.0)
            matrix = matrix @ correction
            misses = np.hypot(*(map_points(correction, found[:, 0]) - found[:, 1]).T)
            share = np.count_nonzero(misses <= TOLERANCE) / len(self._places)
        return Fit(matrix, share)

    @cached_property
    def _profiles(self) -> tuple[Array, Array]:
        """The ink profiles of the boxes and the header. The paper's edges are left out, as they differ between scans."""
        margin = 0.02 * SIDE
        left, top, right, bottom = np.maximum(
            self._extent + np.array([-margin, -HEADER * SIDE, margin, margin]), 0
        ).astype(int)
        within = np.zeros_like(self._ink)
        within[top:bottom, left:right] = self._ink[top:bottom, left:right]
        return line_profiles(within)

    def _is_the_same(self, ink: Array, fit: Fit) -> bool:
        """Two forms of one office may share all their wording, so each field's own lines must be there too."""
        if fit.share < SAME_FORM or not self._has_the_columns(ink, fit.matrix):
            return False
        seen = cv2.dilate(warped(ink, fit.matrix, self._size), np.ones((2 * BENT + 1,) * 2, np.uint8)) > INKED / 2
        return all(seen[frame].mean() >= SAME_FRAME for frame in self._frames if len(frame[0]) > RUN)

    def _has_the_columns(self, ink: Array, matrix: Array) -> bool:
        return self._edges.traced(warped(ink, matrix, self._size))[1] >= SAME_TABLE

    def _is_another_printing(self, ink: Array, matrix: Array) -> bool:
        """A table's type and spacing change from one printing to the next, but its rulings and the look of its header stay."""
        if self._edges.ruled < 3 or not self._has_the_columns(ink, matrix):
            return False
        left, _, right, _ = self._extent.astype(int)
        bottom = int(
            min(map_points(self._from_reference, np.array([column.box[:2]]))[0, 1] for column in self.template.columns)
        )
        header = np.s_[max(bottom - int(HEADER * SIDE), 0) : max(bottom, 1), left:right]
        wanted, seen = (_lettering(image)[header].ravel() for image in (self._ink, warped(ink, matrix, self._size)))
        if wanted.std() < 1e-3:
            return True  # it has no header to tell by
        return bool(seen.std() > 0 and np.corrcoef(wanted, seen)[0, 1] >= SAME_HEADER)


def _pixels_around(mask: Array, corners: Array) -> tuple[Array, Array]:
    """The rows and the columns of a mask's pixels that lie in a box or close by."""
    (left, top), (right, bottom) = np.maximum(corners[[0, 2]] + np.array([[-FRAME_REACH], [FRAME_REACH]]), 0).astype(
        int
    )
    rows, columns = np.nonzero(mask[top:bottom, left:right])
    return rows + top, columns + left


def _softened(ink: Array) -> Array:
    return cv2.GaussianBlur(ink, (0, 0), 1.0)


def _lettering(ink: Array) -> Array:
    """Roughly where there is ink that is no straight line."""
    lines = np.maximum(straight_ink(ink, RUN, True), straight_ink(ink, RUN, False))
    return cv2.GaussianBlur(ink - lines, (0, 0), 4.0)


def _describe(ink: Array, kind: str) -> tuple[Array, Array]:
    detector = cv2.ORB.create(KEYPOINTS, nlevels=6) if kind == "orb" else cv2.SIFT.create(KEYPOINTS)
    strongest = max(float(np.quantile(ink[::3, ::3], 0.999)), INKED)
    keypoints, descriptors = detector.detectAndCompute(np.clip(255 * ink / strongest, 0, 255).astype(np.uint8), None)
    return np.array([keypoint.pt for keypoint in keypoints], np.float32), descriptors


def _locate(wanted: Array, seen: Array, place: Array, reach: int) -> Array | None:
    """How far the patch around a place is shifted in `seen`, to a fraction of a pixel. None if it is not there."""
    x, y = place
    patch = wanted[y - PATCH : y + PATCH + 1, x - PATCH : x + PATCH + 1]
    around = seen[y - PATCH - reach : y + PATCH + reach + 1, x - PATCH - reach : x + PATCH + reach + 1]
    likeness = cv2.matchTemplate(around, patch, cv2.TM_CCOEFF_NORMED)
    _, best, _, (column, row) = cv2.minMaxLoc(likeness)
    if best < ALIKE or not (0 < column < 2 * reach and 0 < row < 2 * reach):
        return None
    return (
        np.array(
            [
                column + peak_offset(likeness[row, column - 1 : column + 2]),
                row + peak_offset(likeness[row - 1 : row + 2, column]),
            ]
        )
        - reach
    )


def peak_offset(values: Array) -> float:
    """Where the parabola through three values peaks, from the middle one."""
    before, middle, after = values.tolist()
    return float((after - before) / (2 * max(2 * middle - before - after, 1e-9)))
