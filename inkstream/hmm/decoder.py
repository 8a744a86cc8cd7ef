"""The N best words of a lexicon, in two passes: lockstep over the whole tree, then the full model over a shortlist."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from inkstream.arrays import Array
from inkstream.hmm.graphs import Evidence, Graphs
from inkstream.hmm.product import product_graphs, stream_graphs
from inkstream.hmm.search import UnitNetwork, search
from inkstream.hmm.topology import Topology
from inkstream.hmm.tree import PrefixTree
from inkstream.hmm.two_level import score_freely
from inkstream.settings.sections import FusionConfig, SearchConfig

WIDENING = 4  # factor by which pruning is relaxed when it has left too few words
RETRIES = 3
SECOND_LOOK = 6  # times as many prefixes
MIN_SECOND_LOOK = 2_000  # prefixes
ROUNDING = 0.01  # of a score in single precision, at most


@dataclass(frozen=True)
class Letters:
    """A system's letter models. Without `rescoring`, the first pass is the whole model."""

    first_pass: Graphs
    rescoring: Sequence[Graphs] = ()  # their scores add up
    joined: bool = False  # the rescoring streams must agree on where each letter ends
    streams: Sequence[Graphs] = ()  # each alone; no text scores more than the sum of its scores in them

    @classmethod
    def fuse(cls, topologies: Sequence[Topology], weights: Sequence[Array], config: FusionConfig) -> Self:
        lockstep = product_graphs(topologies, weights, 0)
        if len(topologies) == 1 or (config.method == "product" and config.asynchrony == 0):
            return cls(lockstep)
        streams = stream_graphs(topologies, weights)
        if config.method == "decision" or math.isinf(config.asynchrony):
            return cls(lockstep, streams, config.method == "product", streams)
        return cls(lockstep, [product_graphs(topologies, weights, config.asynchrony)], False, streams)

    @property
    def aligner(self) -> Graphs:
        """The graphs that give one path: the product, or lockstep where none is built."""
        return self.rescoring[0] if len(self.rescoring) == 1 else self.first_pass

    @cached_property
    def min_frames(self) -> Array:
        return np.min([graphs.min_frames for graphs in (self.first_pass, *self.rescoring)], axis=0)


class Decoder:
    """Searches one list of spellings, each with a log prior."""

    def __init__(self, letters: Letters, tree: PrefixTree, priors: Array, config: SearchConfig):
        self.letters = letters
        self.tree = tree
        self.priors = priors
        self.config = config
        self.network: UnitNetwork = tree.network(priors, letters.min_frames)
        self._by_end = np.lexsort((-priors, tree.end))
        self._ends = tree.end[self._by_end]
        self._endings = len(np.unique(self._ends))

    def best(self, evidence: Evidence, count: int, free: float = -math.inf) -> list[tuple[int, float]]:
        """Up to `count` spellings by number, with their scores, the best first. None if the sample is too short.

        `free` is the score of the best string of letters. If no word comes near it, pruning may have lost one that does.
        """
        if self.letters.rescoring and self.config.exact:
            nodes, scores = self._exact(evidence, count)
        else:
            wanted = max(count, self.config.shortlist) if self.letters.rescoring else count
            nodes, scores = self._first_pass(evidence, wanted, min(count, self._endings), free)
            if self.letters.rescoring and len(nodes):
                scores = self._rescore(evidence, nodes)
        scored = []
        for index in np.argsort(-scores, kind="stable")[:count]:
            node = np.int32(nodes[index])
            without_prior = scores[index] - self.network.final_score[node]
            for spelling in self._by_end[self._ends.searchsorted(node) : self._ends.searchsorted(node, "right")]:
                score = float(without_prior + self.priors[spelling])
                if score > -np.inf:
                    scored.append((int(spelling), score))
        return sorted(scored, key=lambda entry: -entry[1])[:count]

    def spelling_at(self, node: int) -> int:
        """The likeliest of the spellings that end at a node."""
        return int(self._by_end[self._ends.searchsorted(np.int32(node))])

    def _exact(self, evidence: Evidence, count: int) -> tuple[Array, Array]:
        """Branch and bound: words are scored in the order of their bounds, until no other can be among the best."""
        streams_apart = Letters(self.letters.first_pass, self.letters.streams)
        bounds = score_tree(streams_apart, self.tree, evidence) + self.network.final_score
        nodes = np.argsort(-bounds, kind="stable")[: np.count_nonzero(bounds > -np.inf)]
        scores = np.zeros(0)
        while len(scores) < len(nodes):
            done = len(scores)
            unbeatable = np.count_nonzero(scores > bounds[nodes[done]] + ROUNDING)
            if unbeatable >= count:
                break
            scores = np.append(scores, self._rescore(evidence, nodes[done : 2 * done + count]))
        return nodes[: len(scores)], scores

    def _rescore(self, evidence: Evidence, nodes: Array) -> Array:
        tree = PrefixTree.build([self.tree.spelling(node) for node in nodes])
        return score_tree(self.letters, tree, evidence)[tree.end] + self.network.final_score[nodes]

    def _first_pass(self, evidence: Evidence, wanted: int, required: int, free: float) -> tuple[Array, Array]:
        beam = self.config.beam
        max_active = self.config.max_active
        for retry in range(RETRIES + 1):
            paths = search(self.network, self.letters.first_pass, evidence, beam * WIDENING**retry, max_active)
            doubtful = not retry and paths.scores.max(initial=-np.inf) < free - self.config.second_look
            if self.config.exact or not (doubtful or len(paths.nodes) < required):
                break
            max_active = max(SECOND_LOOK * max_active, MIN_SECOND_LOOK) if doubtful else 2 * max_active
        order = np.lexsort((paths.nodes, -paths.scores))[:wanted]
        return paths.nodes[order], paths.scores[order]


def score_tree(letters: Letters, tree: PrefixTree, evidence: Evidence) -> Array:
    """The full model's score of the text that ends at each node."""
    if letters.joined:
        return score_freely(tree, letters.rescoring, evidence)
    network = tree.network(np.zeros(len(tree.end)), letters.min_frames)
    totals = np.zeros(len(tree.unit))
    for graphs in letters.rescoring or [letters.first_pass]:
        paths = search(network, graphs, evidence)
        by_node = np.full(len(totals), -np.inf)
        by_node[paths.nodes] = paths.scores
        totals += by_node
    return totals


def score_spelling(letters: Letters, spelling: Sequence[int], evidence: Evidence) -> float:
    tree = PrefixTree.build([spelling])
    return float(score_tree(letters, tree, evidence)[tree.end[0]])
