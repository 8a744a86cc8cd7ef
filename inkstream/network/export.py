"""A network as an ONNX graph, with batch normalization folded into the convolutions."""

import logging
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from onnxruntime.quantization import CalibrationDataReader, QuantFormat, QuantType, quantize_static
from torch.nn.utils import fuse_conv_bn_eval

from inkstream.arrays import Array
from inkstream.network.graph import GraphBuilder, model_of
from inkstream.network.layers import ConvolutionBlock, Network
from inkstream.network.runtime import GRAPH, network_input


def to_onnx(network: Network, height: int) -> bytes:
    """The graph takes ``image [1, 1, height, width]`` and gives each head's log probabilities ``[frame, class]``."""
    do = GraphBuilder({})

    def weights(layer: Any) -> list[str]:
        return [do.constant(tensor.detach().cpu().contiguous().numpy()) for tensor in (layer.weight, layer.bias)]

    x = "image"
    for block in network.eval().blocks:
        assert isinstance(block, ConvolutionBlock)
        fused = fuse_conv_bn_eval(block.convolution, block.norm)
        shape = {"strides": fused.stride, "dilations": fused.dilation, "pads": [*fused.padding, *fused.padding]}
        y = do.activate(do.apply("Conv", x, *weights(fused), **shape), "relu")
        x = do.add(x, y) if block.residual else y
    x = do.apply("Flatten", x, axis=2)  # [channel, frame]
    heads = {"letters": network.letters, "halves": network.halves}
    for name, head in heads.items():
        do.apply("LogSoftmax", do.apply("Gemm", x, *weights(head), transA=1, transB=1), output=name, axis=1)
    outputs = {name: ("frames", head.out_features) for name, head in heads.items()}
    return model_of(do, {"image": (1, 1, height, "width")}, outputs).SerializeToString()


class _Calibration(CalibrationDataReader):
    def __init__(self, words: Iterable[Array]):
        self._inputs = ({"image": network_input(levels)} for levels in words)

    def get_next(self) -> dict[str, Array] | None:
        return next(self._inputs, None)


def in_eight_bits(graph: bytes, words: Iterable[Array]) -> bytes:
    """The same graph with its convolutions in integers. Some cleaned `words` show the range of each layer.

    Weights get 7 bits, as older processors add products in 16 bits, which would overflow.
    """
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, GRAPH)
        path.write_bytes(graph)
        logging.disable(logging.WARNING)  # it advises another format, and a step that `to_onnx` has taken
        try:
            quantize_static(
                path,
                path,
                _Calibration(words),
                QuantFormat.QOperator,
                ["Conv", "Relu", "Add"],
                per_channel=True,
                reduce_range=True,
                activation_type=QuantType.QUInt8,
                weight_type=QuantType.QInt8,
            )
        finally:
            logging.disable(logging.NOTSET)
        return path.read_bytes()
