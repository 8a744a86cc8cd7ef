"""The letter topologies of a network's two heads."""

from dataclasses import replace

import numpy as np

from inkstream.arrays import Array
from inkstream.hmm.graphs import Evidence, Graphs, UnitGraph, join
from inkstream.machine.compiling import compiled, inner

BLANK = 0


def ctc_graphs(units: int, bonus: float = 0.0) -> Graphs:
    """A letter, then perhaps blanks. Unit ``u + units`` is ``u`` after another ``u``, and must open with a blank."""
    plain = [_chain([1 + unit, BLANK], exits=2) for unit in range(units)]
    repeated = [_chain([BLANK, 1 + unit, BLANK], exits=2) for unit in range(units)]
    return join([replace(chain, entry_score=chain.entries + bonus) for chain in (*plain, *repeated)])


def halves_graphs(units: int) -> Graphs:
    """A letter's first half, then its second. A narrow letter may last a single frame."""
    return join([_chain([1 + 2 * unit, 2 + 2 * unit], exits=2, early_exit=-5.0) for unit in range(units)])


def between_blanks(scores: Array) -> Evidence:
    """Evidence for a word with any number of blank frames before and after it."""
    before = np.cumsum(scores[:, BLANK], dtype=np.float64)
    lead = before - scores[:, BLANK]
    tail = before[-1] - before
    return Evidence(np.ascontiguousarray(scores, np.float32), lead.astype(np.float32), tail.astype(np.float32))


def best_string(scores: Array, bonus: float) -> tuple[Array, float]:
    """The units of the best path through any string of at least one letter, and its score.

    A search of the letter loop gives the same, but CTC needs only one token for each class.
    """
    units = np.empty(len(scores), np.int64)
    tokens = np.full(scores.shape[1], -np.inf)
    first, total = _best_string(scores, bonus, tokens, np.empty(scores.shape, np.int32), units)
    return units[first:], total


@inner
def _leader(tokens: Array) -> int:
    leader = 0
    for column in range(len(tokens)):
        if tokens[column] > tokens[leader]:
            leader = column
    return leader


@compiled
def _best_string(scores: Array, bonus: float, tokens: Array, came_from: Array, units: Array) -> tuple[int, float]:
    """Fill the end of `units`, and give the place of the first with the score."""
    frames, classes = scores.shape
    silence = 0.0  # the path that has been all blanks so far
    for t in range(frames):
        leader = _leader(tokens)
        best = tokens[leader]
        entry = max(best, silence) + bonus
        origin = leader if best > silence else -1
        # The leader can't enter its own class again without a blank, but the runner-up can.
        tokens[leader] = -np.inf
        second = _leader(tokens)
        second_entry = max(tokens[second], silence) + bonus
        second_origin = second if tokens[second] > silence else -1
        tokens[leader] = best
        for column in range(1, classes):
            score = second_entry if column == leader else entry
            source = second_origin if column == leader else origin
            came_from[t, column] = column if tokens[column] >= score else source
            tokens[column] = max(tokens[column], score) + scores[t, column]
        tokens[BLANK] = best + scores[t, BLANK]
        came_from[t, BLANK] = leader
        silence += scores[t, BLANK]
    last = _leader(tokens)
    first = frames
    total = tokens[last]
    for t in range(frames - 1, -1, -1):
        if last != BLANK and came_from[t, last] != last:
            first -= 1
            units[first] = last - 1
        last = came_from[t, last]
        if last < 0:
            break
    return first, total


@compiled
def log_likelihood(scores: Array, units: Array) -> float:
    """The log of the summed probabilities of all paths that spell some units. Even states are blanks."""
    states = 2 * len(units) + 1
    mass = np.zeros(states)
    mass[0] = 1
    total = 0.0
    for t in range(len(scores)):
        blank = np.exp(np.float64(scores[t, BLANK]))
        for state in range(states - 1, 0, -1):
            mass[state] += mass[state - 1]
            if state % 2 == 0:
                mass[state] *= blank
                continue
            if state > 1 and units[state // 2] != units[state // 2 - 1]:
                mass[state] += mass[state - 2]
            mass[state] *= np.exp(np.float64(scores[t, 1 + units[state // 2]]))
        mass[0] *= blank
        whole = 0.0
        for state in range(states):
            whole += mass[state]
        for state in range(states):
            mass[state] /= whole
        total += np.log(whole)
    return total + np.log(mass[-1] + (mass[-2] if len(units) else 0.0))


def _chain(columns: list[int], exits: int, early_exit: float = 0.0) -> UnitGraph:
    """States that each stay or go on at no cost. The last `exits` may also leave."""
    count = len(columns)
    source = np.arange(2 * count - 1) // 2
    target = (np.arange(2 * count - 1) + 1) // 2
    exit_score = np.repeat([-np.inf, early_exit, 0.0], [count - exits, exits - 1, 1])
    return UnitGraph(source, target, np.zeros(len(source)), exit_score, np.array(columns)[:, None], np.ones((count, 1)))
