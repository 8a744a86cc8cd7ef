"""Forced alignment: the best path through one known text."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array, compiled
from inkstream.hmm.graphs import Evidence, Graphs


class Alignment(NamedTuple):
    score: float  # -inf if the text doesn't fit
    letters: Array  # [frame] position in the spelling; -1 outside the word
    states: Array  # [frame] state of the graphs; -1 outside the word

    def edges(self) -> Array:
        """The frame at which each unit begins, and the one after the last unit's end."""
        inside = np.flatnonzero(self.letters >= 0)
        return np.append(inside[np.flatnonzero(np.diff(self.letters[inside], prepend=-1))], inside[-1] + 1)


def align(graphs: Graphs, evidence: Evidence, units: Sequence[int] | Array) -> Alignment:
    return Alignment(*_viterbi(graphs, evidence, np.asarray(units, np.int64)))


@compiled
def _viterbi(graphs: Graphs, evidence: Evidence, units: Array) -> tuple[float, Array, Array]:
    frames, first = len(evidence.scores), graphs.first.astype(np.int64)
    counts = first[units + 1] - first[units]
    head, letter_of = np.cumsum(counts) - counts, np.repeat(np.arange(len(units)), counts)
    tokens, came_from = np.full(counts.sum(), -np.inf), np.empty((frames, counts.sum()), np.int32)
    exits, exit_links = np.full(len(units), -np.inf), np.full(len(units), -1)
    best, best_frame, best_link = -np.inf, -1, -1
    for t in range(frames):
        for letter in range(len(units) - 1, -1, -1):
            exits[letter] = -np.inf
            for local in range(counts[letter] - 1, -1, -1):
                state = first[units[letter]] + local
                value, origin = (exits[letter - 1], exit_links[letter - 1]) if letter else (evidence.lead[t], -1)
                value += graphs.entry_score[state]
                for arc in range(graphs.first_arc[state], graphs.first_arc[state + 1]):
                    source = head[letter] + graphs.source[arc]
                    if tokens[source] + graphs.arc_score[arc] > value:
                        value, origin = tokens[source] + graphs.arc_score[arc], source
                for stream in range(graphs.columns.shape[1]):
                    value += graphs.weights[state, stream] * evidence.scores[t, graphs.columns[state, stream]]
                tokens[head[letter] + local], came_from[t, head[letter] + local] = value, origin
                if value + graphs.exit_score[state] > exits[letter]:
                    exits[letter], exit_links[letter] = value + graphs.exit_score[state], head[letter] + local
        if exits[-1] + evidence.tail[t] > best:
            best, best_frame, best_link = exits[-1] + evidence.tail[t], t, exit_links[-1]
    letters, states = np.full(frames, -1), np.full(frames, -1)
    while best_link >= 0:
        letter = letter_of[best_link]
        letters[best_frame], states[best_frame] = letter, first[units[letter]] + best_link - head[letter]
        best_frame, best_link = best_frame - 1, came_from[best_frame, best_link]
    return best, letters, states
