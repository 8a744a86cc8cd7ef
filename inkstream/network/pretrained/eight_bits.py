"""The network with the blocks' large products in 8-bit integers, which takes about half the time.

Plain rounding costs accuracy, so a made-up scribble first shows what each such layer usually gets. With that, the mean
error of rounding goes into the bias (Nagel et al. 2019), and channels of unequal size are evened out (Xiao et al. 2023).
"""

from collections.abc import Mapping

import numpy as np
from onnx import ValueInfoProto
from PIL import Image, ImageDraw

from inkstream.arrays import Array
from inkstream.network.graph import GraphBuilder, model_of
from inkstream.network.pretrained.architecture import HEIGHT
from inkstream.network.pretrained.difference import rounded_rows
from inkstream.network.pretrained.graph import build_model
from inkstream.network.runtime import open_session

QUIET_CHANNEL = 0.1  # of the median channel's peak, that the scribble is taken to reach in any
LEAST_MEDIAN = 0.05  # of the highest peak; behind a gate that shuts most channels, the median is nothing
LOOPS = 26  # of the scribble


class _Tapping(GraphBuilder):
    """A builder that notes the input of each layer that is to be rounded."""

    def __init__(self, arrays: Mapping[str, Array]):
        super().__init__(arrays)
        self.taps: dict[str, str] = {}

    def convolve(self, x: str, layer: str, stride: tuple[int, int] = (1, 1)) -> str:
        if layer.startswith("block") and layer.endswith((".expand", ".reduce")):
            self.taps[layer] = x
        return super().convolve(x, layer, stride)


class _Rounding(GraphBuilder):
    """A builder that rounds the blocks' products. From a block's `expand` to its `reduce`, the channels come last."""

    def __init__(self, arrays: Mapping[str, Array], usual_inputs: Mapping[str, Array]):
        super().__init__(arrays)
        self.usual_inputs = usual_inputs
        self._channels_last = False

    def convolve(self, x: str, layer: str, stride: tuple[int, int] = (1, 1)) -> str:
        if layer not in self.usual_inputs:
            return super().convolve(x, layer, stride)
        weight = self.arrays[f"{layer}.weight"][:, :, 0, 0]
        usual = self.usual_inputs[layer]
        self._channels_last = layer.endswith(".expand")
        if layer.endswith(".reduce"):
            return self.apply("Transpose", self.product(x, layer, weight, usual), perm=[0, 3, 1, 2])
        factors = _evening_factors(weight, usual)
        x = self.multiply(self.apply("Transpose", x, perm=[0, 2, 3, 1]), self.constant(factors))
        return self.product(x, layer, weight / factors, usual * factors)

    def pool(self, x: str, rows: int, columns: int) -> str:
        if not self._channels_last:
            return super().pool(x, rows, columns)
        pooled = super().pool(self.apply("Transpose", x, perm=[0, 3, 1, 2]), rows, columns)
        return self.apply("Transpose", pooled, perm=[0, 2, 3, 1])

    def product(self, x: str, layer: str, weight: Array, usual: Array) -> str:
        rounded, steps = rounded_rows(weight)
        bias = self.arrays[f"{layer}.bias"] + (weight - rounded * steps[:, None]) @ usual.mean(axis=0)
        no_offsets = self.constant(np.zeros(len(steps)), np.int8)
        constants = (self.constant(rounded.T, np.int8), self.constant(steps), no_offsets, self.constant(bias))
        return self.apply("DynamicQuantizeMatMul", x, *constants, domain="com.microsoft")


def to_eight_bit_onnx(arrays: Mapping[str, Array]) -> bytes:
    """Build the graph with 8-bit products. On a processor that can't multiply them exactly, it is that of `to_onnx`."""
    builder = _Rounding(arrays, _usual_inputs(arrays)) if multiplies_exactly() else GraphBuilder(arrays)
    return build_model(builder).SerializeToString()


def multiplies_exactly() -> bool:
    """Older processors add 8-bit products in 16 bits, which overflow."""
    ones = np.ones((64, 64), np.float32)
    do = _Rounding({"probe.bias": ones[0] - 1}, {})
    do.apply("Identity", do.product("ones", "probe", ones, ones), output="sums")
    probe = model_of(do, {"ones": ones.shape}, {"sums": ones.shape})
    sums = open_session(probe.SerializeToString()).run(None, {"ones": ones})[0]
    return bool(np.allclose(sums, len(ones), rtol=0.01))


def _usual_inputs(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """``[place, channel]`` for each layer that is to be rounded."""
    tapping = _Tapping(arrays)
    model = build_model(tapping)
    names = list(tapping.taps.values())
    model.graph.output.extend(ValueInfoProto(name=name) for name in names)
    session = open_session(model.SerializeToString(), keeps_memory=False)
    maps = session.run(names, {"image": _scribble()[None, None]})
    return {layer: seen.reshape(seen.shape[1], -1).T for layer, seen in zip(tapping.taps, maps, strict=True)}


def _evening_factors(weight: Array, usual: Array) -> Array:
    """Multiplying each input channel by its factor shares the channel's range equally between inputs and weights."""
    peaks = np.abs(usual).max(axis=0)
    usual_peak = max(np.median(peaks), LEAST_MEDIAN * peaks.max())
    peaks = np.maximum(peaks, QUIET_CHANNEL * usual_peak + 1e-6)
    magnitudes = np.abs(weight)
    uses = (magnitudes / (magnitudes.max(axis=1, keepdims=True) + 1e-12)).max(axis=0) + 1e-3
    return np.sqrt(uses / peaks)


def _scribble() -> Array:
    """Loops of uneven height with a few gaps, as ink levels of a cleaned line."""
    turns = np.linspace(0, LOOPS, 40 * LOOPS)
    angles = 2 * np.pi * turns
    x = 10 + 14 * turns + 5 * np.sin(angles) * np.cos(0.9 * turns)
    y = HEIGHT / 2 + 7 * np.cos(angles) * (1 + 1.5 * np.sin(1.3 * turns) ** 8)
    oversampling = 3
    canvas = Image.new("L", (oversampling * (int(x.max()) + 10), oversampling * HEIGHT))
    for word in np.array_split(oversampling * np.column_stack([x, y]), 5):
        ImageDraw.Draw(canvas).line(word[40:].ravel().tolist(), fill=255, width=2 * oversampling)
    return np.asarray(canvas.reduce(oversampling), np.float32) / 255
