"""Free asynchrony without a product.

Between a letter's two ends the streams are independent, so the best product path over a span of frames scores the sum
of each stream's best path. Spans are scored stream by stream and then chained along the tree (Sakoe's two-level
matching). The cost grows with the number of streams, not with the product of their state counts.
"""

from collections.abc import Sequence

import numpy as np

from inkstream.arrays import Array
from inkstream.hmm.graphs import Evidence, Graphs
from inkstream.hmm.tree import PrefixTree
from inkstream.machine.compiling import compiled, vectorized


def score_freely(tree: PrefixTree, streams: Sequence[Graphs], evidence: Evidence) -> Array:
    """The score of the text up to each node. A stream's graphs have one column a state."""
    frames = len(evidence.scores)
    units, unit_of = np.unique(tree.unit, return_inverse=True)
    spans = np.zeros((len(units), frames, frames), np.float32)
    for graphs in streams:
        by_column = np.ascontiguousarray(evidence.scores[:, graphs.columns[:, 0]].T * graphs.weights)
        _add_spans(spans, units, graphs, by_column)
    return _chain(tree.parent, unit_of, spans, evidence.lead, evidence.tail)


@vectorized
def _add_spans(spans: Array, units: Array, graphs: Graphs, scores: Array) -> None:
    """Add one stream's best score to ``spans[unit, last frame, first frame]``. All first frames advance together."""
    frames = spans.shape[1]
    for index, unit in enumerate(units):
        first = int(graphs.first[unit])
        count = int(graphs.first[unit + 1]) - int(graphs.first[unit])
        tokens = np.full((count, frames), -np.inf, np.float32)
        best = np.empty(frames, np.float32)
        for t in range(frames):
            for local in range(count - 1, -1, -1):
                best[: t + 1] = -np.inf
                for arc in range(graphs.first_arc[first + local], graphs.first_arc[first + local + 1]):
                    _raise_to(best, tokens[graphs.source[arc]], graphs.arc_score[arc], t + 1)
                if local == 0:
                    best[t] = 0
                in_state = tokens[local]
                score = scores[first + local, t]
                for start in range(t + 1):
                    in_state[start] = best[start] + score
            best[: t + 1] = -np.inf
            for local in range(count):
                if graphs.exit_score[first + local] > -np.inf:
                    _raise_to(best, tokens[local], graphs.exit_score[first + local], t + 1)
            total = spans[index, t]
            for start in range(t + 1):
                total[start] += best[start]


@vectorized
def _raise_to(best: Array, tokens: Array, score: float, count: int) -> None:
    for start in range(count):
        value = tokens[start] + score
        best[start] = value if value > best[start] else best[start]


@compiled
def _chain(parent: Array, unit: Array, spans: Array, lead: Array, tail: Array) -> Array:
    frames = spans.shape[1]
    starts = np.full((len(parent), frames + 1), -np.inf, np.float32)  # the score of going on from each frame
    starts[0, :frames] = lead
    totals = np.full(len(parent), -np.inf)
    for node in range(1, len(parent)):
        before = starts[parent[node]]
        for t in range(frames):
            best = np.float32(-np.inf)
            row = spans[unit[node], t]
            for start in range(t + 1):
                best = max(best, before[start] + row[start])
            starts[node, t + 1] = best
            totals[node] = max(totals[node], best + tail[t])
    return totals
