"""The published text detector, PP-OCRv6 small. It marks a band along the middle of each line."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.image.levels import MIN_CONTRAST
from inkstream.network.built import built
from inkstream.network.pretrained import origins
from inkstream.network.runtime import open_session

ORIGIN = origins.Origin(
    "PaddlePaddle/PP-OCRv6_small_det_onnx",
    (origins.GRAPH,),
    "PP-OCRv6_det_small.onnx",
    "ee1bb3c9f921d33fa68cf24eb1125c1fedf17b3b58abd1d3c078dc0308520394",
)
SIDE_STEP = 32  # pixels; the sides of its input are multiples of this
STRIP_PIXELS = 900_000  # a larger page is shown in strips, which bounds memory
OVERLAP = 64  # pixels that a strip has beyond its own rows, on both sides
AROUND_MARKS = 8  # pixels of paper that it is shown around all that is on a page, at least
CELL = 4  # pixels on a side of the square that one feature vector describes
CHANCES = "fetch_name_0"
INNER_LAYERS = ("p2o.pd_op.conv2d.4.0", "Concat.3")  # the stem, which sees strokes, and the pyramid, which sees lines
FEATURES = 48 + 96 + CELL**2


def text_chances(grey: Array) -> Array:
    """For each pixel, the probability that it lies in a line's middle band."""
    chances = np.zeros(grey.shape, np.float32)
    window = marked_part(grey)
    part = grey[window]
    chances[window] = np.vstack([_run(part[rows], [CHANCES])[0][0, 0, own] for rows, own in strips(part.shape)])
    return chances


def marked_part(grey: Array) -> tuple[slice, slice]:
    """The rows and the columns of a page without its bare margins. A page that seems bare is kept whole.

    Writing changes from left to right, so the page's own top and bottom edges don't count, nor do level rulings.
    """
    square = np.ones((2, 2), np.uint8)
    steps = cv2.morphologyEx(cv2.blur(grey, square.shape), cv2.MORPH_GRADIENT, np.ones((1, 3), np.uint8))
    left, top, width, height = cv2.boundingRect(cv2.erode((steps >= MIN_CONTRAST // 2).astype(np.uint8), square))
    if not width:
        return slice(None), slice(None)
    return _in_whole_steps(top, top + height), _in_whole_steps(left, left + width)


def _in_whole_steps(start: int, stop: int) -> slice:
    first = max(start - AROUND_MARKS, 0) // SIDE_STEP
    return slice(SIDE_STEP * first, SIDE_STEP * math.ceil((stop + AROUND_MARKS) / SIDE_STEP))


def cell_features(grey: Array) -> Array:
    """``[feature, row, column]``: what the detector's inner layers see in each cell of a strip, and the cell's own pixels."""
    height, width = grey.shape
    cells = _scaled(grey).reshape(height // CELL, CELL, width // CELL, CELL)
    pixels = cells.transpose(1, 3, 0, 2).reshape(CELL**2, height // CELL, width // CELL)
    return np.concatenate([*(layer[0] for layer in _run(grey, INNER_LAYERS)), pixels])


def strips(shape: Sequence[int]) -> Iterator[tuple[slice, slice]]:
    """The rows of each strip of an image, and those within the strip that are its own."""
    height, width = shape
    count = math.ceil(height * width / STRIP_PIXELS)
    step = SIDE_STEP * math.ceil(height / count / SIDE_STEP)
    for top in range(0, height, step):
        first = max(top - OVERLAP, 0)
        yield slice(first, top + step + OVERLAP), slice(top - first, top - first + step)


def _run(strip: Array, outputs: Sequence[str]) -> list[Array]:
    session = _session()
    return session.run(outputs, {session.get_inputs()[0].name: np.repeat(_scaled(strip)[None, None], 3, axis=1)})


def _scaled(grey: Array) -> Array:
    return grey.astype(np.float32) / 127.5 - 1


@cache
def _session() -> Any:
    return open_session(built((ORIGIN.checksum, INNER_LAYERS), lambda: origins.first_that_matches(ORIGIN, _load)))


def _load(file: Path) -> tuple[bytes, str]:
    """The graph with its inner layers as outputs. One that has other names for them is of no use."""
    import onnx

    model = origins.read_graph(file)
    if not {CHANCES, *INNER_LAYERS} <= {name for node in model.graph.node for name in node.output}:
        raise ValueError("its layers have other names")
    arrays = map(onnx.numpy_helper.to_array, model.graph.initializer)
    checksum = origins.checksum_of(array for array in arrays if array.dtype == np.float32 and array.size >= 8)
    model.graph.output.extend(onnx.ValueInfoProto(name=name) for name in INNER_LAYERS)
    return model.SerializeToString(), checksum
