"""Array conventions.

Images are indexed ``[row, column]`` with row 0 on top. ``grey`` is uint8 as scanned, ``ink`` is float32 from 0 (paper)
to 1 (ink), and a ``mask`` is boolean and true on ink. Frames are ``[frame, feature]`` in reading order. Scores are
natural logarithms, and higher is better.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def require(array: Array, name: str, shape: Sequence[int | None], least: float = -np.inf, most: float = np.inf) -> None:
    """Raise `ValueError` unless a stored array has a shape, with None for any size, and numbers within bounds.

    Compiled code checks no index, so this is all that stands between a damaged model and a crash.
    """
    fits = array.ndim == len(shape) and all(
        wanted in (None, size) for wanted, size in zip(shape, array.shape, strict=True)
    )
    if not fits or array.dtype.kind not in "iuf":
        raise ValueError(f"the array {name} has the shape {array.shape} and the type {array.dtype}")
    if not ((array >= least) & (array <= most)).all():
        raise ValueError(f"the array {name} holds values outside {least} to {most}")


def require_counts(array: Array, name: str, length: int | None, most: int) -> None:
    require(array, name, [length], 1, most)
    if array.dtype.kind == "f":
        raise ValueError(f"the array {name} holds no whole numbers")


def offsets(lengths: Sequence[int] | Array) -> Array:
    """Where each of several runs starts when they are laid end to end, followed by the total length."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def ranges(starts: Array, lengths: Array) -> Array:
    """The concatenation of ``arange(start, start + length)`` for each pair."""
    ends = offsets(lengths)
    return np.arange(ends[-1]) + np.repeat(starts - ends[:-1], lengths)


def median(values: Array) -> Array:
    """Along the last axis, for values without NaN. On a few hundred it is ten times as fast as `np.median`."""
    ordered = np.sort(values)
    count = values.shape[-1]
    return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2


def expit(logits: Array | float) -> Array:
    """The logistic function. Reading would import SciPy for it alone."""
    return np.exp(-np.logaddexp(0, np.negative(logits)))
