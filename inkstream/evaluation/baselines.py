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
    refined, columns = take_apart(word), np.flatnonzero(word.mask.any(axis=0))
    rows = {
        "plain band": take_apart(word, refine=False).band.baseline[columns],
        "refined band": refined.band.baseline[columns],
        "five peaks": np.full(len(columns), five_peak_baseline(refined.skeleton)),
    }
    points = {name: word.placement.to_source(columns, own) for name, own in rows.items()}
    return {
        name: float(np.abs(y - np.interp(x, [0, grey.shape[1] - 1], stated)).mean()) for name, (x, y) in points.items()
    }
