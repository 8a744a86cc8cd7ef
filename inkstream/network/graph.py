"""Building the ONNX graph of any of the networks, from its arrays. It needs no PyTorch."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from inkstream.arrays import Array

OPSET = 20
IR_VERSION = 9


class GraphBuilder:
    """The `Operations` that add nodes to a graph. A value is the name of a node's output."""

    def __init__(self, arrays: Mapping[str, Array]):
        self.arrays = arrays
        self.nodes: list[Any] = []
        self.constants: list[Any] = []

    def constant(self, array: Any, dtype: type = np.float32) -> str:
        name = f"c{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(np.asarray(array, dtype), name))
        return name

    def apply(self, operator: str, *inputs: str, output: str = "", **attributes: Any) -> str:
        output = output or f"x{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [output], **attributes))
        return output

    def convolve(self, x: str, layer: str, stride: tuple[int, int] = (1, 1)) -> str:
        weight = self.arrays[f"{layer}.weight"]
        outputs, _, rows, columns = weight.shape
        return self.apply(
            "Conv",
            x,
            self.constant(weight),
            self.constant(self.arrays[f"{layer}.bias"]),
            strides=stride,
            pads=[(rows - 1) // 2, (columns - 1) // 2, rows // 2, columns // 2],
            group=outputs if layer.endswith(".mix") else 1,
        )

    def linear(self, x: str, layer: str) -> str:
        product = self.apply("MatMul", x, self.constant(self.arrays[f"{layer}.weight"].T))
        return self.add(product, self.constant(self.arrays[f"{layer}.bias"]))

    def normalize(self, x: str, layer: str, epsilon: float) -> str:
        scale = self.constant(self.arrays[f"{layer}.weight"])
        shift = self.constant(self.arrays[f"{layer}.bias"])
        return self.apply("LayerNormalization", x, scale, shift, epsilon=epsilon)

    def activate(self, x: str, function: str) -> str:
        if function == "silu":
            return self.multiply(x, self.apply("Sigmoid", x))
        if function == "hardsigmoid":
            return self.apply("HardSigmoid", x, alpha=1 / 6, beta=0.5)
        return self.apply(function.title(), x)

    def limit(self, x: str, bound: float) -> str:
        return self.apply("Clip", x, self.constant(-bound), self.constant(bound))

    def add(self, x: str, y: str) -> str:
        return self.apply("Add", x, y)

    def multiply(self, x: str, y: str) -> str:
        return self.apply("Mul", x, y)

    def mean(self, x: str) -> str:
        return self.apply("GlobalAveragePool", x)

    def beside_maxima(self, x: str, y: str) -> str:
        return self.apply("Concat", self.apply("MaxPool", x, kernel_shape=[2, 2], pads=[0, 0, 1, 1]), y, axis=1)

    def pool(self, x: str, rows: int, columns: int) -> str:
        return self.apply("AveragePool", x, kernel_shape=[rows, columns], strides=[rows, columns])

    def to_sequence(self, x: str) -> str:
        return self.apply("Transpose", self._reshape(x, [0, 0, -1]), perm=[0, 2, 1])

    def attend(self, x: str, heads: int) -> str:
        size = len(self.arrays["attention0.answer.bias"]) // heads
        parts = self.apply("Transpose", self._reshape(x, [0, 0, 3, heads, size]), perm=[2, 0, 3, 1, 4])
        queries, keys, values = (self.apply("Gather", parts, self.constant(part, np.int64)) for part in range(3))
        queries = self.multiply(queries, self.constant(size**-0.5))
        likeness = self.apply("MatMul", queries, self.apply("Transpose", keys, perm=[0, 1, 3, 2]))
        answers = self.apply("MatMul", self.apply("Softmax", likeness, axis=3), values)
        return self._reshape(self.apply("Transpose", answers, perm=[0, 2, 1, 3]), [0, 0, -1])

    def _reshape(self, x: str, shape: list[int]) -> str:
        return self.apply("Reshape", x, self.constant(shape, np.int64))


Shapes = Mapping[str, Sequence[int | str]]  # of a graph's inputs or outputs, by name


def model_of(do: GraphBuilder, inputs: Shapes, outputs: Shapes) -> Any:
    ends = [
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, shape) for name, shape in shapes.items()]
        for shapes in (inputs, outputs)
    ]
    graph = helper.make_graph(do.nodes, "inkstream", ends[0], ends[1], do.constants)
    domains = sorted({node.domain for node in do.nodes} - {""})
    opsets = [helper.make_opsetid("", OPSET), *(helper.make_opsetid(domain, 1) for domain in domains)]
    return helper.make_model(graph, opset_imports=opsets, ir_version=IR_VERSION)
