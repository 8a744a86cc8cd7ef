"""Banded forward-backward over the chains of many words at once.

A *link* is one state of one word's chain. It may be occupied from frame ``low`` up to, but not including, ``high``,
where frames are numbered through the whole batch. Each of those frames is a *cell*, and cells are stored link by link.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from inkstream.arrays import Array, offsets, ranges
from inkstream.hmm.topology import Topology
from inkstream.machine.compiling import compiled, inner

NEGLIGIBLE = 1e-3  # posterior below which a cell is left out of the statistics and of the next band
BAND_MARGIN = 6  # frames that a state may move from one pass to the next


@dataclass
class Trellis:
    first_link: Array  # [word + 1]
    first_frame: Array  # [word + 1]
    state: Array  # [link]
    low: Array
    high: Array

    @classmethod
    def along_diagonal(cls, topology: Topology, spellings: Sequence[Array], first_frame: Array, width: float) -> Self:
        """Bands that reach `width` of each word's length to both sides of an even pace. 1 excludes nothing."""
        chains = [topology.chain(spelling) for spelling in spellings]
        links = np.array([len(chain) for chain in chains])
        start = np.repeat(first_frame[:-1], links)
        length = np.repeat(np.diff(first_frame), links)
        pace = (ranges(np.zeros_like(links), links) + 0.5) / np.repeat(links, links) * length
        reach = width * length + BAND_MARGIN
        low, high = np.clip([pace - reach, pace + reach + 1], 0, length).astype(np.int64) + start
        return cls(offsets(links), first_frame, np.concatenate(chains), low, high)

    def cell_frames(self) -> Array:
        return ranges(self.low, self.high - self.low)

    def forward_backward(self, scores: Array, moves: Array) -> tuple[Array, Array, Array]:
        """Each word's log-likelihood (-inf if it has no path), each cell's posterior, and expected move counts."""
        likelihoods = np.full(len(self.first_link) - 1, -np.inf)
        posteriors = np.zeros(len(scores), np.float32)
        counts = np.zeros(moves.shape)
        base = np.cumsum(self.high - self.low) - self.high
        links = (self.first_link, self.first_frame, self.state, self.low, self.high, base)
        _forward_backward(*links, scores, moves, likelihoods, posteriors, counts)
        return likelihoods, posteriors, counts

    def narrowed(self, posteriors: Array) -> "Trellis":
        """The lattice with each band moved to where its state was found."""
        low = self.low.copy()
        high = self.high.copy()
        _narrow(self.first_link, self.first_frame, low, high, posteriors)
        return replace(self, low=low, high=high)


@inner
def _add(a: float, b: float) -> float:
    if a < b:
        a, b = b, a
    return a + math.log1p(math.exp(b - a)) if b - a > -20 else a


@compiled
def _forward_backward(
    first_link: Array,
    first_frame: Array,
    state: Array,
    low: Array,
    high: Array,
    base: Array,
    scores: Array,
    moves: Array,
    likelihoods: Array,
    posteriors: Array,
    counts: Array,
) -> None:
    """Fill the last three. The cell of a link at frame t is ``base[link] + t``."""
    alpha = np.empty(len(scores), np.float64)
    beta = np.empty(len(scores), np.float64)
    for word in range(len(likelihoods)):
        head = first_link[word]
        tail = first_link[word + 1]
        start = first_frame[word]
        last = first_frame[word + 1] - 1
        total = -np.inf
        for link in range(head, tail):
            for t in range(low[link], high[link]):
                value = 0.0 if link == head and t == start else -np.inf
                for source in range(max(link - 2, head), link + 1):
                    if low[source] < t <= high[source]:
                        value = _add(value, alpha[base[source] + t - 1] + moves[state[source], link - source])
                alpha[base[link] + t] = value + scores[base[link] + t]
            if tail - link <= 2 and low[link] <= last < high[link]:
                total = _add(total, alpha[base[link] + last] + moves[state[link], tail - link])
        if total == -np.inf:
            continue
        likelihoods[word] = total
        for link in range(tail - 1, head - 1, -1):
            for t in range(high[link] - 1, low[link] - 1, -1):
                cell = base[link] + t
                value = -np.inf
                for move in range(min(3, tail - link + 1)):
                    target = link + move
                    if target == tail:
                        onward = moves[state[link], move] if t == last else -np.inf
                    elif low[target] <= t + 1 < high[target]:
                        onward = moves[state[link], move] + scores[base[target] + t + 1] + beta[base[target] + t + 1]
                    else:
                        continue
                    # A move that is this unlikely matters to no earlier cell either.
                    if alpha[cell] + onward - total > -25:
                        share = math.exp(alpha[cell] + onward - total)
                        counts[state[link], move] += share
                        posteriors[cell] += share
                if posteriors[cell] > 0:
                    value = math.log(np.float64(posteriors[cell])) + total - alpha[cell]
                beta[cell] = value


@compiled
def _narrow(first_link: Array, first_frame: Array, low: Array, high: Array, posteriors: Array) -> None:
    cell = 0
    for word in range(len(first_link) - 1):
        start = first_frame[word]
        stop = first_frame[word + 1]
        earliest = latest = -1  # a state that was skipped takes the place of the one before it
        for link in range(first_link[word], first_link[word + 1]):
            occupied = False
            for t in range(low[link], high[link]):
                if posteriors[cell] > NEGLIGIBLE:
                    if not occupied:
                        earliest = t
                    latest = t
                    occupied = True
                cell += 1
            if latest < 0:
                low[link] = start
                high[link] = stop
            else:
                low[link] = max(earliest - BAND_MARGIN, start)
                high[link] = min(latest + 1 + BAND_MARGIN, stop)
