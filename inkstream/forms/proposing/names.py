"""Naming the places of a form by the print beside them. Lengths are in heights of that print."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array
from inkstream.forms.proposing.boxes import Place
from inkstream.results import Word

WORD_GAP = 1.6  # between the words of one label
BESIDE = 22.0  # from a label to its field, along the row
NEAR = 2.2  # and above it, below it, or to a tick box
LONGEST_NAME = 5  # words
SHORT_LABEL = 6  # words, that a label above or below a line has at most; more are a paragraph


class Label(NamedTuple):
    words: tuple[str, ...]
    box: Array

    @property
    def name(self) -> str:
        return name_of(" ".join(self.words))


def name_of(text: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", text.casefold())[:LONGEST_NAME])


def labels_of(lines: Sequence[Sequence[Word]], places: Sequence[Place], size: float) -> list[Label]:
    """A line of print is parted at each wide gap, and at each place to write in."""
    labels: list[Label] = []
    for words in lines:
        earlier = None
        for word in (word for word in words if any(map(str.isalnum, word.text))):
            box = np.array(word.box)
            gap = (min(earlier[2], box[2]), max(earlier[0], box[0])) if earlier is not None else (0, np.inf)
            middle = box[1::2].mean()
            is_parted = any(
                gap[0] < place.box[::2].mean() < gap[1] and place.box[1] < middle < place.box[3] for place in places
            )
            if gap[1] - gap[0] > WORD_GAP * size or is_parted:
                labels.append(Label((word.text,), box))
            else:
                around = np.concatenate([np.minimum(labels[-1].box, box)[:2], np.maximum(labels[-1].box, box)[2:]])
                labels[-1] = Label((*labels[-1].words, word.text), around)
            earlier = box
    return labels


def in_row(box: Array, labels: Sequence[Label], places: Sequence[Place], side: int, reach: float) -> Label | None:
    """The nearest label on the left (`side` -1) or the right (1) of a box, unless another place lies between."""

    def distance(other: Array) -> float:
        is_level = min(box[3], other[3]) - max(box[1], other[1]) > 0.3 * min(box[3] - box[1], other[3] - other[1])
        is_beyond = side * (other[::2].mean() - box[1 + side]) > 0
        return max(side * (other[1 - side] - box[1 + side]), 0) if is_level and is_beyond else np.inf

    nearest = min(labels, key=lambda label: distance(label.box), default=None)
    limit = min([reach, *(distance(place.box) for place in places)])
    return nearest if nearest and distance(nearest.box) < limit else None


def _in_column(box: Array, labels: Sequence[Label], side: int, reach: float) -> Label | None:
    """The nearest short label above (`side` -1) or below (1) a box."""

    def distance(other: Array) -> float:
        is_in_line = min(box[2], other[2]) - max(box[0], other[0]) > 0.5 * min(box[2] - box[0], other[2] - other[0])
        is_beyond = side * (other[1::2].mean() - box[2 + side]) > 0
        return side * (other[2 - side] - box[2 + side]) if is_in_line and is_beyond else np.inf

    nearest = min(labels, key=lambda label: distance(label.box), default=None)
    return nearest if nearest and distance(nearest.box) < reach and len(nearest.words) <= SHORT_LABEL else None


def label_for(place: Place, labels: Sequence[Label], places: Sequence[Place], size: float, start: int) -> Label | None:
    """`start` is the side on which the form's lines begin: -1 for the left, and 1 for the right."""
    box = place.box
    inside = [
        label
        for label in labels
        if (box[:2] < (middle := label.box.reshape(2, 2).mean(axis=0))).all() and (middle < box[2:]).all()
    ]
    if place.kind == "tick":
        beside = (in_row(box, labels, places, side, NEAR * size) for side in (-start, start))
        return next(filter(None, [*inside, *beside, in_row(box, labels, places, start, BESIDE * size)]), None)
    if place.kind == "column":
        return _in_column(box, labels, -1, 3 * NEAR * size)
    is_wide = box[2] - box[0] > 0.6 * max([other.box[2] for other in places] + [label.box[2] for label in labels])
    raised = box - np.array([0, NEAR * size, 0, 0])  # a label may stand in the middle of a tall row
    options = [
        in_row(box, labels, places, start, BESIDE * size),
        *inside,
        None
        if place.kind == "line" and is_wide
        else _in_column(box, labels, -1, NEAR * size),  # or a heading's rule would pass
        _in_column(box, labels, 1, size) if place.kind == "line" and not is_wide else None,
        in_row(raised, labels, places, start, BESIDE * size) if place.kind == "line" else None,
    ]
    return next(filter(None, options), None)
