"""A network as an ONNX graph, with batch normalization folded into the convolutions."""

import logging
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import onnx
from onnx import TensorProto, helper, numpy_helper
from onnxruntime.quantization import CalibrationDataReader, QuantFormat, QuantType, quantize_static
from torch import Tensor
from torch.nn.utils import fuse_conv_bn_eval

from inkstream.arrays import Array
from inkstream.network.layers import ConvolutionBlock, Network
from inkstream.network.runtime import GRAPH, network_input

OPSET = 17
IR_VERSION = 8


def to_onnx(network: Network, height: int) -> bytes:
    """The graph takes ``image [1, 1, height, width]`` and gives each head's log probabilities ``[frame, class]``."""
    nodes = list[Any]()
    constants = list[Any]()

    def constant(tensor: Tensor) -> str:
        constants.append(numpy_helper.from_array(tensor.detach().cpu().contiguous().numpy(), f"w{len(constants)}"))
        return constants[-1].name

    def apply(operator: str, *inputs: str, output: str = "", **attributes: object) -> str:
        nodes.append(
            helper.make_node(operator, inputs, [output or f"x{len(nodes)}"], None, None, None, None, **attributes)
        )
        return nodes[-1].output[0]

    x = "image"
    for block in network.eval().blocks:
        assert isinstance(block, ConvolutionBlock)
        fused = fuse_conv_bn_eval(block.convolution, block.norm)
        assert fused.bias is not None
        shape: dict[str, Any] = {
            "strides": fused.stride,
            "dilations": fused.dilation,
            "pads": [*fused.padding, *fused.padding],
        }
        y = apply("Relu", apply("Conv", x, constant(fused.weight), constant(fused.bias), **shape))
        x = apply("Add", x, y) if block.residual else y
    x = apply("Flatten", x, axis=2)  # [channel, frame]
    outputs = []
    for name, head in (("letters", network.letters), ("halves", network.halves)):
        logits = apply("Gemm", x, constant(head.weight), constant(head.bias), transA=1, transB=1)
        apply("LogSoftmax", logits, output=name, axis=1)
        outputs.append(helper.make_tensor_value_info(name, TensorProto.FLOAT, ["frames", head.out_features]))
    image = helper.make_tensor_value_info("image", TensorProto.FLOAT, [1, 1, height, "width"])
    graph = helper.make_graph(nodes, "inkstream", [image], outputs, constants)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", OPSET)], ir_version=IR_VERSION)
    onnx.checker.check_model(model)
    return model.SerializeToString()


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
