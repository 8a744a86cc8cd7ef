"""Forced alignment: the best path through one known text."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array, offsets
from inkstream.hmm.graphs import Evidence, Graphs
from inkstream.machine.compiling import compiled


class Alignment(NamedTuple):
    score: float  # -inf if the text doesn't fit
    letters: Array  # [frame] position in the spelling; -1 outside the word
    states: Array  # [frame] state of the graphs; -1 outside the word

    def edges(self) -> Array:
        """The frame at which each unit begins, and the one after the last unit's end."""
        inside = np.flatnonzero(self.letters >= 0)
        changes = np.flatnonzero(np.diff(self.letters[inside], prepend=-1))
        return np.append(inside[changes], inside[-1] + 1)


def align(graphs: Graphs, evidence: Evidence, units: Sequence[int] | Array) -> Alignment:
    units = np.asarray(units, np.int64)
    frames = len(evidence.scores)
    head = offsets(graphs.first[units + 1] - graphs.first[units])
    came_from = np.empty((frames, head[-1]), np.int32)
    letters = np.full(frames, -1)
    states = np.full(frames, -1)
    score = _viterbi(graphs, evidence, units, head, came_from, letters, states)
    return Alignment(score, letters, states)


@compiled
def _viterbi(
    graphs: Graphs, evidence: Evidence, units: Array, head: Array, came_from: Array, letters: Array, states: Array
) -> float:
    """Fill `letters` and `states`. A link is one state of one letter, and `head` holds each letter's first link."""
    frames = len(evidence.scores)
    first = graphs.first
    tokens = np.zeros(head[-1], np.float64)
    for link in range(len(tokens)):
        tokens[link] = -np.inf
    exits = np.zeros(len(units), np.float64)
    exit_links = np.zeros(len(units), np.int64)
    for letter in range(len(units)):
        exits[letter] = -np.inf
    best = -np.inf
    best_frame = -1
    best_link = -1
    for t in range(frames):
        for letter in range(len(units) - 1, -1, -1):
            exits[letter] = -np.inf
            for local in range(head[letter + 1] - head[letter] - 1, -1, -1):
                state = first[units[letter]] + local
                if letter:
                    value = exits[letter - 1]
                    origin = exit_links[letter - 1]
                else:
                    value = evidence.lead[t]
                    origin = -1
                value += graphs.entry_score[state]
                for arc in range(graphs.first_arc[state], graphs.first_arc[state + 1]):
                    source = head[letter] + graphs.source[arc]
                    if tokens[source] + graphs.arc_score[arc] > value:
                        value = tokens[source] + graphs.arc_score[arc]
                        origin = source
                for stream in range(graphs.columns.shape[1]):
                    value += graphs.weights[state, stream] * evidence.scores[t, graphs.columns[state, stream]]
                tokens[head[letter] + local] = value
                came_from[t, head[letter] + local] = origin
                if value + graphs.exit_score[state] > exits[letter]:
                    exits[letter] = value + graphs.exit_score[state]
                    exit_links[letter] = head[letter] + local
        if exits[-1] + evidence.tail[t] > best:
            best = exits[-1] + evidence.tail[t]
            best_frame = t
            best_link = exit_links[-1]
    letter = len(units) - 1
    while best_link >= 0:
        while best_link < head[letter]:
            letter -= 1
        letters[best_frame] = letter
        states[best_frame] = first[units[letter]] + best_link - head[letter]
        best_link = came_from[best_frame, best_link]
        best_frame -= 1
    return best
