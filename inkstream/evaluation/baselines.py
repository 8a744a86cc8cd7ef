"""Scoring the baseline finders against the straight baselines that a corpus states."""

import numpy as np

from inkstream.arrays import Array
from inkstream.image.band import five_peak_baseline
from inkstream.image.clean import clean
from inkstream.image.structure import take_apart
from inkstream.systems.segmenter import CLEANING

CLOSE_PIXELS = 7


def baseline_errors(grey: Array, stated: tuple[int, int]) -> dict[str, float]:
    """Each method's mean vertical distance, in the scan's pixels, from the line through both edges of the image."""
    word = clean(grey, CLEANING, True)
    refined = take_apart(word)
    columns = np.flatnonzero(word.mask.any(axis=0))
    rows = {
        "plain band": take_apart(word, refine=False).band.baseline[columns],
        "refined band": refined.band.baseline[columns],
        "five peaks": np.full(len(columns), five_peak_baseline(refined.skeleton)),
    }
    errors = {}
    for method, baseline in rows.items():
        x, y = word.placement.to_source(columns, baseline)
        stated_y = np.interp(x, [0, grey.shape[1] - 1], stated)
        errors[method] = float(np.abs(y - stated_y).mean())
    return errors
