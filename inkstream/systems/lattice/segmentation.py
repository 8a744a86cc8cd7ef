"""The segmentation lattice: which groups of strokes may be characters, and where words may end (section 3.2.1)."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np

from inkstream.arrays import Array
from inkstream.systems.lattice import experts

JOIN, CUT, SPACE = range(3)
ANCHOR = 0.995  # the probability from which a space is certain
UNLIKELY = 0.002  # below which a reading of a gap is never tried
MAX_STROKES = 6  # of one character

Span = tuple[int, int]


@dataclass(frozen=True)
class Lattice:
    scores: Array  # [gap, (join, cut, space)] log probability
    anchors: list[int]  # the gaps that surely are spaces
    words: list[tuple[Span, ...]]  # each as the strokes of its characters

    @property
    def spans(self) -> list[Span]:
        return sorted({span for word in self.words for span in word})

    def score_of(self, word: tuple[Span, ...]) -> float:
        """The score of the gaps inside a word, and of the space after it."""
        joins = sum(self.scores[start : stop - 1, JOIN].sum() for start, stop in word)
        after = self.scores[word[-1][1] - 1, SPACE] if word[-1][1] <= len(self.scores) else 0
        return float(joins + sum(self.scores[stop - 1, CUT] for _, stop in word[:-1]) + after)


def build_lattice(classes: Array, spaces: Array, hypotheses: int) -> Lattice:
    """Between two anchors, the words of the likeliest segmentations. The line's `hypotheses` are shared out by length."""
    join = classes[:, experts.WITHIN] + classes[:, experts.DIACRITIC]
    cut = classes[:, experts.LETTERS] + classes[:, experts.PUNCTUATION]
    space = (2 * classes[:, experts.WORDS] + spaces * (1 - join)) / 3
    shares = np.column_stack([join, cut + classes[:, experts.WORDS] - space, space]).clip(1e-6)
    anchors = np.flatnonzero((spaces > ANCHOR) & (classes[:, experts.WORDS] > 0.9)).tolist()
    words: dict[tuple[Span, ...], None] = {}
    for before, after in pairwise([-1, *anchors, len(shares)]):
        allowed = max(hypotheses * (after - before) // (len(shares) + 1), 1)
        for choices in islice(best_first(shares[before + 1 : after]), allowed):
            words |= dict.fromkeys(_words(before + 1, choices))
    return Lattice(np.log(shares), anchors, list(words))


def best_first(shares: Array) -> Iterator[list[int]]:
    """Ways to choose one column in each row, the likeliest first."""
    order = np.argsort(-shares, axis=1, kind="stable")
    costs = -np.log(np.take_along_axis(shares, order, axis=1))
    heap: list[tuple[float, tuple[int, ...], int]] = [(0.0, (0,) * len(shares), 0)]
    while heap:
        cost, ranks, first = heapq.heappop(heap)
        yield order[range(len(ranks)), ranks].tolist()
        for gap in range(first, len(ranks)):
            if ranks[gap] + 1 < shares.shape[1] and costs[gap, ranks[gap] + 1] < -np.log(UNLIKELY):
                step = costs[gap, ranks[gap] + 1] - costs[gap, ranks[gap]]
                heapq.heappush(heap, (cost + step, (*ranks[:gap], ranks[gap] + 1, *ranks[gap + 1 :]), gap))


def _words(first: int, choices: list[int]) -> Iterator[tuple[Span, ...]]:
    word = []
    start = first
    for stop, choice in enumerate([*choices, SPACE], first + 1):
        if choice != JOIN or stop - start == MAX_STROKES:
            word.append((start, stop))
            start = stop
        if choice == SPACE:
            yield tuple(word)
            word = []
