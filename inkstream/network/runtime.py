"""Running a trained network with ONNX Runtime."""

from typing import Any

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import ModelError

GRAPH = "network.onnx"
EIGHT_BIT_GRAPH = "network-8.onnx"  # beside it, in a model of images
FRAME_STEP = 4  # pixels
PEN_CHANNELS = 8  # the height of a pen word's input, which no image has
MARGIN_FRAMES = 2  # of paper, added at both ends
MARGIN = MARGIN_FRAMES * FRAME_STEP  # pixels


def open_session(graph: bytes, keeps_memory: bool = True) -> Any:
    """A network that needs much memory for a moment should not keep it."""
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1  # samples are read in parallel, not layers
    options.enable_mem_pattern = False  # every sample has another width
    options.enable_cpu_mem_arena = keeps_memory
    try:
        return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
    except Exception as error:  # its errors have no common class
        raise ModelError(f"the model is damaged: its network can't be loaded ({str(error)[:200]})") from None


class Scorer:
    def __init__(self, graph: bytes):
        self._session = open_session(graph)

    def __call__(self, levels: Array, head: str = "letters") -> Array:
        """One head's log probabilities ``[frame, class]``, margins included."""
        return self._session.run([head], {"image": network_input(levels)})[0]


def network_input(levels: Array) -> Array:
    image = np.zeros((1, 1, len(levels), levels.shape[1] + 2 * MARGIN), np.float32)
    image[0, 0, :, MARGIN:-MARGIN] = levels / np.float32(255) if levels.dtype == np.uint8 else levels
    return image
