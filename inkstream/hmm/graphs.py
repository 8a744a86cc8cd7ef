"""Letter models in the form that search and alignment take, whatever system they come from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from inkstream.arrays import Array, offsets
from inkstream.machine.vectors import LANES

NO_WAY = 10**6  # frames


class Blocks(NamedTuple):
    """The same graphs for the search, which moves a block of `LANES` states at once. Each unit fills whole blocks.

    A diagonal holds those arcs into a block that lead equally far. Where there is no state or no arc, a score is -inf.
    """

    first: Array  # [unit + 1] first block
    first_diagonal: Array  # [block + 1]
    source: Array  # [diagonal] the state that its first lane leaves, counted within the unit; it may lie before it
    arc_score: Array  # [diagonal, lane]
    entry_score: Array  # [block, lane]
    exit_score: Array  # [block, lane]


class Graphs(NamedTuple):
    """A small graph for each unit. No arc leads to an earlier state.

    A state's score at a frame is ``sum(weights[state] × scores[frame, columns[state]])``.
    """

    first: Array  # [unit + 1] first state
    first_arc: Array  # [state + 1] first of the arcs that lead into the state
    source: Array  # [arc] the state that it leaves, counted within the unit
    arc_score: Array  # [arc]
    entry_score: Array  # [state]; -inf where the unit can't be entered
    exit_score: Array  # [state]; -inf where the unit can't be left
    columns: Array  # [state, stream]
    weights: Array  # [state, stream]
    min_frames: Array  # [unit]
    blocks: Blocks


@dataclass(frozen=True)
class UnitGraph:
    """One unit's part of `Graphs`. Arcs are sorted by target."""

    source: Array
    target: Array
    arc_score: Array
    exit_score: Array
    columns: Array
    weights: Array
    entry_score: Array | None = None  # without it, a path enters at the first state

    @classmethod
    def of_arcs(
        cls, arcs: Sequence[tuple[int, int, float]], entry_score: Array, exit_score: Array, columns: Array
    ) -> Self:
        source, target, score = np.array(sorted(arcs, key=lambda arc: arc[1])).reshape(-1, 3).T
        return cls(
            source.astype(int), target.astype(int), score, exit_score, columns, np.ones(columns.shape), entry_score
        )

    @property
    def entries(self) -> Array:
        if self.entry_score is not None:
            return self.entry_score
        return np.append(0, np.full(len(self.exit_score) - 1, -np.inf))


def join(units: Sequence[UnitGraph]) -> Graphs:
    def joined(field: str, dtype: type) -> Array:
        return np.concatenate([getattr(unit, field) for unit in units]).astype(dtype)

    incoming = np.concatenate([np.bincount(unit.target, minlength=len(unit.exit_score)) for unit in units])
    return Graphs(
        offsets([len(unit.exit_score) for unit in units]).astype(np.uint32),
        offsets(incoming).astype(np.uint32),
        joined("source", np.uint32),  # numba indexes faster when an index can't be negative
        joined("arc_score", np.float32),
        joined("entries", np.float32),
        joined("exit_score", np.float32),
        joined("columns", np.uint32),
        joined("weights", np.float32),
        np.array([_shortest(unit) for unit in units], np.int32),
        _in_blocks(units),
    )


def _in_blocks(units: Sequence[UnitGraph]) -> Blocks:
    first = offsets([math.ceil(len(unit.exit_score) / LANES) for unit in units])
    first_lanes = LANES * first[:-1]
    entry_score = np.full(LANES * first[-1], -np.inf, np.float32)
    exit_score = entry_score.copy()
    for unit, start in zip(units, first_lanes, strict=True):
        states = slice(start, start + len(unit.exit_score))
        entry_score[states] = unit.entries
        exit_score[states] = unit.exit_score

    first_diagonal, source, arc_score = _diagonals(units, first)
    return Blocks(
        first=first.astype(np.uint32),
        first_diagonal=first_diagonal.astype(np.uint32),
        source=source.astype(np.int32),
        arc_score=arc_score,
        entry_score=entry_score.reshape(-1, LANES),
        exit_score=exit_score.reshape(-1, LANES),
    )


def _diagonals(units: Sequence[UnitGraph], first_block: Array) -> tuple[Array, Array, Array]:
    """The fields `first_diagonal`, `source` and `arc_score` of `Blocks`."""
    source = np.concatenate([unit.source for unit in units]).astype(int)
    target = np.concatenate([unit.target for unit in units]).astype(int)
    score = np.concatenate([unit.arc_score for unit in units]).astype(np.float32)
    arcs_of_unit = [len(unit.target) for unit in units]
    block = np.repeat(first_block[:-1], arcs_of_unit) + target // LANES
    lane = target % LANES
    length = target - source

    lengths = length.max(initial=0) + 1
    _, an_arc, diagonal = np.unique(block * lengths + length, return_index=True, return_inverse=True)
    arc_score = np.full((len(an_arc), LANES), -np.inf, np.float32)
    np.maximum.at(arc_score, (diagonal, lane), score)
    diagonals_of_block = np.bincount(block[an_arc], minlength=first_block[-1])
    return offsets(diagonals_of_block), (source - lane)[an_arc], arc_score


class Evidence(NamedTuple):
    """What a system makes of one sample."""

    scores: Array  # [frame, column] float32
    lead: Array  # [frame] score of the word starting at this frame
    tail: Array  # [frame] score of the word ending with this frame


def tight(scores: Array) -> Evidence:
    """Evidence for a word that fills its frames from the first to the last."""
    lead = np.full(len(scores), -np.inf, np.float32)
    lead[0] = 0
    return Evidence(np.ascontiguousarray(scores, np.float32), lead, lead[::-1].copy())


def _shortest(unit: UnitGraph) -> int:
    """The fewest frames that a path through a unit takes."""
    reached = unit.entries > -np.inf
    frames = 1
    while not (unit.exit_score[reached] > -np.inf).any():
        if frames > len(reached):
            return NO_WAY
        reached[unit.target[reached[unit.source]]] = True
        frames += 1
    return frames
