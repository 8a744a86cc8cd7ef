"""scikit-learn's multi-layer perceptron as plain arrays, which reading needs neither a pickle nor scikit-learn for."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from inkstream.arrays import Array

ABSENT = -30.0  # the logit of a class that training never saw


@dataclass(frozen=True)
class Perceptron:
    """Its arrays are the weights and the biases of each layer, with rectifiers between them."""

    arrays: Mapping[str, Array]

    @classmethod
    def of(cls, trained: Any, mean: Array, deviation: Array, classes: int) -> Self:
        """Take the weights of an ``MLPClassifier`` that was fitted to standardized inputs and labels below `classes`."""
        weights = [np.array(w, float) for w in trained.coefs_]
        biases = [np.array(b, float) for b in trained.intercepts_]
        weights[0] = weights[0] / deviation[:, None]
        biases[0] = biases[0] - mean @ weights[0]
        if weights[-1].shape[1] < len(trained.classes_):  # of two classes, only the second has an output
            weights[-1] = np.pad(weights[-1], ((0, 0), (1, 0)))
            biases[-1] = np.pad(biases[-1], (1, 0))
        last = np.zeros((len(weights[-1]), classes))
        bias = np.full(classes, ABSENT)
        last[:, trained.classes_] = weights[-1]
        bias[trained.classes_] = biases[-1]
        weights[-1] = last
        biases[-1] = bias
        arrays = {}
        for layer in range(len(weights)):
            arrays[f"weights{layer}"] = weights[layer].astype(np.float32)
            arrays[f"bias{layer}"] = biases[layer].astype(np.float32)
        return cls(arrays)

    @classmethod
    def fit(
        cls, inputs: Array, labels: Array, classes: int, hidden: tuple[int, ...], epochs: int, decay: float = 1e-2
    ) -> Self:
        import warnings

        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPClassifier

        mean, deviation = standardization(inputs)
        epochs = max(epochs, min(30_000 * 10 // len(inputs), 500))  # few samples need more passes for as many steps
        trained = MLPClassifier(hidden, alpha=decay, learning_rate_init=0.003, max_iter=epochs, random_state=0)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            trained.fit(((inputs - mean) / deviation).astype(np.float32), labels)
        return cls.of(trained, mean, deviation, classes)

    def log_probabilities(self, inputs: Array) -> Array:
        x = inputs.astype(np.float32)
        for layer in range(len(self.arrays) // 2):
            if layer:
                x = np.maximum(x, 0)
            x = x @ self.arrays[f"weights{layer}"] + self.arrays[f"bias{layer}"]
        x = x - x.max(axis=1, keepdims=True)
        return x - np.log(np.exp(x).sum(axis=1, keepdims=True))


def standardization(inputs: Array) -> tuple[Array, Array]:
    return inputs.mean(axis=0, dtype=np.float64), np.maximum(inputs.std(axis=0, dtype=np.float64), 1e-2)
