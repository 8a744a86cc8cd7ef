"""Viterbi beam search by token passing, over any network of letter models."""

from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array
from inkstream.hmm.graphs import Evidence, Graphs
from inkstream.machine.compiling import in_place, inner
from inkstream.machine.vectors import LANES, aligned, larger, largest, load, plus, repeated, store, total, where_larger

HALVINGS = 14  # of the beam, in finding the score that leaves the wanted number of nodes
FIRST_ROOM = 2**11  # live nodes that a search is first tried with, beyond twice those that it may keep
HISTORY_ROWS = 64  # for each of them
OUT_OF_ROOM = -1
NO_PEERS = np.zeros(0, np.int32)


class UnitNetwork(NamedTuple):
    """Which units may follow which. Node 0 is the start and has no unit."""

    unit: Array  # [node]
    first_arc: Array  # [node + 1] first of the arcs that leave the node
    target: Array  # [arc]
    arc_score: Array  # [arc]
    final_score: Array  # [node]; -inf where no text ends
    needed: Array  # [node] fewest frames from leaving the node to the end of a text
    peer: Array = (
        NO_PEERS  # [node] a node with the same arcs; of the tokens of one peer, only the best need follow them
    )


class Paths(NamedTuple):
    """The best path to each final node that the search reached."""

    nodes: Array
    scores: Array
    ends: Array  # for each, its last row in `history`
    history: Array  # rows of (node, its last frame, the row before or -1); empty unless traced

    def nodes_of(self, index: int) -> list[int]:
        nodes = []
        row = self.ends[index]
        while row >= 0:
            node, _, row = self.history[row]
            nodes.append(int(node))
        return nodes[::-1]


class _Live(NamedTuple):
    """The live nodes, which have the first places. Each owns a row of `tokens`, and keeps it when its place changes."""

    place_of: Array  # [node] plus one, or 0
    node: Array  # [place]
    row: Array  # [place] the first item of its row; after the live ones come the rows that are free again
    best: Array  # [place] the best token,
    exits: Array  # the best that leaves,
    exit_origins: Array  # and that one's row of the history
    tokens: Array  # [row, state]; a diagonal may begin in the row before, so the first is a margin
    origins: Array  # [row, state] each token's row of the history; empty unless traced

    @classmethod
    def of(cls, places: int, nodes: int, graphs: Graphs, trace: bool) -> "_Live":
        first_block = graphs.blocks.first
        width = LANES * int((first_block[1:] - first_block[:-1]).max())
        tokens = aligned((1 + places, width))
        tokens[0] = -np.inf
        return cls(
            place_of=np.zeros(nodes, np.uint32),
            node=np.empty(places, np.uint32),
            row=np.arange(width, tokens.size, width),
            best=np.empty(places + LANES, np.float32),
            exits=np.empty(places, np.float32),
            exit_origins=np.empty(places, np.int32),
            tokens=tokens,
            origins=np.empty((1 + places if trace else 0, width), np.int32),
        )


class _Leaving(NamedTuple):
    """The tokens that have left their unit in the frame before."""

    node: Array
    score: Array
    origin: Array
    place_of: Array  # [peer] the place that its token had last

    @classmethod
    def of(cls, tokens: int, peers: int) -> "_Leaving":
        return cls(
            node=np.empty(tokens, np.uint32),
            score=np.empty(tokens, np.float32),
            origin=np.empty(tokens, np.int32),
            place_of=np.zeros(peers, np.uint32),
        )


class _Emissions(NamedTuple):
    """The present frame's scores, for the units that have been asked about."""

    frame: Array  # [unit] plus one
    states: Array  # [block × lane]
    entering: Array  # [unit] the most that a token gains by entering,
    passing: Array  # and by leaving again at once

    @classmethod
    def of(cls, graphs: Graphs) -> "_Emissions":
        units = len(graphs.min_frames)
        return cls(
            frame=np.zeros(units, np.int32),
            states=np.zeros(graphs.blocks.exit_score.size, np.float32),
            entering=np.empty(units, np.float32),
            passing=np.empty(units, np.float32),
        )


def search(
    network: UnitNetwork,
    graphs: Graphs,
    evidence: Evidence,
    beam: float = np.inf,
    max_active: int = 0,
    trace: bool = False,
) -> Paths:
    """With an infinite `beam` nothing is pruned and the result is exact."""
    nodes = len(network.unit)
    size = FIRST_ROOM + 2 * max_active
    while True:
        places = min(size, nodes)
        live = _Live.of(places, nodes, graphs, trace)
        leaving = _Leaving.of(places + 1, len(network.peer))  # the start has no place
        emissions = _Emissions.of(graphs)
        history = np.empty((HISTORY_ROWS * size if trace else 0, 3), np.int32)
        paths = Paths(np.empty(nodes, np.int64), np.empty(nodes), np.empty(nodes, np.int64), history)
        final_of = np.zeros(nodes, np.uint32)
        finals, rows = _search(
            network, graphs, evidence, np.float32(beam), max_active, live, leaving, emissions, final_of, paths
        )
        if finals != OUT_OF_ROOM:
            return Paths(paths.nodes[:finals], paths.scores[:finals], paths.ends[:finals], history[:rows])
        size *= 8


@in_place
def _search(
    network: UnitNetwork,
    graphs: Graphs,
    evidence: Evidence,
    beam: np.float32,
    max_active: int,
    live: _Live,
    leaving: _Leaving,
    emissions: _Emissions,
    final_of: Array,
    paths: Paths,
) -> tuple[int, int]:
    """Fill `paths`, and give the number of final nodes and of rows in the history.

    In each frame the live nodes move on first. They set a floor, which turns most entering tokens away at little cost.
    `final_of` holds each node's place in `paths` plus one. Indexes are unsigned, which spares numba a test for each.
    """
    trace = len(paths.history) > 0
    living = left = recorded = finals = 0
    cutoff = np.float32(-np.inf)
    for t in range(len(evidence.scores)):
        if evidence.lead[t] > cutoff:
            leaving.node[left] = 0
            leaving.score[left] = evidence.lead[t]
            leaving.origin[left] = -1
            left += 1
        _move(network, graphs, evidence.scores, t, emissions, live, living)
        floor = _cutoff(live.best, living, beam, max_active)
        living = _enter(network, graphs, evidence.scores, t, emissions, live, living, leaving, left, floor)
        if living == OUT_OF_ROOM or (trace and recorded + living > len(paths.history)):
            return OUT_OF_ROOM, 0
        cutoff = _cutoff(live.best, living, beam, max_active)
        left, finals, recorded = _leave(
            network, evidence, t, cutoff, live, living, leaving, final_of, paths, finals, recorded
        )
        living = _prune(live, living, cutoff)
        if len(network.peer):
            left = _keep_the_best(network.peer, leaving, left)
    return finals, recorded


@inner
def _move(
    network: UnitNetwork, graphs: Graphs, frame_scores: Array, t: int, emissions: _Emissions, live: _Live, living: int
) -> None:
    """Take each live token one frame further within its unit."""
    first_block, first_diagonal, source, arc_score, _, exit_score = graphs.blocks
    _, node_at, row_at, best, exits, exit_origins, tokens, origins = live
    trace = len(origins) > 0
    no_tokens = repeated(np.float32(-np.inf))
    no_origins = repeated(np.int32(-1))
    for place in range(living):
        unit = np.uint32(network.unit[node_at[place]])
        if emissions.frame[unit] != t + 1:
            _score_unit(graphs, frame_scores, t, unit, emissions)
        row = row_at[place]
        peaks = ways_out = no_tokens
        origins_out = no_origins
        first = LANES * np.int64(first_block[unit])
        block = np.int64(first_block[unit + 1])
        while LANES * block > first:  # the last first, so that tokens can be overwritten in place
            block -= 1
            values = no_tokens
            came_from = no_origins
            for diagonal in range(first_diagonal[np.uint32(block)], first_diagonal[np.uint32(block + 1)]):
                moved = plus(load(tokens, row + source[diagonal]), load(arc_score, LANES * diagonal))
                if trace:
                    came_from = where_larger(moved, values, load(origins, row + source[diagonal]), came_from)
                values = larger(moved, values)
            values = plus(values, load(emissions.states, LANES * block))
            store(tokens, row + LANES * block - first, values)
            leaves = plus(values, load(exit_score, LANES * block))
            if trace:
                store(origins, row + LANES * block - first, came_from)
                origins_out = where_larger(leaves, ways_out, came_from, origins_out)
            peaks = larger(values, peaks)
            ways_out = larger(leaves, ways_out)
        best[place] = largest(peaks) if t + network.needed[node_at[place]] < len(frame_scores) else -np.inf
        exits[place] = largest(ways_out)
        if trace:
            exit_origins[place] = largest(where_larger(repeated(exits[place]), ways_out, no_origins, origins_out))


@inner
def _enter(
    network: UnitNetwork,
    graphs: Graphs,
    frame_scores: Array,
    t: int,
    emissions: _Emissions,
    live: _Live,
    living: int,
    leaving: _Leaving,
    left: int,
    floor: np.float32,
) -> int:
    """Hand the tokens that have left a unit to the nodes after it. It gives the new number of live nodes, or `OUT_OF_ROOM`."""
    place_of, node_at, row_at, best, exits, exit_origins, tokens, origins = live
    scored_at, state_scores, entering, passing = emissions
    trace = len(origins) > 0
    for token in range(left):
        before = leaving.node[token]
        for arc in range(np.uint32(network.first_arc[before]), np.uint32(network.first_arc[before + 1])):
            node = np.uint32(network.target[arc])
            unit = np.uint32(network.unit[node])
            if scored_at[unit] != t + 1:
                _score_unit(graphs, frame_scores, t, unit, emissions)
            score = leaving.score[token] + network.arc_score[arc]
            if score + entering[unit] <= floor:
                continue
            if t + graphs.min_frames[unit] + network.needed[node] > len(frame_scores):
                continue
            if not place_of[node]:
                if living == len(node_at):
                    return OUT_OF_ROOM
                place_of[node] = living + 1
                node_at[living] = node
                best[living] = exits[living] = -np.inf
                for start in range(0, tokens.shape[1], LANES):
                    store(tokens, row_at[living] + start, repeated(np.float32(-np.inf)))
                living += 1
            place = np.uint32(place_of[node] - 1)
            best[place] = _larger(best[place], score + entering[unit])
            if trace and score + passing[unit] > exits[place]:
                exit_origins[place] = leaving.origin[token]
            exits[place] = _larger(exits[place], score + passing[unit])
            first = LANES * np.int64(graphs.blocks.first[unit])
            for lane in range(first, LANES * np.int64(graphs.blocks.first[unit + 1]), LANES):
                start = row_at[place] + lane - first
                entered = plus(repeated(score), plus(load(graphs.blocks.entry_score, lane), load(state_scores, lane)))
                values = load(tokens, start)
                store(tokens, start, larger(entered, values))
                if trace:
                    came_from = where_larger(entered, values, repeated(leaving.origin[token]), load(origins, start))
                    store(origins, start, came_from)
    return living


@inner
def _leave(
    network: UnitNetwork,
    evidence: Evidence,
    t: int,
    cutoff: np.float32,
    live: _Live,
    living: int,
    leaving: _Leaving,
    final_of: Array,
    paths: Paths,
    finals: int,
    recorded: int,
) -> tuple[int, int, int]:
    """Note the tokens that leave their unit or end a text. It counts those that leave, the final nodes and the history."""
    trace = len(paths.history) > 0
    is_last = t == len(evidence.scores) - 1
    left = 0
    for place in range(living):
        node = live.node[place]
        leaves_unit = live.exits[place] > cutoff
        ending = live.exits[place] + evidence.tail[t] + network.final_score[node]
        ends_text = ending > -np.inf and (leaves_unit or is_last)
        ends_best = ends_text and (not final_of[node] or ending > paths.scores[final_of[node] - 1])
        if ends_best:
            if not final_of[node]:
                finals += 1
                final_of[node] = finals
            paths.nodes[final_of[node] - 1] = node
            paths.scores[final_of[node] - 1] = ending
            paths.ends[final_of[node] - 1] = recorded
        # What follows is written for every node and counted only for some, as a branch would be guessed wrong.
        leaving.node[np.uint32(left)] = node
        leaving.score[np.uint32(left)] = live.exits[place]
        leaving.origin[np.uint32(left)] = recorded
        left += int(leaves_unit)
        if trace:
            paths.history[recorded, 0] = node
            paths.history[recorded, 1] = t
            paths.history[recorded, 2] = live.exit_origins[place]
            recorded += int(ends_best | leaves_unit)
    return left, finals, recorded


@inner
def _prune(live: _Live, living: int, cutoff: np.float32) -> int:
    """Give the first places to the nodes above the cutoff, and count them. Like `_leave`, it does without a branch."""
    kept = 0
    for place in range(living):
        node = live.node[place]
        stays = int(live.best[place] > cutoff)
        new_place = np.uint32(kept)
        live.node[new_place] = node
        live.row[place], live.row[new_place] = live.row[new_place], live.row[place]
        kept += stays
        live.place_of[node] = kept * stays
    return kept


@inner
def _keep_the_best(peer_of: Array, leaving: _Leaving, count: int) -> int:
    """Give the first places to the best token of each peer, and count them."""
    kept = 0
    for token in range(count):
        peer = np.uint32(peer_of[leaving.node[token]])
        place = leaving.place_of[peer]
        is_first = place >= kept or leaving.node[place] != peer
        if is_first:
            place = leaving.place_of[peer] = np.uint32(kept)
            kept += 1
        if is_first or leaving.score[token] > leaving.score[place]:
            leaving.node[place] = peer
            leaving.score[place] = leaving.score[token]
            leaving.origin[place] = leaving.origin[token]
    return kept


@inner
def _score_unit(graphs: Graphs, frame_scores: Array, t: int, unit: np.uint32, emissions: _Emissions) -> None:
    lane = np.uint32(LANES * graphs.blocks.first[unit])
    entering = passing = np.float32(-np.inf)
    for state in range(graphs.first[unit], graphs.first[unit + 1]):
        score = np.float32(0)
        for stream in range(graphs.columns.shape[1]):
            score += graphs.weights[state, stream] * frame_scores[t, graphs.columns[state, stream]]
        emissions.states[lane] = score
        entering = _larger(entering, graphs.entry_score[state] + score)
        passing = _larger(passing, graphs.entry_score[state] + score + graphs.exit_score[state])
        lane = np.uint32(lane + 1)
    emissions.frame[unit] = t + 1
    emissions.entering[unit] = entering
    emissions.passing[unit] = passing


@inner
def _larger(first: np.float32, second: np.float32) -> np.float32:
    """The larger of two numbers in one instruction, as `max` also looks for NaN."""
    return first if first > second else second


@inner
def _cutoff(best: Array, live: int, beam: np.float32, max_active: int) -> np.float32:
    """The score that a node must beat: within the beam, and among roughly the `max_active` best of the first `live`."""
    peaks = repeated(np.float32(-np.inf))
    store(best, live, peaks)
    for start in range(0, live, LANES):
        peaks = larger(load(best, start), peaks)
    peak = largest(peaks)
    if beam == np.inf or peak == -np.inf:
        return np.float32(-np.inf)
    low = peak - beam
    if not 0 < max_active <= _count_above(best, live, low):
        return low
    high = peak
    for _ in range(HALVINGS):
        middle = (low + high) * np.float32(0.5)
        if _count_above(best, live, middle) >= max_active:
            low = middle
        else:
            high = middle
    return low


@inner
def _count_above(best: Array, live: int, level: np.float32) -> int:
    counts = none = repeated(np.int32(0))
    for start in range(0, live, LANES):
        counts = plus(counts, where_larger(load(best, start), repeated(level), repeated(np.int32(1)), none))
    return total(counts)
