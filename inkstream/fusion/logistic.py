"""Logistic regression that falls back on given weights where the data says little."""

from collections.abc import Sequence

import numpy as np

from inkstream.arrays import Array, expit

MAX_STEPS = 50
SETTLED = 1e-7  # the change of any weight at which Newton's method stops


def predict(cues: Sequence[float] | Array, weights: Sequence[float]) -> Array:
    """`weights` are the intercept, then one for each cue. `cues` may have a row for each of several cases."""
    logit = weights[0] + np.dot(cues, weights[1:])
    return np.asarray(expit(np.minimum(np.maximum(logit, -30), 30)))


def fit(cues: Array, shares: Array, counts: Array, prior: Sequence[float], firmness: float) -> list[float]:
    """Minimize ``Σ count × cross-entropy(share, prediction) + firmness / 2 × |weights - prior|²``."""
    inputs = np.column_stack([np.ones(len(cues)), cues])

    def cost(weights: Array) -> float:
        logits = inputs @ weights
        misfit = counts @ (np.logaddexp(0, logits) - shares * logits)
        return float(misfit + firmness / 2 * np.sum((weights - prior) ** 2))

    weights = np.array(prior, float)
    for _ in range(MAX_STEPS):
        predicted = expit(inputs @ weights)
        gradient = inputs.T @ (counts * (predicted - shares)) + firmness * (weights - prior)
        curvature = (inputs.T * counts * predicted * (1 - predicted)) @ inputs + firmness * np.eye(len(weights))
        change = np.linalg.solve(curvature, gradient)
        while cost(weights - change) > cost(weights) and np.abs(change).max() > SETTLED:
            change /= 2
        weights -= change
        if np.abs(change).max() <= SETTLED:
            break
    return list(weights.tolist())
