"""The published text detector, PP-OCRv6 small. It marks a band along the middle of each line."""

from functools import cache
from typing import Any

import numpy as np

from inkstream.arrays import Array
from inkstream.network.pretrained.published import published_content
from inkstream.network.runtime import open_session

FILE = "models/PP-OCRv6_det_small.onnx"
CHECKSUM = "090f04abcd9d9a7498bc4ebf677e4cb9bdce1fe4197ddb7e529f1ef44e1ff94f"  # SHA-256
SIDE_STEP = 32  # pixels; the sides of its input are multiples of this
CELL = 4  # pixels on a side of the square that one feature vector describes
INNER_LAYERS = ("p2o.pd_op.conv2d.4.0", "Concat.3")  # the stem, which sees strokes, and the pyramid, which sees lines
FEATURES = 48 + 96 + CELL**2


def text_chances(grey: Array) -> Array:
    """For each pixel, the probability that it lies in a line's middle band."""
    session = _session(())
    return session.run(None, _feed(session, grey))[0][0, 0]


def cell_features(grey: Array) -> Array:
    """``[feature, row, column]``: what the detector's inner layers see in each cell, and the cell's own pixels."""
    session = _session(INNER_LAYERS)
    layers = [layer[0] for layer in session.run(INNER_LAYERS, _feed(session, grey))]
    height, width = grey.shape
    cells = _scaled(grey).reshape(height // CELL, CELL, width // CELL, CELL)
    pixels = cells.transpose(1, 3, 0, 2).reshape(CELL**2, height // CELL, width // CELL)
    return np.concatenate([*layers, pixels])


def _scaled(grey: Array) -> Array:
    return grey.astype(np.float32) / 127.5 - 1


def _feed(session: Any, grey: Array) -> dict[str, Array]:
    return {session.get_inputs()[0].name: np.repeat(_scaled(grey)[None, None], 3, axis=1)}


@cache
def _session(inner_outputs: tuple[str, ...]) -> Any:
    graph = published_content(FILE, CHECKSUM)
    if inner_outputs:
        import onnx

        model = onnx.load_model_from_string(graph)
        model.graph.output.extend(onnx.ValueInfoProto(name=name) for name in inner_outputs)
        graph = model.SerializeToString()
    return open_session(graph, keeps_memory=False)
