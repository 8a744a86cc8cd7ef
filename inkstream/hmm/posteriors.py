"""Forward-backward through letter graphs of any shape. `trellis` does the same much faster, but only for chains."""

from collections.abc import Sequence

import numpy as np

from inkstream.arrays import Array
from inkstream.hmm.graphs import Graphs
from inkstream.machine.compiling import compiled


def column_posteriors(graphs: Graphs, scores: Array, units: Sequence[int] | Array) -> tuple[float, Array]:
    """The log-likelihood of a spelling, and the probability ``[frame, column]`` that each score is the one used."""
    return _forward_backward(graphs, scores, np.asarray(units, np.int64))


@compiled
def _forward_backward(graphs: Graphs, scores: Array, units: Array) -> tuple[float, Array]:
    first = graphs.first.astype(np.int64)
    frames = len(scores)
    counts = first[units + 1] - first[units]
    head = np.cumsum(counts) - counts
    alpha = np.full((frames, counts.sum()), -np.inf)
    beta = np.full((frames, counts.sum()), -np.inf)
    entering = np.full((frames + 1, len(units) + 1), -np.inf)  # of having finished all before a letter at a frame
    entering[0, 0] = 0
    for t in range(frames):
        for letter, unit in enumerate(units):
            for local in range(counts[letter]):
                state = first[unit] + local
                value = entering[t, letter] + graphs.entry_score[state]
                if t > 0:
                    for arc in range(graphs.first_arc[state], graphs.first_arc[state + 1]):
                        source = head[letter] + graphs.source[arc]
                        value = np.logaddexp(value, alpha[t - 1, source] + graphs.arc_score[arc])
                value += scores[t, graphs.columns[state, 0]]
                alpha[t, head[letter] + local] = value
                entering[t + 1, letter + 1] = np.logaddexp(
                    entering[t + 1, letter + 1], value + graphs.exit_score[state]
                )
    total = entering[frames, len(units)]
    posteriors = np.zeros(scores.shape)
    if total == -np.inf:
        return total, posteriors
    remaining = np.full(entering.shape, -np.inf)
    remaining[frames, len(units)] = 0
    for t in range(frames - 1, -1, -1):
        for letter, unit in enumerate(units):
            for local in range(counts[letter]):
                state = first[unit] + local
                link = head[letter] + local
                beta[t, link] = np.logaddexp(beta[t, link], graphs.exit_score[state] + remaining[t + 1, letter + 1])
                posteriors[t, graphs.columns[state, 0]] += np.exp(alpha[t, link] + beta[t, link] - total)
                onward = beta[t, link] + scores[t, graphs.columns[state, 0]]
                remaining[t, letter] = np.logaddexp(remaining[t, letter], graphs.entry_score[state] + onward)
                if t == 0:
                    continue
                for arc in range(graphs.first_arc[state], graphs.first_arc[state + 1]):
                    source = head[letter] + graphs.source[arc]
                    beta[t - 1, source] = np.logaddexp(beta[t - 1, source], graphs.arc_score[arc] + onward)
    return total, posteriors
