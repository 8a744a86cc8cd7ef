"""The band of a pen word's small letters, as its middle and its height. Points are level, upright and evenly spaced."""

from collections.abc import Sequence

import numpy as np

from inkstream.arrays import Array
from inkstream.machine.compiling import compiled

TREMOR = 0.4  # of the path's spread about its middle; a smaller rise or fall is no part of a letter
SMALL_SWINGS = (0.2, 0.6)  # the ranks, as shares, between which rises and falls are those of small letters
TURNS_SCALE = 2.46  # with the shift, makes both bands agree on ordinary hands
TURNS_SHIFT = 0.1


def band_of_ink(y: Array) -> tuple[float, float]:
    """Where half of the ink lies. Tall loops hold much of it, and make this band far too high."""
    middle = float(np.median(y))
    return middle, 3.2 * float(np.median(np.abs(y - middle)))


def band_of_turns(strokes: Sequence[Array], rough: float) -> tuple[float, float]:
    """Find the band of the small letters from where the pen moves sideways, and from its smaller swings."""
    y = np.concatenate(strokes)[:, 1]
    advance = np.concatenate([np.abs(np.diff(stroke[:, 0], prepend=stroke[0, 0])) for stroke in strokes])
    if not advance.any():
        return band_of_ink(y)
    middle = _weighted_median(y, advance)
    spread = max(_weighted_median(np.abs(y - middle), advance), rough / 20)
    turns = [turning_heights(stroke[:, 1].copy(), TREMOR * spread) for stroke in strokes]
    swings = np.sort(np.concatenate([np.abs(np.diff(heights)) for heights in turns]))
    if not (spread and len(swings)):
        return middle, rough
    first, last = (int(share * len(swings)) for share in SMALL_SWINGS)
    height = TURNS_SCALE * float(np.sqrt(spread * swings[first : last + 1].mean()))
    return middle - TURNS_SHIFT * height, height


def _weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    return float(np.interp(0.5, (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum(), values[order]))


@compiled
def turning_heights(heights: Array, least: float) -> Array:
    """The heights between which a path rises or falls by at least `least`, in order. A flat path has one."""
    turns = np.empty(len(heights) + 1)
    count = 0
    direction = 0
    low = heights[0]
    high = heights[0]
    for height in heights:
        low = min(low, height)
        high = max(high, height)
        if direction <= 0 and height - low >= least:
            turns[count] = low
            count += 1
            direction = 1
            high = height
        elif direction >= 0 and high - height >= least:
            turns[count] = high
            count += 1
            direction = -1
            low = height
    turns[count] = high if direction > 0 else low
    return turns[: count + 1]
