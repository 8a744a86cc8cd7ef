"""Cutting the bodies of a word into graphemes: pieces that are a letter, or a part of one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.signal import find_peaks

from inkstream.arrays import Array
from inkstream.image.contours import loops
from inkstream.image.structure import Structure

# In heights of the normalized word.
MIN_WIDTH, MAX_WIDTH = 0.07, 0.3
VALLEY_DEPTH = 0.02


@dataclass(frozen=True)
class Grapheme:
    part: int  # the component that it is cut from
    start: int  # columns
    stop: int


def cut_graphemes(structure: Structure) -> list[Grapheme]:
    """Graphemes in reading order. Cuts fall in the valleys of the upper contour, and halve what is still too wide."""
    size, graphemes = len(structure.bodies), []
    narrowest = max(round(MIN_WIDTH * size), 2)
    for part in structure.pieces():
        left, right = structure.parts.boxes[part, 2:].tolist()
        ink = structure.parts.labels[:, left:right] == part + 1
        upper = ndimage.gaussian_filter1d(ink.argmax(axis=0).astype(float), 0.7, mode="nearest")
        in_loop: Any = loops(ink).any(axis=0)
        cuts = [0, right - left]
        for valley in _valleys(upper, VALLEY_DEPTH * size):
            if not in_loop[valley] and min(abs(valley - cut) for cut in cuts) >= narrowest:
                cuts.append(valley)
        cost = (
            ink.sum(axis=0) / structure.pen + 3 * in_loop + np.abs(upper - structure.band.baseline[left:right]) / size
        )
        while wide := [
            (a, b)
            for a, b in zip(sorted(cuts), sorted(cuts)[1:], strict=False)
            if b - a > max(MAX_WIDTH * size, 2 * narrowest)
        ]:
            for a, b in wide:
                inner = np.arange(a + narrowest, b - narrowest + 1)
                cuts.append(int(inner[np.argmin(cost[inner] + 3 * np.abs(inner - (a + b) / 2) / (b - a))]))
        graphemes += [Grapheme(part, left + a, left + b) for a, b in zip(sorted(cuts), sorted(cuts)[1:], strict=False)]
    return graphemes


def _valleys(upper: Array, depth: float) -> list[int]:
    """The deepest first. Rows count downwards, so a valley is a peak."""

    places, found = find_peaks(upper, prominence=depth)
    return [int(place) for place in places[np.argsort(-found["prominences"], kind="stable")]]


def fit_count(graphemes: list[Grapheme], fewest: int, most: int) -> list[Grapheme]:
    """For a word that fits nothing as it is: halve the widest graphemes, or drop the narrowest."""
    graphemes = list(graphemes)
    while not fewest <= len(graphemes) <= max(most, fewest):
        widths = [grapheme.stop - grapheme.start for grapheme in graphemes]
        if len(graphemes) > most:
            del graphemes[int(np.argmin(widths))]
            continue
        index = int(np.argmax(widths))
        part, start, stop = vars(graphemes[index]).values()
        graphemes[index : index + 1] = [
            Grapheme(part, start, (start + stop + 1) // 2),
            Grapheme(part, (start + stop) // 2, stop),
        ]
    return graphemes
