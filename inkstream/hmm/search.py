"""Viterbi beam search by token passing, over any network of letter models."""

from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array
from inkstream.compiling import compiled, inner
from inkstream.hmm.graphs import Evidence, Graphs

HISTOGRAM_BINS = 256
FIRST_ROOM = 2**14  # live nodes, and rows of the history, that a search is first tried with
OUT_OF_ROOM = -1


class Network(NamedTuple):
    """Which units may follow which. Node 0 is the start and has no unit."""

    unit: Array  # [node]
    first_arc: Array  # [node + 1] first of the arcs that leave the node
    target: Array  # [arc]
    arc_score: Array  # [arc]
    final_score: Array  # [node]; -inf where no text ends
    needed: Array  # [node] fewest frames from leaving the node to the end of a text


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


class _Room(NamedTuple):
    """What a search works in. Each live node owns a slot. Only the parts that are used get touched."""

    order: Array  # the slots, those in use first
    node_of: Array  # [slot]
    tokens: Array  # [slot, state]; the last column holds the token that waits to enter
    origins: Array  # [slot, state] each token's row of the history
    used: Array  # [slot] its tokens lie in this many of its first states
    best: Array  # [place in `order`] the best token,
    exits: Array  # the best that leaves,
    exit_rows: Array  # and that one's row of the history
    left_node: Array  # of the tokens that have just left a unit
    left_score: Array
    left_row: Array
    slot_of: Array  # [node] plus one, or 0
    final_of: Array  # [node] its place in `paths` plus one, or 0
    state_scores: Array  # [state]
    scored_at: Array  # [unit] the frame of its states' scores, plus one

    @classmethod
    def of(cls, slots: int, nodes: int, graphs: Graphs) -> "_Room":
        width = int((graphs.first[1:] - graphs.first[:-1]).max())
        return cls(
            order=np.empty(slots, np.uint32),
            node_of=np.empty(slots, np.uint32),
            tokens=np.empty((slots, width + 1), np.float32),
            origins=np.empty((slots, width + 1), np.int32),
            used=np.empty(slots, np.uint32),
            best=np.empty(slots, np.float32),
            exits=np.empty(slots, np.float32),
            exit_rows=np.empty(slots, np.int32),
            left_node=np.empty(slots + 1, np.uint32),
            left_score=np.empty(slots + 1, np.float32),
            left_row=np.empty(slots + 1, np.int32),
            slot_of=np.zeros(nodes, np.int32),
            final_of=np.zeros(nodes, np.int32),
            state_scores=np.empty(len(graphs.exit_score), np.float32),
            scored_at=np.zeros(len(graphs.first), np.int32),
        )


def search(
    network: Network,
    graphs: Graphs,
    evidence: Evidence,
    beam: float = np.inf,
    max_active: int = 0,
    windows: Array | None = None,
    trace: bool = False,
) -> Paths:
    """With an infinite `beam` nothing is pruned and the result is exact.

    `windows` holds for each node the first frame that it may occupy, and the one after its last.
    """
    windows = np.zeros((0, 2), np.int32) if windows is None else windows
    nodes = len(network.unit)
    size = FIRST_ROOM
    while True:
        room = _Room.of(min(size, nodes), nodes, graphs)
        history = np.empty((4 * size if trace else 0, 3), np.int32)
        paths = Paths(np.empty(nodes, np.int64), np.empty(nodes), np.empty(nodes, np.int64), history)
        finals, rows = _search(network, graphs, evidence, np.float32(beam), max_active, windows, room, paths)
        if finals != OUT_OF_ROOM:
            return Paths(paths.nodes[:finals], paths.scores[:finals], paths.ends[:finals], history[:rows])
        size *= 8


@compiled
def _search(
    network: Network,
    graphs: Graphs,
    evidence: Evidence,
    beam: np.float32,
    max_active: int,
    windows: Array,
    room: _Room,
    paths: Paths,
) -> tuple[int, int]:
    """Fill `paths`, and give the number of final nodes and of rows in the history."""
    unit_of, first_link, link_target, link_score, final_score, needed = network
    first_state, first_arc, source, arc_score, entry_score, exit_score, columns, weights, min_frames, reach, opening = (
        graphs
    )
    frame_scores, lead, tail = evidence

    order, node_of, tokens, origins, used, best, exits, exit_rows, left_node, left_score, left_row = room[:11]
    slot_of, final_of, state_scores, scored_at = room[11:]
    history = paths.history

    trace = len(history) > 0
    width = np.uint32(tokens.shape[1] - 1)  # numba indexes faster when an index can't be negative
    live = opened = recorded = finals = 0
    left_node[0] = 0
    left_row[0] = -1
    left_score[0] = lead[0]
    leaving = 1
    cutoff = np.float32(-np.inf)
    frames = len(frame_scores)
    for t in range(frames):
        for i in range(leaving):
            for link in range(np.uint32(first_link[left_node[i]]), np.uint32(first_link[left_node[i] + 1])):
                node = np.uint32(link_target[link])
                score = left_score[i] + link_score[link]
                if score <= cutoff or (len(windows) and not windows[node, 0] <= t < windows[node, 1]):
                    continue
                if t + min_frames[np.uint32(unit_of[node])] + needed[node] > frames:
                    continue
                slot = np.uint32(slot_of[node] - 1)
                if not slot_of[node]:
                    if live == len(order):
                        return OUT_OF_ROOM, 0
                    if live == opened:
                        order[live] = live
                        opened += 1
                    slot = order[live]
                    live += 1
                    slot_of[node] = slot + 1
                    node_of[slot] = node
                    used[slot] = 0
                    for place in range(width + 1):
                        tokens[slot, place] = -np.inf
                if score > tokens[slot, width]:
                    tokens[slot, width] = score
                    origins[slot, width] = left_row[i]

        for i in range(live):
            slot = order[i]
            unit = np.uint32(unit_of[node_of[slot]])
            first = first_state[unit]
            stop = first_state[unit + 1]
            if scored_at[unit] != t + 1:
                scored_at[unit] = t + 1
                for scored in range(first, stop):
                    total = np.float32(0)
                    for stream in range(columns.shape[1]):
                        total += weights[scored, stream] * frame_scores[t, columns[scored, stream]]
                    state_scores[scored] = total
            peak = way_out = np.float32(-np.inf)
            count = used[slot]
            while count and tokens[slot, count - 1] <= cutoff:
                count -= 1
                tokens[slot, count] = -np.inf
            count = max(reach[first + count - 1], opening[unit]) if count else opening[unit]
            used[slot] = count
            for back in range(count):  # last state first, so that tokens can be overwritten in place
                local = np.uint32(count - 1 - back)
                state = np.uint32(first + local)
                value = tokens[slot, width] + entry_score[state]
                if trace:
                    came_from = np.uint32(width)
                    for arc in range(first_arc[state], first_arc[state + 1]):
                        if tokens[slot, source[arc]] + arc_score[arc] > value:
                            value = tokens[slot, source[arc]] + arc_score[arc]
                            came_from = source[arc]
                    origins[slot, local] = origins[slot, came_from]
                    if value + state_scores[state] + exit_score[state] > way_out:
                        exit_rows[i] = origins[slot, local]
                else:
                    for arc in range(first_arc[state], first_arc[state + 1]):
                        value = _larger(value, tokens[slot, source[arc]] + arc_score[arc])
                value += state_scores[state]
                tokens[slot, local] = value
                peak = _larger(peak, value)
                way_out = _larger(way_out, value + exit_score[state])
            tokens[slot, width] = -np.inf
            best[i] = peak if t + needed[node_of[slot]] < frames else -np.inf
            exits[i] = way_out

        cutoff = _cutoff(best[:live], beam, max_active)
        if trace and recorded + live > len(history):
            return OUT_OF_ROOM, 0
        leaving = kept = 0
        for i in range(live):
            slot = order[i]
            node = node_of[slot]
            ending = exits[i] + tail[t] + final_score[node]
            ends_best = ending > -np.inf and (exits[i] > cutoff or t == frames - 1)
            ends_best = ends_best and (not final_of[node] or ending > paths.scores[final_of[node] - 1])
            if ends_best:
                if not final_of[node]:
                    finals += 1
                    final_of[node] = finals
                paths.nodes[final_of[node] - 1] = node
                paths.scores[final_of[node] - 1] = ending
                paths.ends[final_of[node] - 1] = recorded
            if exits[i] > cutoff:
                left_node[leaving] = node
                left_score[leaving] = exits[i]
                left_row[leaving] = recorded
                leaving += 1
            if trace and (ends_best or exits[i] > cutoff):
                history[recorded, 0] = node
                history[recorded, 1] = t
                history[recorded, 2] = exit_rows[i]
                recorded += 1
            if best[i] > cutoff and not (len(windows) and t + 1 >= windows[node, 1]):
                order[i] = order[kept]
                order[kept] = slot
                kept += 1
            else:
                slot_of[node] = 0
        live = kept
        if t + 1 < frames and lead[t + 1] > cutoff:
            left_node[leaving] = 0
            left_score[leaving] = lead[t + 1]
            left_row[leaving] = -1
            leaving += 1
    return finals, recorded


@inner
def _larger(first: np.float32, second: np.float32) -> np.float32:
    """One instruction, where `max` also looks for NaN."""
    return first if first > second else second


@inner
def _cutoff(best: Array, beam: np.float32, max_active: int) -> np.float32:
    """The score that a node must beat: within the beam, and among roughly the `max_active` best."""
    peak = np.float32(-np.inf)
    for score in best:
        peak = _larger(peak, score)
    if beam == np.inf or peak == -np.inf:
        return np.float32(-np.inf)
    if 0 < max_active < len(best):
        histogram = np.zeros(HISTOGRAM_BINS, np.int64)
        spread = np.float32(1e-3)
        for score in best:
            if peak - score < beam:
                spread = _larger(spread, peak - score)
        scale = HISTOGRAM_BINS / np.float64(spread)
        for score in best:
            if peak - score < beam:
                histogram[np.uint32(min((peak - score) * scale, HISTOGRAM_BINS - 1))] += 1
        total = 0
        for index in range(HISTOGRAM_BINS):
            total += histogram[index]
            if total >= max_active:
                return np.float32(peak - spread * (index + 1) / HISTOGRAM_BINS)
    return np.float32(peak - beam)
