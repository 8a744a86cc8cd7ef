"""From the lines of a table's columns to its rows. A row is an entry, which may have several lines in some cells."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array

SAME_LEVEL = 0.5  # of the distance from one line to the next
LEAD = 0.7  # of that distance, by which a border lies above the baselines of its row
KEYS = 3  # the first columns that have writing, one of which starts the entries
SPARSE = 0.12  # of all levels, that such a column fills at least
RULED_SHARE = 0.6  # of the entries, that must have a ruling above them for the rulings to decide


class Levels(NamedTuple):
    """The lines of a table that stand side by side. A column's rows are those of the levels plus its offset."""

    rows: Array
    filled: Array  # [level, column]
    offsets: list[np.poly1d]
    pitch: float


def levels_of(columns: Sequence[Array], expected: Sequence[float] | Array, height: float) -> Levels:
    """`columns` are the rows of each column's baselines, and `expected` is by how much each lies lower than the first.

    A page bends, so each column is fitted to the levels so far, from the fullest outwards.
    """
    first = int(np.argmax(list(map(len, columns))))
    gaps = np.concatenate([np.diff(np.sort(column)) for column in columns])
    gaps = gaps[gaps > 0.5 * height]
    pitch = float(np.quantile(gaps, 0.25)) if len(gaps) else 1.5 * height
    rows: list[float] = []
    members: list[set[int]] = []
    offsets = [np.poly1d([0.0])] * len(columns)
    for column in [*range(first, len(columns)), *range(first - 1, -1, -1)]:
        if column != first:
            before = column - 1 if column > first else column + 1
            guess = offsets[before] + (expected[column] - expected[before])
            offsets[column] = _fitted(columns[column], guess, np.array(rows), pitch)
        for row in columns[column] - offsets[column](columns[column]):
            nearest = int(np.argmin(np.abs(np.subtract(rows, row)))) if rows else -1
            if nearest < 0 or abs(rows[nearest] - row) > SAME_LEVEL * pitch:
                rows.append(row)
                members.append(set())
                nearest = len(rows) - 1
            members[nearest].add(column)
    order = np.argsort(rows)
    filled = np.array([[column in members[level] for column in range(len(columns))] for level in order])
    return Levels(np.array(rows)[order], filled, offsets, pitch)


def _fitted(feet: Array, guess: np.poly1d, rows: Array, pitch: float) -> np.poly1d:
    for _ in range(2):
        apart = (feet - guess(feet))[:, None] - rows
        residuals = apart[np.arange(len(feet)), np.abs(apart).argmin(axis=1)] if apart.size else np.zeros(0)
        is_near = np.abs(residuals) < SAME_LEVEL * pitch
        if is_near.sum() < 3:
            break
        if is_near.sum() >= 10 and np.ptp(feet[is_near]) > np.ptp(rows) / 2:
            guess = guess + np.poly1d(np.polyfit(feet[is_near], residuals[is_near], 1))
        else:
            guess = guess + float(np.median(residuals[is_near]))
    return guess


def starts_of(filled: Array) -> Array:
    """For each level, whether an entry starts there. The columns are in reading order.

    One column is the key. The columns that are filled together with it then have a vote, in case its line was missed.
    """
    counts = filled.sum(axis=0)
    likeness = 2 * (filled.T.astype(int) @ filled) / np.maximum(np.add.outer(counts, counts), 1)
    keys = np.flatnonzero(counts >= max(SPARSE * len(filled), 2))[:KEYS]
    if not len(keys):
        return np.ones(len(filled), bool)
    key = keys[np.argmax((likeness[keys] ** 2).sum(axis=1) * 0.8 ** np.arange(len(keys)))]
    starts = filled[:, key]
    with_it = filled[starts].sum(axis=0)
    voters = (with_it > 0.7 * counts) & (counts >= 2)
    usual = (with_it[voters] + 0.5) / (starts.sum() + 1)
    usual = np.minimum(usual, 0.9)
    otherwise = np.clip((counts - with_it)[voters] / max((~starts).sum(), 1), 0.04, 0.25)
    votes = np.where(filled[:, voters], np.log(usual / otherwise), np.log((1 - usual) / (1 - otherwise))).sum(axis=1)
    starts = votes + np.log((starts.sum() + 1) / ((~starts).sum() + 1)).clip(-1, 1) > 0
    starts[0] = True
    return starts


def ruled_starts(levels: Levels, rulings: Array, starts: Array) -> Array | None:
    """The starts by the `rulings`, which are rows among the levels. None unless those part the entries, and not mere lines."""
    strips = np.searchsorted(np.sort(rulings), levels.rows - 0.3 * levels.pitch)
    ruled = np.diff(strips, prepend=-1) > 0
    is_lined_paper = ruled.mean() > 0.85 and ruled.sum() > 1.15 * starts.sum()
    return ruled if ruled.sum() >= max(RULED_SHARE * starts.sum(), 3) and not is_lined_paper else None


def borders_of(levels: Levels, starts: Array) -> Array:
    """The row above each entry but the first, among the levels."""
    gaps = np.diff(levels.rows)[starts[1:]]
    return levels.rows[1:][starts[1:]] - np.minimum(LEAD * levels.pitch, 0.55 * gaps)
