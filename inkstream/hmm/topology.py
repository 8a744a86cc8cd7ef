"""Left-to-right letter models: how many states each has, and how likely each move is."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from inkstream.arrays import Array, offsets, ranges

STAY = 0  # a move is the number of states that it advances
NEXT = 1
SKIP = 2
MOVE_PRIOR = 0.5  # counts added to each permitted move, so that none dies out
WIDTH_PRIOR = 3.0  # occurrences of a letter that weigh as much as the average width does
MIN_STATES = 2
MAX_STATES = 16


@dataclass(frozen=True)
class Topology:
    """The states of all units, numbered consecutively. A move past a unit's last state enters the next unit's first."""

    counts: Array  # [unit] number of states
    moves: Array  # [state, move] log probability

    @classmethod
    def left_to_right(cls, counts: Array, skips: bool) -> Self:
        counts = np.asarray(counts, np.int64)
        odds = np.tile([0.5, 0.45, 0.05 if skips else 0.0], (counts.sum(), 1))
        odds[np.cumsum(counts) - 1, SKIP] = 0
        return cls(counts, _log_shares(odds))

    @cached_property
    def first(self) -> Array:
        """Each unit's first state, followed by the number of states."""
        return offsets(self.counts)

    @cached_property
    def min_frames(self) -> Array:
        """The fewest frames that each unit can last."""
        can_skip = np.isfinite(self.moves[self.first[:-1], SKIP])
        return np.where(can_skip, (self.counts + 1) // 2, self.counts)

    def chain(self, units: Sequence[int] | Array) -> Array:
        """The states of a word's model, in order."""
        return ranges(self.first[np.asarray(units)], self.counts[np.asarray(units)])

    def reestimated(self, move_counts: Array) -> "Topology":
        return Topology(self.counts, _log_shares(np.where(np.isfinite(self.moves), move_counts + MOVE_PRIOR, 0)))


def fit_state_counts(spellings: Sequence[Array], lengths: Array, units: int, frames_per_state: float) -> Array:
    """States for each unit in proportion to its width, found by ridge regression of word length on letter counts."""
    gram = WIDTH_PRIOR * np.eye(units)
    moments = np.zeros(units)
    average = lengths.sum() / sum(map(len, spellings))
    for spelling, length in zip(spellings, lengths, strict=True):
        present, counts = np.unique(spelling, return_counts=True)
        gram[np.ix_(present, present)] += np.outer(counts, counts)
        moments[present] += counts * (length - average * len(spelling))
    widths = np.clip(average + np.linalg.solve(gram, moments), average / 2, average * 2)
    return np.clip(np.rint(widths / frames_per_state), MIN_STATES, MAX_STATES).astype(np.int64)


def _log_shares(weights: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(weights / weights.sum(axis=1, keepdims=True))
