"""A lexicon as a prefix tree of units, so that words share the work on their common beginnings."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Self

import numpy as np

from inkstream.arrays import Array, offsets
from inkstream.hmm.graphs import NO_WAY
from inkstream.hmm.search import UnitNetwork
from inkstream.machine.compiling import compiled


@dataclass(frozen=True)
class PrefixTree:
    """Nodes are numbered depth first, so a parent comes before its children. Several spellings may end at one node."""

    unit: Array  # [node]
    parent: Array  # [node]
    end: Array  # [spelling] its last node

    @classmethod
    def build(cls, spellings: Sequence[Sequence[int]]) -> Self:
        order = np.array(sorted(range(len(spellings)), key=lambda index: tuple(spellings[index])), np.int64)
        units = np.fromiter(chain.from_iterable(spellings), np.int32)
        unit = np.zeros(len(units) + 1, np.int32)
        parent = np.zeros(len(units) + 1, np.int32)
        end = np.empty(len(order), np.int32)
        nodes = _grow(unit, parent, end, units, offsets([len(spelling) for spelling in spellings]), order)
        return cls(unit[:nodes].copy(), parent[:nodes].copy(), end)

    def network(self, priors: Array, min_frames: Array) -> UnitNetwork:
        """The tree as the search takes it. A node ends with the best of its spellings' `priors`."""
        final_score = np.full(len(self.unit), -np.inf, np.float32)
        np.maximum.at(final_score, self.end, priors.astype(np.float32))
        children = (np.argsort(self.parent[1:], kind="stable") + 1).astype(np.int32)
        first_arc = offsets(np.bincount(self.parent[1:], minlength=len(self.unit))).astype(np.int32)
        needed = np.where(final_score > -np.inf, 0, NO_WAY).astype(np.int32)
        _pass_up(needed, self.unit, self.parent, min_frames)
        return UnitNetwork(self.unit, first_arc, children, np.zeros(len(children), np.float32), final_score, needed)

    def spelling(self, node: int) -> list[int]:
        units = []
        while node:
            units.append(int(self.unit[node]))
            node = self.parent[node]
        return units[::-1]


def word_loop(tree: UnitNetwork, space: int, cost: float) -> UnitNetwork:
    """A tree in which any word may go on, through a space that is the new last node, to another, at a `cost`."""
    last = len(tree.unit)
    ends = np.flatnonzero(tree.final_score > -np.inf)
    roots = tree.target[: tree.first_arc[1]]
    sources = np.concatenate([np.repeat(np.arange(last), np.diff(tree.first_arc)), ends, np.full(len(roots), last)])
    order = np.argsort(sources, kind="stable")
    return UnitNetwork(
        np.append(tree.unit, space).astype(np.int32),
        offsets(np.bincount(sources, minlength=last + 1)).astype(np.int32),
        np.concatenate([tree.target, np.full(len(ends), last), roots])[order].astype(np.int32),
        np.concatenate([tree.arc_score, tree.final_score[ends] - cost, np.zeros(len(roots))])[order].astype(np.float32),
        np.append(tree.final_score, -np.inf).astype(np.float32),
        np.append(tree.needed, tree.needed[0]).astype(np.int32),
    )


@compiled
def _grow(unit: Array, parent: Array, end: Array, units: Array, first: Array, order: Array) -> int:
    """Fill a tree's arrays from spellings that are laid end to end, and give the number of its nodes."""
    path = np.zeros(len(units) + 1, np.int64)
    nodes = 1
    depth = 0
    for spelling in order:
        letters = units[first[spelling] : first[spelling + 1]]
        shared = 0
        while shared < min(depth, len(letters)) and unit[path[shared + 1]] == letters[shared]:
            shared += 1
        depth = len(letters)
        for level in range(shared, depth):
            unit[nodes] = letters[level]
            parent[nodes] = path[level]
            path[level + 1] = nodes
            nodes += 1
        end[spelling] = path[depth]
    return nodes


@compiled
def _pass_up(needed: Array, unit: Array, parent: Array, min_frames: Array) -> None:
    for node in range(len(unit) - 1, 0, -1):
        needed[parent[node]] = min(needed[parent[node]], needed[node] + min_frames[unit[node]])
