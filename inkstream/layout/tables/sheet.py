"""A page as tables are sought in it: upright, at a standard size, with its bands of writing."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.image.regions import map_points
from inkstream.image.sheets import darkness
from inkstream.layout.bands import Band, trace_bands
from inkstream.layout.joining import join_bands
from inkstream.layout.lanes import TOUCHING
from inkstream.layout.overview import Overview, redraw

THICKNESS = 9.0  # pixels; the size of the bands here
SIDES = (1000, 2200)  # pixels on the longer side, at least and at most
PAPER_WINDOW = 19  # pixels
LONG = 5.0  # thicknesses, from which a band tells the slope of the writing


@dataclass(frozen=True)
class Sheet:
    ink: Array  # darkness
    to_scan: Array
    thickness: float  # of the usual band
    bands: list[Band]

    @classmethod
    def of(cls, grey: Array, overview: Overview) -> "Sheet":
        """`grey` must have dark ink."""
        scale = float(np.clip(overview.scale * THICKNESS / overview.thickness, *np.divide(SIDES, max(grey.shape))))
        redrawn, to_scan = redraw(grey, scale, overview.angle)
        matrix = np.linalg.inv(to_scan) @ overview.to_scan
        factor = scale / overview.scale
        found = join_bands(trace_bands(overview.chances, overview.thickness), overview.thickness, TOUCHING)
        courses = [map_points(matrix, np.column_stack([band.x, band.y])) for band in found]
        bands = [
            Band(course[:, 0], course[:, 1], factor * band.thickness)
            for band, course in zip(found, courses, strict=True)
        ]
        return cls(darkness(redrawn, PAPER_WINDOW), to_scan, factor * overview.thickness, bands)

    @cached_property
    def slope(self) -> float:
        """That of the writing, as rise over run."""
        long = [band for band in self.bands if band.length > LONG * self.thickness]
        if not long:
            return 0.0
        slopes = [np.polyfit(band.x, band.y, 1)[0] for band in long]
        return float(np.quantile(slopes, 0.5, weights=[band.length**2 for band in long], method="inverted_cdf"))

    @cached_property
    def strokes(self) -> Array:
        """The ink without straight lines, from 0 to 1 for a usual stroke."""
        run = np.ones((round(2.6 * self.thickness) | 1, 1), np.uint8)
        wide = cv2.dilate(self.ink, np.ones((3, 3), np.uint8))
        straight = np.maximum(*(cv2.morphologyEx(wide, cv2.MORPH_OPEN, kernel) for kernel in (run, run.T)))
        # Writing itself is a grey band after such an opening, so only what stands out from its sides is a line.
        straight = cv2.morphologyEx(straight, cv2.MORPH_TOPHAT, np.ones((7, 7), np.uint8))
        rest = np.maximum(self.ink - 1.5 * straight, 0)
        along = np.concatenate([band.along(rest) for band in self._inside] or [np.ones(1)])
        return np.minimum(rest / max(float(np.quantile(along, 0.9)), 0.05), 1)

    @property
    def _inside(self) -> list[Band]:
        return [Band(np.clip(band.x, 0, self.ink.shape[1] - 1), band.y, band.thickness) for band in self.bands]

    def marked(self, band: Band, x: Array) -> Array:
        """The darkest stroke in a band, at some of its columns."""
        offsets = np.arange(-round(0.4 * self.thickness), round(0.4 * self.thickness) + 1)
        rows = np.clip(np.rint(band.at(x)).astype(int) + offsets[:, None], 0, len(self.ink) - 1)
        return self.strokes[rows, np.clip(np.rint(x).astype(int), 0, self.ink.shape[1] - 1)].max(axis=0)
