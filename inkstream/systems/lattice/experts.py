"""The experts that measure strokes against the guide lines: silhouette, word spaces and gaps (sections 3.1.2 to 4)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from inkstream.arrays import Array
from inkstream.ink.lines import LevelledInk
from inkstream.ink.strokes import length_of
from inkstream.network.perceptron import Perceptron
from inkstream.systems.lattice.characters import by_channel, class_distances, elastic_distances, trace_of

GAPS = ("within a letter", "between letters", "between words", "diacritic", "punctuation")
WITHIN, LETTERS, WORDS, DIACRITIC, PUNCTUATION = range(5)
SILHOUETTES = ("small", "ascender", "descender", "both", "high mark", "low mark")


def silhouette_class(character: str) -> int:
    groups = ("bdhklt!?", "gjpqy", "f", "'\"-’", ".,")
    for place, group in enumerate(groups, 1):
        if character in group:
            return place
    is_tall = character.isupper() or character.isdigit()
    return SILHOUETTES.index("ascender" if is_tall else "small")


def silhouette_inputs(line: LevelledInk, start: int, stop: int) -> Array:
    """A group of strokes against the guide lines, against the line's tall strokes, and against its neighbours."""
    boxes = line.boxes
    left, top = boxes[start:stop, :2].min(axis=0)
    right, bottom = boxes[start:stop, 2:].max(axis=0)
    tall = min(np.sort(boxes[:, 1])[len(boxes) // 8], -0.5)
    near = boxes[max(start - 3, 0) : stop + 3]
    near = near[near[:, 3] - near[:, 1] >= min(0.5, (near[:, 3] - near[:, 1]).max())]
    measures = [
        top,
        bottom,
        np.log(right - left + 0.15),
        np.log(bottom - top + 0.15),
        top / tall,
        tall,
        top - near[:, 1].max(),
        stop - start,
    ]
    return np.clip(measures, -4, 4)


def gap_inputs(line: LevelledInk) -> Array:
    """32 measures of each pen lift: the two strokes' boxes and ends, the jump, and the gap against the line's others."""
    boxes = line.boxes
    strokes = line.strokes
    left, top, right, bottom = boxes.T
    count = len(boxes)
    starts = np.array([stroke[0] for stroke in strokes])
    ends = np.array([stroke[-1] for stroke in strokes])
    behind = np.maximum.accumulate(right)[:-1]
    ahead = np.minimum.accumulate(left[::-1])[::-1][1:]
    white = ahead - behind
    jump = starts[1:] - ends[:-1]
    clear = np.sort(white[white > 0]) if (white > 0).any() else np.ones(1)
    usual = np.median(clear) + 0.1
    wide = clear[-max(len(clear) // 8, 1)] + 0.1
    thinned = [stroke[:: len(stroke) // 16 + 1] for stroke in strokes]
    nearest = np.array([_least_distance(first, second) for first, second in pairwise(thinned)])
    by_stroke = np.column_stack(
        [
            top,
            bottom,
            right - left,
            np.log([length_of(stroke) + 0.1 for stroke in strokes]),
            starts[:, 1],
            ends[:, 1],
            ends[:, 0] - starts[:, 0],
        ]
    )
    before = np.append(0, white[:-1])
    after = np.append(white[1:], wide)
    last = np.arange(1, count) == count - 1
    centres = np.diff(left + right) / 2
    measures = [
        white,
        white / usual,
        white / wide,
        before,
        after,
        nearest,
        nearest / usual,
        centres,
        left[1:] - right[:-1],
        np.diff(right),
    ]
    measures += [
        np.diff(left),
        white - np.maximum(before, after),
        np.full(count - 1, usual),
        np.full(count - 1, wide),
        last,
        np.hypot(*jump.T),
    ]
    return np.clip(np.column_stack([by_stroke[:-1], by_stroke[1:], jump, *measures]), -6, 6)


def _least_distance(first: Array, second: Array) -> float:
    squares = ((first[:, None] - second) ** 2).sum(axis=2)
    return float(np.sqrt(squares.min()))


SPACE_INPUTS = [16, 17, 18, 22]  # those of `gap_inputs` that measure the white between strokes


def through_confusions(probabilities: Array, confusions: Array) -> Array:
    """``Σ P(true class | answer) × P(answer | data)``, from counts ``[answer, true class]``."""
    smoothed = confusions + np.eye(len(confusions)) + 0.02
    return probabilities @ (smoothed / smoothed.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class Experts:
    arrays: Mapping[str, Array]
    characters: Sequence[str]

    def network(self, name: str) -> Perceptron:
        return Perceptron(
            {key.partition("/")[2]: array for key, array in self.arrays.items() if key.startswith(f"{name}/")}
        )

    @cached_property
    def _prototypes(self) -> Array:
        return by_channel(self.arrays["traces"])

    def gaps(self, line: LevelledInk) -> tuple[Array, Array]:
        """Each gap's probability of each class, and of being a word space."""
        if len(line.strokes) < 2:
            return np.zeros((0, len(GAPS))), np.zeros(0)
        inputs = gap_inputs(line)
        classes = np.exp(self.network("gaps").log_probabilities(inputs))
        spaces = np.exp(self.network("spaces").log_probabilities(inputs[:, SPACE_INPUTS])[:, 1])
        return through_confusions(classes, self.arrays["gap_confusions"]), spaces

    def shapes(self, line: LevelledInk, spans: Sequence[tuple[int, int]]) -> tuple[Array, Array]:
        """For groups of strokes, the distance to each class, and the measures of their silhouette."""
        distances = np.array(
            [elastic_distances(trace_of(line.strokes[start:stop]), self._prototypes) for start, stop in spans]
        )
        nearest = class_distances(distances, self.arrays["labels"], len(self.characters))
        return nearest, np.array([silhouette_inputs(line, start, stop) for start, stop in spans])

    def fuse(self, distances: Array, measures: Array) -> Array:
        """Each character's log probability from both experts, each seen through its own confusion matrix."""
        shape = np.exp((distances.min(axis=1, keepdims=True) - distances) * float(self.arrays["sharpness"]))
        shape /= shape.sum(axis=1, keepdims=True)
        shape = (shape + through_confusions(shape, self.arrays["shape_confusions"])) / 2
        silhouette = np.exp(self.network("silhouette").log_probabilities(measures))
        # P(answer | character), which holds how each letter really stands on the line, whatever it should do.
        expected = np.eye(len(SILHOUETTES))[:, list(map(silhouette_class, self.characters))]
        seen = self.arrays["silhouette_confusions"] + 0.3 + 2 * expected
        joint = shape * ((silhouette / seen.sum(axis=1)) @ (seen / seen.sum(axis=0)))
        return np.log(joint / joint.sum(axis=1, keepdims=True) + 1e-9)
