"""Viterbi beam search by token passing, over any network of letter models."""

from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array, compiled
from inkstream.hmm.graphs import Evidence, Graphs

HISTOGRAM_BINS = 256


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
    return Paths(*_search(network, graphs, evidence, np.float32(beam), max_active, windows, trace))


@compiled
def _grown(array: Array, rows: int) -> Array:
    larger = np.empty((rows, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


@compiled
def _search(
    network: Network, graphs: Graphs, evidence: Evidence, beam: np.float32, max_active: int, windows: Array, trace: bool
) -> tuple[Array, Array, Array, Array]:
    unit_of, first_link, link_target, link_score, final_score, needed = network
    first_state, first_arc, source, arc_score, entry_score, exit_score, columns, weights, min_frames, reach, opening = (
        graphs
    )
    frame_scores, lead, tail = evidence

    # Each live node owns a slot. `order` lists the slots, the `live` ones in use first.
    width = int(np.diff(first_state).max())
    capacity = 64
    live = 0
    order = np.arange(capacity).astype(np.uint32)
    node_of = np.empty(capacity, np.int32)
    tokens = np.empty((capacity, width + 1), np.float32)
    origins = np.empty((capacity, width + 1), np.int32)
    used = np.empty(capacity, np.uint32)  # a slot's tokens lie in this many of its first states
    slot_of = np.zeros(len(unit_of), np.int32)  # plus one, or 0
    state_scores = np.empty(len(exit_score), np.float32)
    scored_at = np.full(len(first_state), -1)
    history = np.empty((256, 3), np.int32)
    recorded = 0
    finals = dict()  # noqa: C408  (numba infers the types from the first use)
    finals[-1] = (0.0, 0)

    # The tokens that have just left a unit: their node, score and row of the history.
    left_node = np.zeros(1, np.int32)
    left_score = np.zeros(1, np.float32)
    left_row = np.full(1, -1, np.int32)
    left_score[0] = lead[0]
    leaving = 1
    cutoff = np.float32(-np.inf)
    frames = len(frame_scores)
    for t in range(frames):
        wanted = live
        for i in range(leaving):
            wanted += first_link[left_node[i] + 1] - first_link[left_node[i]]
        wanted = min(wanted, len(unit_of))
        if wanted > capacity:
            order = np.concatenate((order, np.arange(capacity, 2 * wanted).astype(np.uint32)))
            capacity = 2 * wanted
            node_of = _grown(node_of, capacity)
            tokens = _grown(tokens, capacity)
            origins = _grown(origins, capacity)
            used = _grown(used, capacity)

        # The last column of a slot holds the token that waits to enter.
        for i in range(leaving):
            for arc in range(first_link[left_node[i]], first_link[left_node[i] + 1]):
                node = link_target[arc]
                score = left_score[i] + link_score[arc]
                if score <= cutoff or (len(windows) and not windows[node, 0] <= t < windows[node, 1]):
                    continue
                if t + min_frames[unit_of[node]] + needed[node] > frames:
                    continue
                slot = slot_of[node] - 1
                if slot < 0:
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

        best = np.empty(live, np.float32)
        exits = np.empty(live, np.float32)
        exit_rows = np.empty(live, np.int32)
        for i in range(live):
            slot = order[i]
            unit = unit_of[node_of[slot]]
            first = first_state[unit]
            stop = first_state[unit + 1]
            if scored_at[unit] != t:
                scored_at[unit] = t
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
                        value = max(value, tokens[slot, source[arc]] + arc_score[arc])
                value += state_scores[state]
                tokens[slot, local] = value
                peak = max(peak, value)
                way_out = max(way_out, value + exit_score[state])
            tokens[slot, width] = -np.inf
            best[i] = peak if t + needed[node_of[slot]] < frames else -np.inf
            exits[i] = way_out

        cutoff = _cutoff(best, beam, max_active)
        left_node = np.empty(live + 1, np.int32)
        left_score = np.empty(live + 1, np.float32)
        left_row = np.full(live + 1, -1, np.int32)
        if trace and recorded + live > len(history):
            history = _grown(history, 2 * (recorded + live))
        leaving = kept = 0
        for i in range(live):
            slot = order[i]
            node = node_of[slot]
            ending = exits[i] + tail[t] + final_score[node]
            ends_best = ending > -np.inf and (exits[i] > cutoff or t == frames - 1)
            ends_best = ends_best and (node not in finals or ending > finals[node][0])
            if ends_best:
                finals[node] = (np.float64(ending), recorded)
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
            leaving += 1

    del finals[-1]
    nodes = np.array(list(finals.keys()), np.int64)
    scores = np.array([finals[node][0] for node in nodes], np.float64)
    ends = np.array([finals[node][1] for node in nodes], np.int64)
    return nodes, scores, ends, history[:recorded]


@compiled
def _cutoff(best: Array, beam: np.float32, max_active: int) -> np.float32:
    """The score that a node must beat: within the beam, and among roughly the `max_active` best."""
    if np.isinf(beam) or not len(best) or best.max() == -np.inf:
        return np.float32(-np.inf)
    peak = best.max()
    if 0 < max_active < len(best):
        histogram = np.zeros(HISTOGRAM_BINS, np.int32)
        spread = 1e-3
        for score in best:
            if peak - score < beam:
                spread = max(spread, peak - score)
        for score in best:
            if peak - score < beam:
                histogram[min(int((peak - score) / spread * HISTOGRAM_BINS), HISTOGRAM_BINS - 1)] += 1
        total = 0
        for index in range(HISTOGRAM_BINS):
            total += histogram[index]
            if total >= max_active:
                return np.float32(peak - spread * (index + 1) / HISTOGRAM_BINS)
    return np.float32(peak - beam)
