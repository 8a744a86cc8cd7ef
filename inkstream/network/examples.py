"""Training examples, and synthetic words spliced from the letters of real ones."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image

from inkstream.arrays import Array, offsets

UNKNOWN = -100  # the class of a column whose letter is not known; PyTorch's losses ignore it
ROOM = 1.2  # times the frames that its label needs, to which a narrow line is widened
SAME_WRITER = 0.85  # chance that a spliced letter comes from the word's main writer, if they wrote one


@dataclass(frozen=True)
class Example:
    levels: Array  # the normalized word
    spelling: Array
    edges: Array | None = None  # the column where each letter begins, and where the last one ends
    writer: str = ""

    def column_classes(self) -> Array:
        """What the `halves` head should say in each column."""
        classes = np.full(self.levels.shape[1], UNKNOWN)
        if self.edges is not None:
            places = np.arange(len(self.edges))
            cuts = np.interp(np.arange(0, len(places) - 0.5, 0.5), places, self.edges).astype(int)
            halves = (1 + 2 * self.spelling[:, None] + [0, 1]).ravel()
            classes[cuts[0] : cuts[-1]] = np.repeat(halves, np.diff(cuts))
        return classes


def frames_needed(spelling: Array) -> int:
    """CTC puts a blank between two equal letters."""
    return len(spelling) + int(np.count_nonzero(np.diff(spelling) == 0))


def widened(levels: Array, spelling: Array, frame_step: int) -> Array:
    """A line that is too narrow for its label, stretched until the label fits with some room for distortions."""
    height, width = levels.shape
    needed = math.ceil(ROOM * frames_needed(spelling) * frame_step)
    if width >= needed:
        return levels
    return np.asarray(Image.fromarray(levels).resize((needed, height), Image.Resampling.BILINEAR))


class LetterBank:
    """The letters of aligned examples. Words put together from them teach letters apart from their usual neighbours."""

    def __init__(self, examples: Sequence[Example]):
        self._letters: dict[tuple[int, str | None], list[Array]] = defaultdict(list)
        for example in examples:
            if example.edges is not None:
                for unit, start, stop in zip(example.spelling.tolist(), example.edges, example.edges[1:], strict=False):
                    if stop > start:
                        self._letters[unit, example.writer].append(example.levels[:, start:stop])
                        self._letters[unit, None].append(example.levels[:, start:stop])
        self._writers = [example.writer for example in examples]
        self.units = {unit for unit, _ in self._letters}

    def splice(self, spelling: Array, rng: np.random.Generator) -> Example:
        writer = self._writers[rng.integers(len(self._writers))]
        pieces = []
        for unit in spelling.tolist():
            choices = self._letters[unit, None]
            if rng.random() < SAME_WRITER and (unit, writer) in self._letters:
                choices = self._letters[unit, writer]
            pieces.append(choices[rng.integers(len(choices))])
        return Example(np.hstack(pieces), spelling, offsets([piece.shape[1] for piece in pieces]), writer)
