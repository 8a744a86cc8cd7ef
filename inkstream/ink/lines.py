"""Hand-printed text as lines of strokes between guide lines (the paper's section 3.1.1)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inkstream.arrays import Array
from inkstream.ink.normalize import spread_of
from inkstream.ink.strokes import Ink, boxes_of

RETURN = 1.5  # sizes of the writing that the pen goes back for a new line
DROP = 0.9  # and that it goes down
GUIDE_SPAN = 6.0  # heights of the small letters over which a guide line is straight


@dataclass(frozen=True)
class LevelledInk:
    """Strokes in heights of the small letters, with the baseline at y = 0 and the body line at y = -1."""

    strokes: Sequence[Array]
    places: Sequence[int]  # of each among the sample's strokes
    baseline: Array  # [stroke] its y under each stroke, in the source
    height: float  # of the small letters, in the source

    @cached_property
    def boxes(self) -> Array:
        return boxes_of(self.strokes)


def break_lines(ink: Ink) -> list[list[int]]:
    """The strokes of each line. One that goes back to an earlier line, such as a late dot, joins that line."""
    boxes = boxes_of(ink.strokes)
    size = spread_of(ink.strokes)
    middles = boxes[:, 1::2].mean(axis=1)
    lines = [[0]]
    for index in range(1, len(boxes)):
        near = [sorted(line, key=lambda other: abs(boxes[other, 0] - boxes[index, 0]))[:5] for line in lines]
        drops = np.array([middles[index] - np.median(middles[strokes]) for strokes in near])
        back = boxes[lines[-1], 2].max() - boxes[index, 0]
        below = drops[-1] > DROP * size and boxes[index, 1] > np.median(boxes[near[-1], 3])
        if below and (back > RETURN * size or drops[-1] > 2 * size):
            lines.append([index])
        elif drops[-1] < -DROP * size:
            lines[int(np.abs(drops).argmin())].append(index)
        else:
            lines[-1].append(index)
    return lines


def guide_line(ink: Ink, places: Sequence[int]) -> LevelledInk:
    """The baseline follows the bottoms of the strokes that are as high as small letters, straight piece by piece."""
    strokes = [ink.strokes[place] for place in places]
    left, top, right, bottom = boxes_of(strokes).T
    heights = bottom - top
    x = (left + right) / 2
    size = spread_of(tuple(strokes))
    letters = heights >= min(0.35 * size, heights.max())
    height = max(float(np.quantile(heights[letters], 0.35)), 0.2 * size, 1e-9)
    run = x[letters, None] - x[letters]
    apart = run > 2 * height
    rise = bottom[letters, None] - bottom[letters]
    slope = float(np.median(rise[apart] / run[apart])) if apart.sum() > 5 else 0.0
    level = bottom - slope * x
    nearness = np.exp(-(((x[:, None] - x) / (GUIDE_SPAN * height)) ** 2))
    trust = np.where(heights < 1.4 * height, 1, 0.3)  # a taller stroke may descend
    weights = nearness * letters * trust + 1e-12
    order = np.argsort(level)
    shares = np.cumsum(weights[:, order], axis=1)
    baseline = level[order][(shares < shares[:, -1:] / 2).sum(axis=1)]  # a weighted median ignores descenders
    baseline = weights @ baseline / weights.sum(axis=1) + slope * x
    return LevelledInk(
        [(stroke - [left.min(), y]) / height for stroke, y in zip(strokes, baseline, strict=True)],
        places,
        baseline,
        height,
    )


def find_lines(ink: Ink) -> list[LevelledInk]:
    """A dot or a bar that was added later is moved behind the stroke that it belongs to."""
    boxes = boxes_of(ink.strokes)
    size = spread_of(ink.strokes)
    lines = []
    middles = boxes[:, ::2].mean(axis=1)
    for places in break_lines(ink):
        ordered: list[int] = []
        for place in places:
            if ordered and boxes[place, 2] < boxes[ordered[-3:], 0].max() - 0.3 * size:
                away = np.maximum(boxes[ordered, 0] - middles[place], middles[place] - boxes[ordered, 2]).clip(0)
                nearest = int(np.argmin(away + 0.2 * np.abs(middles[ordered] - middles[place])))
                ordered.insert(nearest + 1, place)
            else:
                ordered.append(place)
        lines.append(guide_line(ink, ordered))
    return lines
