"""The linear map from raw frames to what the Gaussians see: stacked with their neighbours, reduced, standardized."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from inkstream.arrays import Array
from inkstream.files import large_array

CONTEXT_STRIDE = 2  # frames between stacked neighbours; adjacent windows overlap
SAMPLE_FRAMES = 120_000  # frames that a projection is estimated from
CHUNK_FRAMES = 50_000
SHRINKAGE = 0.02


@dataclass(frozen=True)
class Projection:
    context: int
    mean: Array  # [stacked feature]
    matrix: Array  # [stacked feature, dimension]

    def apply(self, frames: Array, first_frame: Array | None = None, spill: Path | None = None) -> Array:
        """Project the frames of one word, or of several that start at `first_frame`."""
        if first_frame is None:
            first_frame = np.array([0, len(frames)])
            frames = frames.astype(np.float32)
        out = large_array((len(frames), self.matrix.shape[1]), np.float32, spill)
        for rows in _chunks(len(frames)):
            out[rows] = (stack(frames, first_frame, rows, self.context) - self.mean) @ self.matrix
        return out


def stack(frames: Array, first_frame: Array, rows: Array, context: int) -> Array:
    """Some frames side by side with their neighbours. At a word's ends its outermost frame is repeated."""
    word = np.searchsorted(first_frame, rows, side="right") - 1
    neighbours = rows[:, None] + CONTEXT_STRIDE * np.arange(-context, context + 1)
    neighbours = np.clip(neighbours, first_frame[word, None], first_frame[word + 1, None] - 1)
    return frames.take(neighbours, axis=0).reshape(len(rows), -1).astype(np.float32, copy=False)


def fit_projection(
    frames: Array, first_frame: Array, context: int, dimensions: int, states: Array | None
) -> Projection:
    """Standardize. With `dimensions`, also reduce: by LDA where the frames' `states` are known, else by PCA."""
    from sklearn.decomposition import PCA
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    rows = np.arange(len(frames))
    if states is not None:
        frames_in_state = np.bincount(states + 1)[states + 1]
        rows = rows[(states >= 0) & (frames_in_state > 1)]
    if len(rows) > SAMPLE_FRAMES:
        rows = np.sort(np.random.default_rng(0).choice(rows, SAMPLE_FRAMES, replace=False))
    sample = stack(frames, first_frame, rows if len(rows) else np.arange(len(frames)), context)
    mean = sample.mean(axis=0, dtype=np.float64)
    deviation = sample.std(axis=0, dtype=np.float64)
    scale = np.where(deviation > 1e-4, 1 / np.maximum(deviation, 1e-4), 0)
    sample = (sample - mean.astype(np.float32)) * scale.astype(np.float32)
    axes = np.eye(len(mean))
    if dimensions and states is not None and len(rows) > len(mean):
        counts = np.bincount(states[rows])
        usable = counts[states[rows]] > 1
        lda = LinearDiscriminantAnalysis(solver="eigen", shrinkage=SHRINKAGE).fit(sample[usable], states[rows][usable])
        axes = lda.scalings_[:, :dimensions]
    elif dimensions:
        axes = PCA(min(dimensions, *sample.shape), svd_solver="covariance_eigh").fit(sample).components_.T
    axes = axes / np.maximum((sample @ axes.astype(np.float32)).std(axis=0), 1e-3)
    return Projection(context, mean.astype(np.float32), (scale[:, None] * axes).astype(np.float32))


def _chunks(count: int) -> Iterator[Array]:
    for start in range(0, count, CHUNK_FRAMES):
        yield np.arange(start, min(start + CHUNK_FRAMES, count))
