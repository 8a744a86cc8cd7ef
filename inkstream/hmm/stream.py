"""One stream's letter models: what they consist of, and how they are stored as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from inkstream.arrays import Array, require, require_counts
from inkstream.hmm.emissions import GaussianMixtures
from inkstream.hmm.graphs import Evidence, tight
from inkstream.hmm.projection import Projection
from inkstream.hmm.topology import SKIP, Topology

if TYPE_CHECKING:
    from hmmlearn.hmm import GMMHMM

MAX_COUNT = 256  # of states in a letter, or of Gaussians in a state
END_MARK = 1e4  # far outside the range of standardized features


@dataclass(frozen=True)
class StreamModel:
    projection: Projection
    topology: Topology
    mixtures: GaussianMixtures

    def score(self, frames: Array) -> Array:
        """Scores ``[frame, state]`` of raw frames, each relative to the frame's best state.

        That changes no path, but puts streams of different dimension on one footing, so their weights can vary by letter.
        """
        scores = self.mixtures.score_all(self.projection.apply(frames))
        return scores - scores.max(axis=1, keepdims=True)

    def to_arrays(self) -> dict[str, Array]:
        return {
            "context": np.array(self.projection.context),
            "mean": self.projection.mean,
            "matrix": self.projection.matrix,
            "counts": self.topology.counts,
            "moves": self.topology.moves,
            "sizes": self.mixtures.sizes,
            "weights": self.mixtures.weights,
            "means": self.mixtures.means.astype(np.float32),
            "variances": self.mixtures.variances.astype(np.float32),
            "variance_floor": np.array(self.mixtures.variance_floor),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        return cls(
            Projection(int(arrays["context"]), arrays["mean"], arrays["matrix"]),
            Topology(arrays["counts"], arrays["moves"]),
            GaussianMixtures(
                arrays["sizes"],
                arrays["weights"],
                arrays["means"],
                arrays["variances"],
                float(arrays["variance_floor"]),
            ),
        )

    def check(self, units: int) -> None:
        """Raise `ValueError` unless the arrays fit each other, and so many units."""
        counts = self.topology.counts
        require_counts(counts, "counts", units, MAX_COUNT)
        require(self.topology.moves, "moves", [counts.sum(), 3], most=0)
        if np.isfinite(self.topology.moves[self.topology.first[1:] - 1, SKIP]).any():
            raise ValueError("the array moves skips past the end of a letter")
        require_counts(self.mixtures.sizes, "sizes", counts.sum(), MAX_COUNT)
        require(np.array(self.projection.context), "context", [], 0, MAX_COUNT)
        require(self.projection.mean, "mean", [None])
        require(self.projection.matrix, "matrix", [len(self.projection.mean), None])
        shape = [self.mixtures.sizes.sum(), self.projection.matrix.shape[1]]
        require(self.mixtures.weights, "weights", shape[:1], 0, 1.001)
        require(self.mixtures.means, "means", shape)
        require(self.mixtures.variances, "variances", shape, 1e-30)

    def to_hmmlearn(self, units: Sequence[int] | Array) -> "GMMHMM":
        """A word's model as an hmmlearn ``GMMHMM`` over projected frames.

        hmmlearn lets a path end anywhere, so the model has one more state, which only the word's exit leads to and
        which alone can emit the mark that `with_end_mark` appends, with density 1.
        """
        from hmmlearn.hmm import GMMHMM

        chain = self.topology.chain(units)
        mixtures = self.mixtures
        states = len(chain) + 1
        size = int(mixtures.sizes[chain].max())
        dimensions = mixtures.means.shape[1]
        model = GMMHMM(states, size, covariance_type="diag", init_params="")
        model.n_features = dimensions
        model.startprob_ = np.eye(states)[0]
        model.transmat_ = np.eye(states)
        model.weights_ = np.zeros((states, size))
        model.weights_[-1, 0] = 1
        model.means_ = np.full((states, size, dimensions), END_MARK)
        model.covars_ = np.full((states, size, dimensions), 1 / (2 * np.pi))
        for link, state in enumerate(chain):
            gaussians = slice(mixtures.first[state], mixtures.first[state + 1])
            used = mixtures.sizes[state]
            model.transmat_[link, link : link + 3] = np.exp(self.topology.moves[state])[: states - link]
            model.weights_[link, :used] = mixtures.weights[gaussians]
            model.means_[link, :used] = mixtures.means[gaussians]
            model.covars_[link, :used] = mixtures.variances[gaussians]
        return model


def with_end_mark(projected: Array) -> Array:
    """Projected frames as a model from `StreamModel.to_hmmlearn` takes them."""
    return np.vstack([projected.astype(np.float64), np.full(projected.shape[1], END_MARK)])


def evidence_of(streams: Sequence[StreamModel], frames: Sequence[Array]) -> Evidence:
    return tight(np.hstack([stream.score(features) for stream, features in zip(streams, frames, strict=True)]))


def pack(names: Sequence[str], streams: Sequence[StreamModel], weights: Sequence[Array]) -> dict[str, Array]:
    """The arrays of a `multistream` model."""
    arrays: dict[str, Array] = {}
    for name, stream, weight in zip(names, streams, weights, strict=True):
        arrays |= {f"{name}/{key}": array for key, array in stream.to_arrays().items()}
        arrays[f"{name}/fusion_weights"] = weight
    return arrays
