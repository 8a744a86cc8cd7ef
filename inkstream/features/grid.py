"""The frame grid that all streams share: frame ``t`` is centred on columns ``t × step`` to ``(t + 1) × step``."""

import math
from importlib import import_module
from typing import Any

import numpy as np

from inkstream.arrays import Array
from inkstream.features import STREAMS


def extract(stream: str, strokes: Any, step: int) -> Array:
    """One stream's frames. They are float16 here as in the tables, so that training and reading see the same values."""
    module, function = STREAMS[stream]
    compute = getattr(import_module(module), function)
    return compute(strokes, step).astype(np.float16)


def frame_count(width: int, step: int) -> int:
    return math.ceil(width / step)


def window_columns(width: int, window: int, step: int) -> Array:
    """The columns ``[frame, window]`` that each frame covers. Those off the image are `width`, one past its end."""
    columns = np.arange(frame_count(width, step))[:, None] * step + np.arange(window) - (window - step) // 2
    return np.where((columns >= 0) & (columns < width), columns, width)


def windows(by_column: Array, window: int, step: int) -> Array:
    """Values ``[column, ...]`` as ``[frame, window, ...]``, with zeros beyond both ends."""
    padded = np.concatenate([by_column, np.zeros_like(by_column[:1])])
    return padded[window_columns(len(by_column), window, step)]


def window_sums(by_column: Array, window: int, step: int) -> Array:
    return windows(by_column, window, step).sum(axis=1)


def soft_bands(height: int, count: int) -> Array:
    """Weights ``[band, row]`` of overlapping triangular bands. They sum to 1 in each row."""
    position = np.clip((np.arange(height) + 0.5) / height * (count + 1) - 1, 0, count - 1)
    return np.maximum(1 - np.abs(position - np.arange(count)[:, None]), 0).astype(np.float32)
