"""Letter models in the form that search and alignment take, whatever system they come from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from inkstream.arrays import Array, offsets

NO_WAY = 10**6  # frames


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
    reach: Array  # [state] how many of the unit's states a path can be in, a frame after this or an earlier one
    opening: Array  # [unit] how many of its states a path can be in on entering it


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
        np.concatenate([_reach(unit) for unit in units]).astype(np.uint32),
        np.array([np.flatnonzero(unit.entries > -np.inf)[-1] + 1 for unit in units], np.uint32),
    )


def _reach(unit: UnitGraph) -> Array:
    furthest = np.arange(len(unit.exit_score))
    np.maximum.at(furthest, unit.source, unit.target)
    return np.maximum.accumulate(furthest) + 1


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
