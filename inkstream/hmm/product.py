"""The product HMM (Kessentini et al., sections 2.3 and 2.4).

A product state holds one state of each stream. Streams move independently inside a letter, but enter and leave it
together. Only the states within the asynchrony limit are ever built.
"""

import itertools
from collections.abc import Sequence
from functools import cache

import numpy as np

from inkstream.arrays import Array, offsets
from inkstream.errors import ConfigError
from inkstream.hmm.graphs import Graphs, UnitGraph, join
from inkstream.hmm.topology import SKIP, Topology

MAX_ARC_TRIALS = 5_000_000  # product states times combinations of moves, for one letter


def product_graphs(topologies: Sequence[Topology], weights: Sequence[Array], asynchrony: float) -> Graphs:
    """Combine streams whose scores stand side by side. `weights` has, for each stream, a weight for each state.

    A weight scales its stream's moves as well as its emissions, so a path scores the weighted sum of the streams' paths.
    """
    moves = np.concatenate([topology.moves for topology in topologies])
    weight = np.concatenate(weights)
    possible = np.isfinite(moves)
    weighted = np.where(possible, moves, 0) * weight[:, None]
    weighted[~possible] = -np.inf
    first_columns = offsets([len(topology.moves) for topology in topologies])[:-1]
    longest_moves = tuple(2 if np.isfinite(topology.moves[:, SKIP]).any() else 1 for topology in topologies)
    units = []
    for unit in range(len(topologies[0].counts)):
        counts = tuple(int(topology.counts[unit]) for topology in topologies)
        states, source, target = _structure(counts, longest_moves, asynchrony)
        columns = states + first_columns + [topology.first[unit] for topology in topologies]
        arc_moves = states[target] - states[source]
        arc_score = weighted[columns[source], arc_moves].sum(axis=1)
        to_go = np.array(counts) - states
        stream_exits = weighted[columns, np.minimum(to_go, SKIP)]
        exit_score = np.where(to_go <= SKIP, stream_exits, -np.inf).sum(axis=1)
        units.append(UnitGraph(source, target, arc_score, exit_score, columns, weight[columns]))
    return join(units)


def stream_graphs(topologies: Sequence[Topology], weights: Sequence[Array]) -> list[Graphs]:
    """Each stream alone, weighted, and reading its own columns of the same scores."""
    starts = offsets([len(topology.moves) for topology in topologies]).astype(np.uint32)
    alone = [product_graphs([topology], [weight], 0) for topology, weight in zip(topologies, weights, strict=True)]
    return [graphs._replace(columns=graphs.columns + start) for graphs, start in zip(alone, starts, strict=False)]


def within_limit(state: Sequence[int], counts: Sequence[int], asynchrony: float) -> bool:
    """Whether the streams are close enough together. With equal counts: ``max(state) - min(state) <= asynchrony``.

    State ``i`` of ``n`` covers the letter from ``i / n`` to ``(i + 1) / n``. The gap between the foremost and the
    hindmost must be under `asynchrony` states of the finest stream.
    """
    foremost = max(index / count for index, count in zip(state, counts, strict=False))
    hindmost = min((index + 1) / count for index, count in zip(state, counts, strict=False))
    return (foremost - hindmost) * max(counts) < asynchrony - 1e-9


@cache
def _structure(counts: tuple[int, ...], longest: tuple[int, ...], asynchrony: float) -> tuple[Array, Array, Array]:
    """The permitted states in lexicographic order, and the source and target of each arc, sorted by target."""
    steps = np.array(list(itertools.product(*(range(step + 1) for step in longest))))
    partial: list[tuple[int, ...]] = [()]
    for count in counts:
        extended = [(*head, state) for head in partial for state in range(count)]
        partial = [states for states in extended if within_limit(states, counts, asynchrony)]
        if len(partial) * len(steps) > MAX_ARC_TRIALS:
            raise ConfigError(
                f"fusion.asynchrony = {asynchrony:g} makes the product of {len(counts)} streams too large; "
                "lower it, or set it to inf, which needs no product"
            )
    states = np.array(partial)
    codes = np.ravel_multi_index(tuple(states.T), counts)
    before = states[:, None] - steps
    target, step = np.nonzero((before >= 0).all(axis=2))
    wanted = np.ravel_multi_index(tuple(before[target, step].T), counts)
    source = np.searchsorted(codes, wanted)
    exists = codes[source] == wanted
    return states, source[exists], target[exists]
