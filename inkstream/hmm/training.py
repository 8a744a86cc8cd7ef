"""Embedded Baum-Welch: all letter models learn together, from words that are labelled but not segmented."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, starmap
from typing import Any

import numpy as np

from inkstream.arrays import Array, offsets
from inkstream.hmm.emissions import Emissions
from inkstream.hmm.topology import Topology
from inkstream.hmm.trellis import NEGLIGIBLE, Trellis

BATCH_FRAMES = 60_000
FIRST_BAND = 0.2  # share of a word's length that a state may at first lie off an even pace
MIN_POSTERIOR = 0.01  # for a state to be taken as a frame's likeliest

# Like `starmap`, perhaps on a cluster.
Spread = Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], Iterable[Any]]


@dataclass
class Expectation:
    """What one pass over the corpus found."""

    likelihood: float  # summed over the words
    moves: Array  # [state, move] expected counts
    statistics: Array
    states: Array  # [frame] the likeliest state, or -1 in a word that has no path

    @property
    def likelihood_per_frame(self) -> float:
        aligned_frames = int(np.count_nonzero(self.states >= 0))
        return self.likelihood / max(aligned_frames, 1)

    @property
    def occupancy(self) -> Array:
        return self.moves.sum(axis=1)


class Corpus:
    """Spelt words whose frames lie end to end. Between passes it remembers roughly where each state was."""

    def __init__(
        self,
        topology: Topology,
        spellings: Sequence[Array],
        lengths: Array,
        band: float = FIRST_BAND,
        spread: Spread = starmap,
    ):
        first_frame = offsets(lengths)
        self._spread = spread
        first_words = np.searchsorted(first_frame, np.arange(0, lengths.sum(), BATCH_FRAMES))
        cuts = np.unique([*first_words, len(lengths)])
        self._rows = [slice(start, stop) for start, stop in pairwise(first_frame[cuts])]
        self.batches = [
            Trellis.along_diagonal(topology, spellings[start:stop], offsets(lengths[start:stop]), band)
            for start, stop in pairwise(cuts)
        ]

    def expect(self, topology: Topology, model: Emissions, frames: Array) -> Expectation:
        """The E-step. Batches are added up in order, so the result is the same wherever they were worked on."""
        total = Expectation(
            likelihood=0.0,
            moves=np.zeros(topology.moves.shape),
            statistics=model.statistics(),
            states=np.empty(len(frames), np.int16),
        )
        work = (
            (batch, topology, model, np.asarray(frames[rows]))
            for batch, rows in zip(self.batches, self._rows, strict=True)
        )
        for index, (expectation, narrowed) in enumerate(self._spread(expect_batch, work)):
            total.likelihood += expectation.likelihood
            total.moves += expectation.moves
            total.statistics += expectation.statistics
            total.states[self._rows[index]] = expectation.states
            self.batches[index] = narrowed
        return total


def expect_batch(trellis: Trellis, topology: Topology, model: Emissions, frames: Array) -> tuple[Expectation, Trellis]:
    """What one batch adds to a pass, and its bands for the next."""
    cell_frames = trellis.cell_frames()
    cell_states = np.repeat(trellis.state.astype(np.int16), trellis.high - trellis.low)
    by_state = list(_groups(cell_states))
    scores = np.empty(len(cell_frames), np.float32)
    for state, cells in by_state:
        scores[cells] = model.score(state, frames.take(cell_frames[cells], axis=0))
    likelihoods, posteriors, moves = trellis.forward_backward(scores, topology.moves)
    statistics = model.statistics()
    states = np.full(len(frames), -1, np.int16)
    for state, cells in by_state:
        cells = cells[posteriors[cells] > NEGLIGIBLE]
        model.accumulate(statistics, state, frames.take(cell_frames[cells], axis=0), posteriors[cells])
    likely = np.flatnonzero(posteriors > MIN_POSTERIOR)
    likely = likely[np.argsort(posteriors[likely])]
    states[cell_frames[likely]] = cell_states[likely]  # the last, and so the likeliest, assignment stands
    likelihood = float(likelihoods[np.isfinite(likelihoods)].sum())
    return Expectation(likelihood, moves, statistics, states), trellis.narrowed(posteriors)


def fit_to_alignment(model: Emissions, frames: Array, states: Array) -> Array:
    """The statistics of frames whose states are known."""
    statistics = model.statistics()
    for start in range(0, len(states), 4 * BATCH_FRAMES):
        for state, rows in _groups(states[start : start + 4 * BATCH_FRAMES]):
            if state >= 0:
                model.accumulate(statistics, state, frames[start + rows], np.ones(len(rows), np.float32))
    return statistics


def _groups(values: Array) -> Iterator[tuple[int, Array]]:
    """Each distinct value, with the places where it stands."""
    order = np.argsort(values, kind="stable")
    group_starts = np.flatnonzero(np.diff(values[order])) + 1
    for places in np.split(order, group_starts):
        yield int(values[places[0]]), places
