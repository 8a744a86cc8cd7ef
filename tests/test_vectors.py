"""The machine's vector instructions against their definitions in NumPy."""

import numpy as np
import pytest

from inkstream.machine.compiling import compiled
from inkstream.machine.vectors import LANES, larger, largest, load, plus, repeated, store, total, where_larger


def every_instruction(numbers, out):
    first = load(numbers, 1)
    second = load(numbers, LANES + 3)
    store(out, 0, plus(first, second))
    store(out, LANES, larger(first, second))
    store(out, 2 * LANES, where_larger(first, second, second, repeated(largest(first))))
    return total(second)


@pytest.mark.parametrize("dtype", [np.float32, np.int32])
def test_compiled_vectors_do_what_numpy_does(dtype):
    in_machine_code = compiled(every_instruction)
    for seed in range(20):
        numbers = np.random.default_rng(seed).integers(-9, 9, (3, LANES)).astype(dtype)
        if dtype is np.float32:
            numbers[0, seed % LANES] = -np.inf
        expected, found = np.zeros((2, 3 * LANES + 1), dtype)
        assert in_machine_code(numbers, found) == every_instruction(numbers, expected)
        assert np.array_equal(found, expected)
        assert np.array_equal(found[:LANES], numbers.ravel()[1:17] + numbers.ravel()[19:35])
