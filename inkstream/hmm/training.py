"""Embedded Baum-Welch: all letter models learn together, from words that are labelled but not segmented."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from inkstream.arrays import Array, offsets
from inkstream.hmm.emissions import Emissions
from inkstream.hmm.topology import Topology
from inkstream.hmm.trellis import NEGLIGIBLE, Trellis

BATCH_FRAMES = 60_000
FIRST_BAND = 0.2  # share of a word's length that a state may at first lie off an even pace


@dataclass
class Expectation:
    """What one pass over the corpus found."""

    likelihood: float  # summed over the words
    moves: Array  # [state, move] expected counts
    statistics: list[Array]  # for each stream
    states: Array  # [frame] the likeliest state, or -1 in a word that has no path

    @property
    def likelihood_per_frame(self) -> float:
        return self.likelihood / max(np.count_nonzero(self.states >= 0), 1)

    @property
    def occupancy(self) -> Array:
        return self.moves.sum(axis=1)


class Corpus:
    """Spelt words whose frames lie end to end. Between passes it remembers roughly where each state was."""

    def __init__(self, topology: Topology, spellings: Sequence[Array], lengths: Array, band: float = FIRST_BAND):
        self.first_frame = offsets(lengths)
        cuts = np.unique([*np.searchsorted(self.first_frame, np.arange(0, lengths.sum(), BATCH_FRAMES)), len(lengths)])
        self.batches = [
            Trellis.along_diagonal(topology, spellings[start:stop], self.first_frame[start : stop + 1], band)
            for start, stop in zip(cuts, cuts[1:], strict=False)
        ]

    def expect(self, topology: Topology, streams: Sequence[tuple[Emissions, Array]]) -> Expectation:
        """The E-step. Several streams, each a model and its frames, share one alignment and count equally."""
        statistics = [model.statistics() for model, _ in streams]
        found = Expectation(
            0.0, np.zeros(topology.moves.shape), statistics, np.full(self.first_frame[-1], -1, np.int32)
        )
        for trellis in self.batches:
            at, cell_states = (
                trellis.cell_frames(),
                np.repeat(trellis.state.astype(np.int16), trellis.high - trellis.low),
            )
            by_state = list(_groups(cell_states))
            scores = np.zeros(len(at), np.float32)
            for model, frames in streams:
                for state, cells in by_state:
                    scores[cells] += model.score(state, frames.take(at[cells], axis=0)) / len(streams)
            likelihoods, posteriors, moves = trellis.forward_backward(scores, topology.moves)
            found.likelihood += likelihoods[np.isfinite(likelihoods)].sum()
            found.moves += moves
            for state, cells in by_state:
                cells = cells[posteriors[cells] > NEGLIGIBLE]
                for (model, frames), totals in zip(streams, statistics, strict=True):
                    model.accumulate(totals, state, frames.take(at[cells], axis=0), posteriors[cells])
            likely = np.flatnonzero(posteriors > 0.01)
            likely = likely[np.argsort(posteriors[likely])]
            found.states[at[likely]] = cell_states[likely]  # the last, and so the likeliest, assignment stands
            trellis.narrow(posteriors)
        return found


def fit_to_alignment(model: Emissions, frames: Array, states: Array) -> Array:
    """The statistics of frames whose states are known."""
    statistics = model.statistics()
    for state, rows in _groups(states):
        if state >= 0:
            model.accumulate(statistics, state, frames[rows], np.ones(len(rows), np.float32))
    return statistics


def _groups(values: Array) -> Iterator[tuple[int, Array]]:
    """Each distinct value, with the places where it stands."""
    order = np.argsort(values, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(values[order])) + 1):
        yield int(values[places[0]]), places
