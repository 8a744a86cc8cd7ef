"""The N best words of a lexicon, in two passes: lockstep over the whole tree, then the full model over a shortlist."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from inkstream.arrays import Array
from inkstream.config import FusionConfig, SearchConfig
from inkstream.hmm.graphs import Evidence, Graphs
from inkstream.hmm.product import product_graphs, stream_graphs
from inkstream.hmm.search import Network, search
from inkstream.hmm.topology import Topology
from inkstream.hmm.tree import PrefixTree
from inkstream.hmm.two_level import score_freely

WIDENING = 4  # factor by which pruning is relaxed when it has left too few words
RETRIES = 3


@dataclass(frozen=True)
class Letters:
    """A system's letter models. Without `rescoring`, the first pass is the whole model."""

    first_pass: Graphs
    rescoring: Sequence[Graphs] = ()  # their scores add up
    joined: bool = False  # the rescoring streams must agree on where each letter ends

    @classmethod
    def fuse(cls, topologies: Sequence[Topology], weights: Sequence[Array], config: FusionConfig) -> Self:
        lockstep = product_graphs(topologies, weights, 0)
        if len(topologies) == 1 or (config.method == "product" and config.asynchrony == 0):
            return cls(lockstep)
        if config.method == "decision" or math.isinf(config.asynchrony):
            return cls(lockstep, stream_graphs(topologies, weights), joined=config.method == "product")
        return cls(lockstep, [product_graphs(topologies, weights, config.asynchrony)])

    @property
    def aligner(self) -> Graphs:
        """The graphs that give one path: the product, or lockstep where none is built."""
        return self.rescoring[0] if len(self.rescoring) == 1 else self.first_pass

    @property
    def min_frames(self) -> Array:
        return np.min([graphs.min_frames for graphs in (self.first_pass, *self.rescoring)], axis=0)


class Decoder:
    """Searches one list of spellings, each with a log prior."""

    def __init__(self, letters: Letters, tree: PrefixTree, priors: Array, config: SearchConfig):
        self.letters, self.tree, self.priors, self.config = letters, tree, priors, config
        self.network: Network = tree.network(priors, letters.min_frames)
        self._by_end = np.lexsort((-priors, tree.end))
        self._ends = tree.end[self._by_end]
        self._endings = len(np.unique(self._ends))

    def best(self, evidence: Evidence, count: int) -> list[tuple[int, float]]:
        """Up to `count` spellings by number, with their scores, the best first. None if the sample is too short."""
        if self.letters.rescoring and self.config.exact:
            nodes = np.unique(self._ends)
        else:
            wanted = max(count, self.config.shortlist) if self.letters.rescoring else count
            nodes, scores = self._first_pass(evidence, wanted, min(count, self._endings))
        if self.letters.rescoring and len(nodes):
            scores = self.rescore(evidence, nodes)
        found = []
        for index in np.argsort(-scores, kind="stable")[:count]:
            node = np.int32(nodes[index])
            for spelling in self._by_end[self._ends.searchsorted(node) : self._ends.searchsorted(node, "right")]:
                found.append(
                    (int(spelling), float(scores[index] - self.network.final_score[node] + self.priors[spelling]))
                )
        return sorted((entry for entry in found if entry[1] > -np.inf), key=lambda entry: -entry[1])[:count]

    def rescore(self, evidence: Evidence, nodes: Array) -> Array:
        """The full model's score of the texts that end at some nodes."""
        allowed, priors = self.tree.leading_to(nodes), self.network.final_score[nodes]
        if self.letters.joined:
            totals = score_freely(self.tree, allowed, self.letters.rescoring, evidence)
            return totals[np.searchsorted(np.flatnonzero(allowed), nodes)] + priors
        total = priors.astype(np.float64)
        for graphs in self.letters.rescoring or [self.letters.first_pass]:
            paths = search(self.network, graphs, evidence, allowed=allowed)
            found = dict(zip(paths.nodes.tolist(), paths.scores.tolist(), strict=True))
            total += np.array([found.get(node, -np.inf) for node in nodes.tolist()]) - priors
        return total

    def _first_pass(self, evidence: Evidence, wanted: int, required: int) -> tuple[Array, Array]:
        beam, max_active = self.config.beam, self.config.max_active
        for retry in range(RETRIES + 1):
            paths = search(self.network, self.letters.first_pass, evidence, beam * WIDENING**retry, max_active << retry)
            if len(paths.nodes) >= required or self.config.exact:
                break
        order = np.lexsort((paths.nodes, -paths.scores))[:wanted]
        return paths.nodes[order], paths.scores[order]
