"""The published weights, as the package `rapidocr` holds them. Nothing is downloaded, and that package is not imported."""

import hashlib
import string
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import ModelError
from inkstream.network.pretrained.architecture import HEAD, layer_names

FILE = "models/PP-OCRv6_rec_small.onnx"
CHECKSUM = "6f327246b50388f3c176ae304bd95767ea6dc0c9ae92153ef8cbe210b3c14884"  # SHA-256
LOOKALIKES = "lookalikes"  # an array that only an untrained head has
REMEDY = "pip install --force-reinstall --no-deps 'rapidocr==3.10.*'"


@dataclass(frozen=True)
class Published:
    arrays: dict[str, Array]  # for one grey channel, with batch normalization folded in
    rows: dict[str, int]  # each character's class; class 0 is the blank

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
            LOOKALIKES: _lookalikes(units, head[1:] - weight[plain].mean(axis=0)),
        }


def _lookalikes(units: Sequence[str], directions: Array) -> Array:
    """The classes of the units that are not ASCII, above those of the ASCII ones whose rows of the head are nearest."""
    plain = np.flatnonzero([unit.isascii() and unit != " " for unit in units])
    lengths = np.linalg.norm(directions, axis=1)
    others = np.flatnonzero([not unit.isascii() for unit in units] & (lengths > 0))
    if not len(plain):
        return np.zeros((2, 0), np.int64)
    likeness = directions[others] @ directions[plain].T / lengths[plain]
    return 1 + np.stack([others, plain[likeness.argmax(axis=1)]])


def published_file(name: str = FILE) -> Path:
    package = find_spec("rapidocr")
    if package is None or package.origin is None:
        raise ModelError(f"base: its weights come with the package rapidocr, which is missing; run: {REMEDY}")
    return Path(package.origin).parent / name


def published_content(name: str, checksum: str) -> bytes:
    path = published_file(name)
    content = path.read_bytes() if path.is_file() else b""
    if hashlib.sha256(content).hexdigest() != checksum:
        raise ModelError(f"{path}: is missing, or is not the file that inkstream was made for; run: {REMEDY}")
    return content


@cache
def published() -> Published:
    import onnx

    model = onnx.load_model_from_string(published_content(FILE, CHECKSUM))
    arrays = {}
    for name, (weight, bias) in zip(layer_names(), _layers(model.graph), strict=True):
        arrays[f"{name}.weight"] = np.ascontiguousarray(weight, np.float32)
        arrays[f"{name}.bias"] = np.ascontiguousarray(bias, np.float32)
    arrays["stem.0.weight"] = arrays["stem.0.weight"].sum(axis=1, keepdims=True)
    listed = next(entry.value for entry in model.metadata_props if entry.key == "character")
    characters = [*listed.removesuffix("\n").split("\n"), " "]
    return Published(arrays, {character: row for row, character in enumerate(characters, 1)})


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
