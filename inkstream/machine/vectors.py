"""Sixteen numbers at once, for compiled loops that numba would not vectorize by itself.

Each function here says in NumPy what it does, and runs so from Python. In a compiled loop, the machine instructions of
the same name in `instructions` take its place. Nothing checks that a vector lies within its array.
"""

from typing import Any, cast

import numpy as np

from inkstream.arrays import Array
from inkstream.machine.compiling import Function, StandIn

LANES = 16

Vector = Array  # of float32 or int32


class _Instruction(StandIn):
    @property
    def _numba_type_(self) -> Any:
        from inkstream.machine.instructions import type_of_instruction

        return type_of_instruction(self._function.__name__, LANES)


def _instruction(function: Function) -> Function:
    return cast(Function, _Instruction(function))


def aligned(shape: tuple[int, int]) -> Array:
    """An empty array of float32 in which no whole vector straddles two lines of the processor's cache."""
    size = shape[0] * shape[1]
    spare = np.empty(size + LANES, np.float32)
    start = -(spare.ctypes.data // spare.itemsize) % LANES
    return spare[start : start + size].reshape(shape)


@_instruction
def load(array: Array, start: Any) -> Vector:
    """`start` counts the items of a contiguous array, whatever its shape."""
    return array.reshape(-1)[start : start + LANES].copy()


@_instruction
def store(array: Array, start: Any, vector: Vector) -> None:
    array.reshape(-1)[start : start + LANES] = vector


@_instruction
def repeated(number: Any) -> Vector:
    return np.full(LANES, number)


@_instruction
def plus(first: Vector, second: Vector) -> Vector:
    return first + second


@_instruction
def larger(first: Vector, second: Vector) -> Vector:
    return np.where(first > second, first, second)


@_instruction
def largest(vector: Vector) -> Any:
    return vector.max()


@_instruction
def total(vector: Vector) -> Any:
    return vector.sum()


@_instruction
def where_larger(first: Vector, second: Vector, if_so: Vector, otherwise: Vector) -> Vector:
    return np.where(first > second, if_so, otherwise)
