"""The small network that adapts the finder. From the detector's features, it draws baselines as a user's files have them."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import cv2
import numpy as np

from inkstream.arrays import Array, expit
from inkstream.layout.detector import CELL, FEATURES, cell_features, strips
from inkstream.network.runtime import open_session

CHANNELS = 32
DILATIONS = ((1, 1), (2, 2), (1, 4), (4, 2), (1, 8), (1, 1))  # down and across, of each layer
MAPS = 4  # the logits of a baseline and of its ends, and the logarithms of the outline's distance above and below it
POINTS = 2  # on a side of a cell, at which the maps are given
USUAL_DISTANCE = 10.0  # pixels, which those distances are divided by
BASELINE_WIDTH = 8.0  # pixels, as it is drawn in training


@lru_cache(2)
def _session_of(graph: bytes) -> Any:
    return open_session(graph, keeps_memory=False)


class Head:
    def __init__(self, graph: bytes):
        self._session = _session_of(graph)

    def __call__(self, grey: Array) -> tuple[Array, Array, Array]:
        """The probabilities of a baseline and of its end, and ``[above or below, row, column]`` the outline's distance."""
        maps = np.concatenate([self._maps(grey[rows], own) for rows, own in strips(grey.shape)], axis=1)
        factor = CELL // POINTS
        baselines, ends, *distances = (cv2.resize(one, None, fx=factor, fy=factor) for one in maps)
        return expit(baselines), expit(ends), USUAL_DISTANCE * np.exp(np.clip(distances, -2, 3))

    def _maps(self, strip: Array, own: slice) -> Array:
        maps = self._session.run(None, {"features": cell_features(strip)[None]})[0][0]
        return maps[:, own.start * POINTS // CELL : own.stop * POINTS // CELL]


def head_to_onnx(arrays: Mapping[str, Array]) -> bytes:
    """The layers are `enter`, one for each of `DILATIONS`, and `leave`."""
    from inkstream.network.graph import GraphBuilder, model_of

    do = GraphBuilder(arrays)
    x = do.activate(do.convolve("features", "enter"), "relu")
    for number, dilation in enumerate(DILATIONS):
        weight, bias = (do.constant(arrays[f"layer{number}.{part}"]) for part in ("weight", "bias"))
        change = do.apply("Conv", x, weight, bias, dilations=dilation, pads=2 * dilation)
        x = do.add(x, do.activate(change, "relu"))
    do.apply("DepthToSpace", do.convolve(x, "leave"), output="maps", blocksize=POINTS, mode="CRD")
    inputs: dict[str, Any] = {"features": (1, FEATURES, "rows", "columns")}
    return model_of(do, inputs, {"maps": (1, MAPS, "height", "width")}).SerializeToString()
