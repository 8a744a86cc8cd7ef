"""The published recognizer, PP-OCRv6 small, as plain arrays."""

import string
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from inkstream.arrays import Array
from inkstream.network.built import built
from inkstream.network.pretrained import origins
from inkstream.network.pretrained.architecture import HEAD, layer_names

ORIGIN = origins.Origin(
    "PaddlePaddle/PP-OCRv6_small_rec_onnx",
    (origins.GRAPH, origins.DESCRIPTION),
    "PP-OCRv6_rec_small.onnx",
    "056de1945d631b18a01b433d464386c11b4e08484b4a3b8a514623484bd5b715",
)
LOOKALIKES = "lookalikes"  # an array that only a head with untrained letters has


@dataclass(frozen=True)
class Published:
    arrays: dict[str, Array]  # for one grey channel, with batch normalization folded in
    rows: dict[str, int]  # each character's class; class 0 is the blank
    trained: frozenset[str] = frozenset()  # the units whose rows inkstream has trained on handwriting

    def for_letters(self, units: Sequence[str]) -> dict[str, Array]:
        """The arrays with a head for some units alone. One that the network doesn't know starts out as an unlikely one."""
        weight = self.arrays[f"{HEAD}.weight"]
        bias = self.arrays[f"{HEAD}.bias"]
        rows = [0, *(self.rows.get(unit, -1) for unit in units)]
        plain = [self.rows[letter] for letter in string.ascii_letters]
        known = np.array(rows) >= 0
        head = np.where(known[:, None], weight[rows], weight[plain].mean(axis=0))
        return self.arrays | {
            f"{HEAD}.weight": head,
            f"{HEAD}.bias": np.where(known, bias[rows], bias.min()),
            LOOKALIKES: _lookalikes(units, head[1:] - weight[plain].mean(axis=0), self.trained),
        }


def _lookalikes(units: Sequence[str], directions: Array, trained: frozenset[str]) -> Array:
    """The classes of the untrained units that are not ASCII, above those of the ASCII ones whose rows of the head are nearest."""
    plain = np.flatnonzero([unit.isascii() and unit != " " for unit in units])
    lengths = np.linalg.norm(directions, axis=1)
    others = np.flatnonzero([not unit.isascii() and unit not in trained for unit in units] & (lengths > 0))
    if not len(plain):
        return np.zeros((2, 0), np.int64)
    likeness = directions[others] @ directions[plain].T / lengths[plain]
    return 1 + np.stack([others, plain[likeness.argmax(axis=1)]])


@cache
def published() -> Published:
    return origins.first_that_matches(ORIGIN, _load)


def _load(file: Path) -> tuple[Published, str]:
    model = origins.read_graph(file)
    arrays = {}
    for name, (weight, bias) in zip(layer_names(), _layers(model.graph), strict=True):
        arrays[f"{name}.weight"] = np.ascontiguousarray(weight, np.float32)
        arrays[f"{name}.bias"] = np.ascontiguousarray(bias, np.float32)
    characters = origins.characters_of(model, file)
    checksum = origins.checksum_of(arrays.values(), "".join(characters))
    arrays["stem.0.weight"] = arrays["stem.0.weight"].sum(axis=1, keepdims=True)
    return Published(arrays, {character: row for row, character in enumerate(characters, 1)}), checksum


def _layers(graph: Any) -> Iterator[tuple[Array, Array]]:
    """Each node that multiplies by an array begins a layer, and the node that adds an array to that ends it."""
    from onnx.numpy_helper import to_array

    constants = {tensor.name: to_array(tensor) for tensor in graph.initializer}
    weight = None
    for node in graph.node:
        given = [constants[name] for name in node.input if name in constants]
        if not given or given[0].size < 8:  # such as a shape or a factor
            continue
        if node.op_type == "Identity":
            constants[node.output[0]] = given[0]
        elif node.op_type == "Reshape":
            constants[node.output[0]] = given[0].reshape(given[1])
        elif node.op_type in ("Conv", "Mul"):
            weight = given[0]
        elif node.op_type == "MatMul":
            weight = given[0].T
        elif node.op_type == "Add" and weight is not None:
            yield weight, given[0].ravel()
        elif node.op_type == "BatchNormalization" and weight is not None:
            scale, shift, mean, variance = given
            factor = scale / np.sqrt(variance + 1e-5)
            yield weight * factor[:, None, None, None], shift - mean * factor


def require_published() -> None:
    """Raise `ModelError` if the published weights are missing or changed."""
    published()


@cache
def published_characters() -> frozenset[str]:
    return frozenset(built(ORIGIN.checksum, lambda: "\n".join(published().rows).encode()).decode().split("\n"))
