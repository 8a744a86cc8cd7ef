"""What the trainer asks of an emission model, and Gaussian mixtures as one such model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from inkstream.arrays import Array, offsets
from inkstream.machine.compiling import vectorized

PRIOR_FRAMES = 1.0  # weight of a Gaussian's present parameters in its update; all that an unreached one has
SPLIT_DISTANCE = 0.2  # standard deviations from a Gaussian to each of its halves


class Emissions(Protocol):
    """Three hooks, one state at a time: score, accumulate, update."""

    def score(self, state: int, frames: Array) -> Array:
        """The log-likelihood of each frame."""

    def statistics(self) -> Array:
        """Empty sufficient statistics. Those of separate batches add up."""

    def accumulate(self, statistics: Array, state: int, frames: Array, posteriors: Array) -> None:
        """Add frames, each weighted by the probability of being in this state."""

    def updated(self, statistics: Array) -> Self:
        """The model that best explains the statistics."""


@dataclass(frozen=True)
class GaussianMixtures:
    """A mixture of diagonal Gaussians for each state. States may differ in how many they have.

    ``log N(x) = constant + x · mean / variance - x² · 1 / (2 variance)`` is linear in ``[1, x, x²]``, so any number of
    frames and Gaussians are scored by one matrix product, and the statistics are sums of the same vectors.
    """

    sizes: Array  # [state] number of Gaussians
    weights: Array  # [gaussian], summing to 1 in each state
    means: Array  # [gaussian, dimension]
    variances: Array
    variance_floor: float

    @classmethod
    def flat(cls, states: int, dimensions: int, variance_floor: float) -> Self:
        """Every state starts as the distribution of all frames, which are standardized."""
        shape = (states, dimensions)
        return cls(np.ones(states, np.int64), np.ones(states), np.zeros(shape), np.ones(shape), variance_floor)

    @cached_property
    def first(self) -> Array:
        return offsets(self.sizes)

    @cached_property
    def _coefficients(self) -> Array:
        precision = 1 / self.variances
        spread = np.log(2 * np.pi * self.variances) + self.means**2 * precision
        constant = np.log(self.weights) - spread.sum(axis=1) / 2
        return np.column_stack([constant, self.means * precision, -precision / 2]).astype(np.float32)

    def score_all(self, frames: Array) -> Array:
        """Log-likelihoods ``[frame, state]``."""
        return _mix(self._coefficients @ _expand(frames).T, self.first).T

    def score(self, state: int, frames: Array) -> Array:
        coefficients = self._coefficients[self.first[state] : self.first[state + 1]]
        return _mix(coefficients @ _expand(frames).T, np.array([0, len(coefficients)]))[0]

    def statistics(self) -> Array:
        return np.zeros(self._coefficients.shape)

    def accumulate(self, statistics: Array, state: int, frames: Array, posteriors: Array) -> None:
        gaussians = slice(self.first[state], self.first[state + 1])
        expanded = _expand(frames)
        shares = self._coefficients[gaussians] @ expanded.T
        shares = np.exp(np.maximum(shares - shares.max(axis=0), -40))
        statistics[gaussians] += (shares * (posteriors / shares.sum(axis=0)).astype(np.float32)) @ expanded

    def updated(self, statistics: Array, prior: float | Array = PRIOR_FRAMES) -> "GaussianMixtures":
        """The present parameters count as `prior` frames, for all Gaussians or ``[gaussian, 1]``."""
        dimensions = self.means.shape[1]
        mass = statistics[:, :1] + prior
        means = (statistics[:, 1 : 1 + dimensions] + prior * self.means) / mass
        squares = (statistics[:, 1 + dimensions :] + prior * (self.variances + self.means**2)) / mass
        weights = mass[:, 0] / np.repeat(np.add.reduceat(mass[:, 0], self.first[:-1]), self.sizes)
        variances = np.maximum(squares - means**2, self.variance_floor)
        return GaussianMixtures(self.sizes, weights, means, variances, self.variance_floor)

    def split(self, wanted: Array) -> "GaussianMixtures":
        """Halve each state's heaviest Gaussians until it has the wanted number, or twice as many as before."""
        sizes = np.clip(wanted, self.sizes, 2 * self.sizes)
        parents = []
        signs = []
        for state, added in enumerate(sizes - self.sizes):
            gaussians = np.arange(self.first[state], self.first[state + 1])
            gaussians = gaussians[np.argsort(-self.weights[gaussians], kind="stable")]
            parents += [*gaussians, *gaussians[:added]]
            signs += [1] * added + [0] * (len(gaussians) - added) + [-1] * added
        sign = np.array(signs)
        directions = np.random.default_rng(len(parents)).choice([-1, 1], self.means.shape)
        means = self.means[parents] + SPLIT_DISTANCE * sign[:, None] * (directions * np.sqrt(self.variances))[parents]
        weights = self.weights[parents] / (1 + np.abs(sign))
        return GaussianMixtures(sizes, weights, means, self.variances[parents], self.variance_floor)


def _expand(frames: Array) -> Array:
    count, dimensions = frames.shape
    expanded = np.empty((count, 1 + 2 * dimensions), np.float32)
    expanded[:, 0] = 1
    expanded[:, 1 : 1 + dimensions] = frames
    np.square(frames, out=expanded[:, 1 + dimensions :])
    return expanded


def _mix(components: Array, first: Array) -> Array:
    """Log-sum-exp over each state's rows of ``[gaussian, frame]``."""
    if len(components) == len(first) - 1:
        return components
    peaks = np.full((len(first) - 1, components.shape[1]), -np.inf, np.float32)
    sums = np.zeros_like(peaks)
    _sum_below_peaks(peaks, sums, components, first)
    return np.add(peaks, np.log(sums, out=sums), out=sums)


@vectorized
def _sum_below_peaks(peaks: Array, sums: Array, components: Array, first: Array) -> None:
    """``exp`` would not be vectorized here, so it is a Taylor polynomial of x / 32, squared five times."""
    frames = components.shape[1]
    for state in range(len(peaks)):
        peak = peaks[state]
        total = sums[state]
        for gaussian in range(first[state], first[state + 1]):
            row = components[gaussian]
            for frame in range(frames):
                peak[frame] = row[frame] if row[frame] > peak[frame] else peak[frame]
        for gaussian in range(first[state], first[state + 1]):
            row = components[gaussian]
            for frame in range(frames):
                x = (row[frame] - peak[frame]) * np.float32(1 / 32)
                x = x if x > np.float32(-0.75) else np.float32(-0.75)
                y = np.float32(1 / 6) + x * np.float32(1 / 24)  # Horner's rule
                y = np.float32(1 / 2) + x * y
                y = np.float32(1) + x * y
                y = np.float32(1) + x * y
                for _ in range(5):
                    y *= y
                total[frame] += y
