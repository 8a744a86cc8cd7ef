"""What the finder's head learns from: a page's features, beside the maps that its given lines make."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.image.regions import Region
from inkstream.layout.detector import CELL, cell_features, strips
from inkstream.layout.finder import dark_on_light, standard_scale
from inkstream.layout.head import BASELINE_WIDTH, MAPS, POINTS, USUAL_DISTANCE
from inkstream.layout.overview import find_overview, largest_scale, redraw

STEP = CELL // POINTS  # pixels from one point of the maps to the next
FOOT = 0.7  # of an outline's height from its top, where a baseline that is not given is taken to lie
NEAR = 2.0  # baseline widths from a baseline, within which mistakes count more
NEAR_WEIGHT = 2.0
END_WEIGHT = 4.0  # and around its ends


class FinderExample(NamedTuple):
    levels: Array  # uint8 [feature, row, column]
    least: Array  # [feature] what level 0 stands for
    step: Array  # [feature] and each further level
    targets: Array  # float16 [map, row, column], with `POINTS` for each cell's side
    weights: Array  # float16 [row, column]; 0 where writing runs up or down the page

    def features(self, rows: slice, columns: slice) -> Array:
        return self.levels[:, rows, columns] * self.step[:, None, None] + self.least[:, None, None]


def make_lesson(grey: Array, lines: Sequence[Region], zoom: float = 1.0) -> FinderExample:
    """The page is seen as the finder will see it, and `zoom` times as large."""
    overview = find_overview(grey, _stated_angle(lines))
    scale = min(zoom * standard_scale(grey, overview), largest_scale(grey, overview.angle))
    redrawn, to_scan = redraw(grey, scale, overview.angle)
    redrawn = dark_on_light(redrawn, overview)
    parts = [
        cell_features(redrawn[rows])[:, own.start // CELL : own.stop // CELL] for rows, own in strips(redrawn.shape)
    ]
    features = np.concatenate(parts, axis=1)
    least = features.min(axis=(1, 2))
    step = np.maximum(features.max(axis=(1, 2)) - least, 1e-6) / 255
    levels = np.rint((features - least[:, None, None]) / step[:, None, None]).astype(np.uint8)
    targets, weights = _draw([line.mapped(np.linalg.inv(to_scan)) for line in lines], redrawn.shape)
    return FinderExample(levels, least, step, targets.astype(np.float16), weights.astype(np.float16))


def _stated_angle(lines: Sequence[Region]) -> float | None:
    """The angle of the page's writing, if most of its lines are turned."""
    chords = [line.baseline[-1] - line.baseline[0] for line in lines if line.turned and line.baseline is not None]
    if 2 * len(chords) <= len(lines):
        return None
    across, down = np.sum(chords, axis=0)
    return float(np.degrees(np.arctan2(down, across)))


def _draw(lines: Sequence[Region], shape: Sequence[int]) -> tuple[Array, Array]:
    height, width = (side // STEP for side in shape)
    targets = np.zeros((MAPS, height, width), np.float32)
    weights = np.ones((height, width), np.float32)
    rows = STEP * np.arange(height)[:, None] + (STEP - 1) / 2
    for line in lines:
        baseline = _baseline_of(line)
        across, down = np.ptp(baseline, axis=0)
        if down > across:
            cv2.fillPoly(weights, [(line.outline / STEP).astype(np.int32)], 0)
            continue
        first, last = np.clip(np.rint(baseline[[0, -1], 0] / STEP).astype(int), 0, width - 1)
        columns = slice(first, last + 1)
        feet = np.interp(STEP * np.arange(first, last + 1), *baseline.T)
        distances = np.abs(rows - feet)
        cover = np.clip((BASELINE_WIDTH / 2 - distances) / STEP + 0.5, 0, 1)
        targets[0, :, columns] = np.maximum(targets[0, :, columns], cover)
        for place, distance in enumerate(_outline_distances(line, baseline), 2):
            targets[place, :, columns][cover > 0] = np.log(distance / USUAL_DISTANCE)
        near = (distances < NEAR * BASELINE_WIDTH) & (weights[:, columns] == 1)
        weights[:, columns][near] = NEAR_WEIGHT
        for column, foot in ((first, feet[0]), (last, feet[-1])):
            cv2.circle(weights, (int(column), round(foot / STEP)), round(NEAR * BASELINE_WIDTH / STEP), END_WEIGHT, -1)
            cv2.circle(targets[1], (int(column), round(foot / STEP)), round(BASELINE_WIDTH / STEP), 1, -1)
    return targets, weights


def _baseline_of(line: Region) -> Array:
    """A line's baseline, from left to right."""
    if line.baseline is not None:
        return line.baseline[np.argsort(line.baseline[:, 0], kind="stable")]
    left, top, right, bottom = line.box
    foot = top + FOOT * (bottom - top)
    return (
        np.array([[left, foot], [right, foot]])
        if right - left > (bottom - top) / 3
        else np.array([[left, top], [left, bottom]])
    )


def _outline_distances(line: Region, baseline: Array) -> tuple[float, float]:
    """Pixels from the baseline up to the outline, and down to it, at most of its corners."""
    offsets = line.outline[:, 1] - np.interp(line.outline[:, 0], *baseline.T)
    above, below = (np.quantile(side[side > 0], 0.6) if side.max() > 0 else 0 for side in (-offsets, offsets))
    return max(float(above), 2.0), max(float(below), 2.0)
