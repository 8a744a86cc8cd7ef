"""Array conventions, and the compiler settings for inner loops.

Images are indexed ``[row, column]`` with row 0 on top. ``grey`` is uint8 as scanned, ``ink`` is float32 from 0 (paper)
to 1 (ink), and a ``mask`` is boolean and true on ink. Frames are ``[frame, feature]`` in reading order. Scores are
natural logarithms, and higher is better.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a function on first use and keep the machine code on disk. It runs without the GIL."""
    return cast(Function, _jitted(function))


def vectorized(function: Function) -> Function:
    """Like `compiled`, for loops whose sums may be reordered. Infinities keep their meaning."""
    liberties = {"reassoc", "contract", "arcp", "nsz"}
    return cast(Function, _jitted(function, fastmath=liberties))


def _jitted(function: Callable[..., Any], **options: Any) -> Any:
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    except RuntimeError:  # numba finds no folder that it can write to, so each process compiles anew
        return numba.njit(nogil=True, error_model="numpy", **options)(function)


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
