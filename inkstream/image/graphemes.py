"""Cutting the bodies of a word into graphemes: pieces that are a letter, or a part of one."""

from dataclasses import astuple, dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.signal import find_peaks

from inkstream.arrays import Array
from inkstream.image.contours import loops
from inkstream.image.structure import Structure

# In heights of the normalized word.
MIN_WIDTH = 0.07
MAX_WIDTH = 0.3
VALLEY_DEPTH = 0.02


@dataclass(frozen=True)
class Grapheme:
    part: int  # the component that it is cut from
    start: int  # columns
    stop: int


def cut_graphemes(structure: Structure) -> list[Grapheme]:
    """Graphemes in reading order. Cuts fall in the valleys of the upper contour, and halve what is still too wide."""
    size = len(structure.bodies)
    graphemes = []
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
        off_baseline = np.abs(upper - structure.band.baseline[left:right]) / size
        cost = ink.sum(axis=0) / structure.pen + 3 * in_loop + off_baseline
        widest = max(MAX_WIDTH * size, 2 * narrowest)
        while wide := [(start, stop) for start, stop in pairwise(sorted(cuts)) if stop - start > widest]:
            for start, stop in wide:
                inner = np.arange(start + narrowest, stop - narrowest + 1)
                off_centre = 3 * np.abs(inner - (start + stop) / 2) / (stop - start)
                cuts.append(int(inner[np.argmin(cost[inner] + off_centre)]))
        graphemes += [Grapheme(part, left + start, left + stop) for start, stop in pairwise(sorted(cuts))]
    return graphemes


def _valleys(upper: Array, depth: float) -> list[int]:
    """The deepest first. Rows count downwards, so a valley is a peak."""

    places, properties = find_peaks(upper, prominence=depth)
    return [int(place) for place in places[np.argsort(-properties["prominences"], kind="stable")]]


def fit_count(graphemes: list[Grapheme], fewest: int, most: int) -> list[Grapheme]:
    """Change the number of graphemes of a word that fits nothing: halve the widest, or drop the narrowest."""
    graphemes = list(graphemes)
    while not fewest <= len(graphemes) <= max(most, fewest):
        widths = [grapheme.stop - grapheme.start for grapheme in graphemes]
        if len(graphemes) > most:
            del graphemes[int(np.argmin(widths))]
            continue
        index = int(np.argmax(widths))
        part, start, stop = astuple(graphemes[index])
        graphemes[index : index + 1] = [
            Grapheme(part, start, (start + stop + 1) // 2),
            Grapheme(part, (start + stop) // 2, stop),
        ]
    return graphemes
