"""The best few unit sequences through a network with loops or joins. One search gives only the best to each end."""

from collections.abc import Iterator, Sequence

import numpy as np

from inkstream.arrays import Array, offsets, ranges
from inkstream.hmm.graphs import Evidence, Graphs
from inkstream.hmm.search import NO_PEERS, UnitNetwork, search


def best_paths(
    network: UnitNetwork, graphs: Graphs, evidence: Evidence, beam: float, max_active: int
) -> Iterator[tuple[list[int], float]]:
    """Nodes and score of each path, the best first. Each one that is found is barred, and the search is run again."""
    original = np.arange(len(network.unit))
    while True:
        paths = search(network, graphs, evidence, beam, max_active, trace=True)
        if not len(paths.scores):
            return
        best = int(paths.scores.argmax())
        nodes = paths.nodes_of(best)
        yield original[nodes].tolist(), float(paths.scores[best])
        network = _without_path(network, nodes)
        original = np.append(original, original[nodes])


def _without_path(network: UnitNetwork, nodes: Sequence[int]) -> UnitNetwork:
    """The path gets nodes of its own, from which all other arcs lead back, and its last one ends no text."""
    grown = with_copies(network, np.array(nodes))
    copies = range(len(network.unit), len(grown.unit))
    for source, node, copy in zip([0, *copies], nodes, copies, strict=False):
        targets = grown.target[grown.first_arc[source] : grown.first_arc[source + 1]]
        targets[targets == node] = copy
    grown.final_score[-1] = -np.inf
    return grown


def with_copies(network: UnitNetwork, nodes: Array) -> UnitNetwork:
    """The network with a copy of some nodes and of the arcs that leave them. No arc leads to a copy yet."""
    counts = np.diff(network.first_arc)
    arcs = ranges(network.first_arc[nodes], counts[nodes])
    copies = len(network.unit) + np.arange(len(nodes), dtype=np.int32)
    return UnitNetwork(
        np.append(network.unit, network.unit[nodes]),
        offsets(np.append(counts, counts[nodes])).astype(np.int32),
        np.append(network.target, network.target[arcs]),
        np.append(network.arc_score, network.arc_score[arcs]),
        np.append(network.final_score, network.final_score[nodes]),
        np.append(network.needed, network.needed[nodes]),
        np.append(network.peer, copies) if len(network.peer) else NO_PEERS,
    )
