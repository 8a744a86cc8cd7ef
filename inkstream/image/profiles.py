"""Profiles, which have a value for each row or column. These few functions spare a page the slow import of `scipy.ndimage`."""

from typing import Literal

import numpy as np

from inkstream.arrays import Array

Ends = Literal["symmetric", "edge"]  # how a profile goes on beyond them, as in `np.pad`

REACH = 4  # deviations


def blurred(profile: Array, deviation: float, ends: Ends = "symmetric") -> Array:
    radius = int(REACH * deviation + 0.5)
    kernel = np.exp(-0.5 * (np.arange(-radius, radius + 1) / deviation) ** 2)
    return np.convolve(np.pad(profile, radius, ends), kernel / kernel.sum(), "valid")


def running_mean(profile: Array, window: int, ends: Ends = "symmetric") -> Array:
    padded = np.pad(profile, (window // 2, (window - 1) // 2), ends)
    sums = np.concatenate([[0], np.cumsum(padded, dtype=np.float64)])
    return (sums[window:] - sums[:-window]) / window


def stretches(mask: Array) -> Array:
    """``[stretch, (start, stop)]`` for each run of true values."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
