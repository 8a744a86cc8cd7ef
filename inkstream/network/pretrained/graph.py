"""The network as an ONNX graph, from its arrays. It needs no PyTorch."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from inkstream.arrays import Array
from inkstream.network.graph import GraphBuilder, model_of
from inkstream.network.pretrained.architecture import COARSE, HEAD, HEIGHT, forward


def to_onnx(arrays: Mapping[str, Array]) -> bytes:
    """The graph takes ink levels as ``image [1, 1, 48, width]``, and gives log probabilities ``[frame, class]``."""
    return build_model(GraphBuilder(arrays)).SerializeToString()


def build_model(do: GraphBuilder) -> Any:
    image = do.add(do.multiply("image", do.constant(-2)), do.constant(1))
    logits = do.apply("Squeeze", forward(do, image, COARSE in do.arrays), do.constant([0], np.int64))
    do.apply("LogSoftmax", logits, output=HEAD, axis=1)
    return model_of(do, {"image": [1, 1, HEIGHT, "width"]}, {HEAD: ["frames", len(do.arrays[f"{HEAD}.bias"])]})
