"""Trained weights in 8 bits: as their difference from the published ones, or whole if they have other shapes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from inkstream.arrays import Array
from inkstream.network.pretrained.architecture import COARSE, HEAD
from inkstream.network.pretrained.published import Published

UNITS = "units"  # that the rows of the head stand for, after the blank
LARGEST = 127


def rounded_rows(matrix: Array) -> tuple[Array, Array]:
    """A matrix in 8-bit integers, and for each row the step that one of them stands for."""
    steps = np.abs(matrix).max(axis=1) / LARGEST + np.float32(1e-12)
    return np.rint(matrix / steps[:, None]).astype(np.int8), steps


def to_difference(
    start: Published, trained: Mapping[str, Array], units: Sequence[str], share: float
) -> dict[str, Array]:
    """The arrays that store a `share` of the way from the start to the trained weights (Wortsman et al. 2022).

    Going only part of the way keeps more of what the start knew. A unit that it did not know gets its whole row.
    """
    first = start.for_letters(units)
    is_new = np.array([False, *(unit not in start.rows for unit in units)])
    stored = {UNITS: np.array(units)}
    for name, array in trained.items():
        change = (array - first[name]).reshape(len(array), -1)
        if not change.any():
            continue
        change *= np.where(is_new, 1, share)[:, None] if name.startswith(HEAD) else share
        stored |= _rounded(name, change)
    return stored


def to_whole(trained: Mapping[str, Array], units: Sequence[str]) -> dict[str, Array]:
    """The arrays that store the small network, which needs nothing of the published one."""
    stored = {UNITS: np.array(units), COARSE: trained[COARSE]}
    for name in trained.keys() - {COARSE}:
        stored |= _rounded(name, trained[name].reshape(len(trained[name]), -1))
        stored[f"{name}/shape"] = np.array(trained[name].shape)
    return dict(sorted(stored.items()))


def from_whole(stored: Mapping[str, Array]) -> Published:
    units = stored[UNITS].tolist()
    names = [name.removesuffix("/shape") for name in stored if name.endswith("/shape")]
    arrays = {name: _change(stored, name, tuple(stored[f"{name}/shape"])) for name in names}
    rows = {unit: row for row, unit in enumerate(units, 1)}
    return Published(arrays | {COARSE: stored[COARSE]}, rows, frozenset(units))


def _rounded(name: str, matrix: Array) -> dict[str, Array]:
    """A bias, or a kernel that is applied to each channel apart, is too small to be worth rounding."""
    if name.endswith((".bias", "norm.weight", ".mix.weight")):
        return {f"{name}/change": matrix.ravel()}
    # Channels differ a hundredfold in scale, those that go in as well as those that come out.
    by_column = np.sqrt(np.mean(matrix**2, axis=0)) + np.float32(1e-12)
    levels, by_row = rounded_rows(matrix / by_column)
    return {f"{name}/levels": levels, f"{name}/by_row": by_row, f"{name}/by_column": by_column}


def with_difference(start: Published, stored: Mapping[str, Array]) -> Published:
    """The trained network. It keeps the start's rows for the characters that it was not trained on."""
    units = stored[UNITS].tolist()
    first = start.for_letters(units)
    arrays = {name: first[name] + _change(stored, name, first[name].shape) for name in start.arrays}
    classes = len(start.arrays[f"{HEAD}.bias"])
    for name in (f"{HEAD}.weight", f"{HEAD}.bias"):
        arrays[name] = np.concatenate([arrays[name][:1], start.arrays[name][1:], arrays[name][1:]])
    rows = start.rows | {unit: row for row, unit in enumerate(units, classes)}
    return replace(start, arrays=arrays, rows=rows, trained=frozenset(units))


def _change(stored: Mapping[str, Array], name: str, shape: tuple[int, ...]) -> Array:
    if f"{name}/levels" in stored:
        steps = np.outer(stored[f"{name}/by_row"], stored[f"{name}/by_column"])
        return (stored[f"{name}/levels"] * steps).reshape(shape)
    return stored.get(f"{name}/change", np.zeros(shape, np.float32)).reshape(shape)
