"""The two classifiers as plain arrays. Both score ``[sample, class]`` on a logarithmic scale."""

from collections.abc import Mapping

import numpy as np

from inkstream.arrays import Array, offsets, require
from inkstream.machine.compiling import compiled

NO_NEIGHBOUR = 0.01  # the membership of a class that no neighbour has, at most
CHUNK = 500  # samples at a time

Arrays = Mapping[str, Array]


def squared_distances(a: Array, b: Array) -> Array:
    return np.maximum((a * a).sum(axis=1)[:, None] - 2 * a @ b.T + (b * b).sum(axis=1), 0)


def memberships(distances: Array, labels: Array, classes: int, k: int) -> Array:
    """Fuzzy k-NN, equation IV.1 with m = 2: each of the k nearest votes with the inverse of its squared distance."""
    nearest = np.argpartition(distances, min(k, distances.shape[1]) - 1, axis=1)[:, :k]
    votes = 1 / (np.take_along_axis(distances, nearest, axis=1) + 1e-9)
    shares = np.zeros((len(distances), classes))
    np.add.at(shares, (np.arange(len(distances))[:, None], labels[nearest]), votes / votes.sum(axis=1, keepdims=True))
    return shares


def knn_scores(member: Arrays, x: Array, classes: int) -> Array:
    """Classes outside the k nearest are ranked by their own nearest sample. The stored samples are sorted by class."""
    distances = squared_distances(x, member["vectors"])
    labels = member["labels"]
    present, first = np.unique(labels, return_index=True)
    closest = np.full((len(x), classes), np.inf)
    closest[:, present] = np.minimum.reduceat(distances, first, axis=1) + 1e-9
    faint = NO_NEIGHBOUR * (closest.min(axis=1, keepdims=True) / closest) ** 4
    return np.log(memberships(distances, labels, classes, int(member["k"])) + faint + 1e-12)


def svm_scores(member: Arrays, x: Array, classes: int) -> Array:
    """A class scores the sum of the log probabilities of winning each of its one-against-one contests."""
    kernel = np.exp(-float(member["gamma"]) * squared_distances(x, member["vectors"]))
    scores = np.full((len(x), classes), -1e4)
    for row, similarities in zip(scores, kernel, strict=True):
        row[member["classes"]] = _contests(pair_decisions(member, similarities), len(member["classes"]))
    return scores


def pair_decisions(member: Arrays, kernel: Array) -> Array:
    """LIBSVM's decision values for one sample, pair by pair; positive where the earlier class wins."""
    return _decide(kernel, member["coefficients"], offsets(member["sizes"]), member["intercepts"])


@compiled
def _decide(kernel: Array, coefficients: Array, first: Array, intercepts: Array) -> Array:
    classes = len(first) - 1
    sums = np.zeros((classes, classes - 1), np.float32)  # what each class's vectors say in each of its contests
    for label in range(classes):
        total = sums[label]
        for vector in range(first[label], first[label + 1]):
            row = coefficients[vector]
            weight = kernel[vector]
            for other in range(classes - 1):
                total[other] += weight * row[other]
    decisions = intercepts.copy()
    pair = 0
    for a in range(classes):
        for b in range(a + 1, classes):
            decisions[pair] += sums[a, b - 1] + sums[b, a]
            pair += 1
    return decisions


@compiled
def _contests(decisions: Array, classes: int) -> Array:
    scores = np.zeros(classes)
    pair = 0
    for a in range(classes):
        for b in range(a + 1, classes):
            margin = 4 * decisions[pair]
            shared = 0.7 * max(1 - abs(margin) / 3.5, 0) ** 2  # near log(1 + exp(-|margin|)), and much cheaper
            scores[a] += min(margin, 0) - shared
            scores[b] += min(-margin, 0) - shared
            pair += 1
    return -np.sqrt(-scores) if classes > 2 else scores


SCORERS = {"knn": knn_scores, "svm": svm_scores}


def project(member: Arrays, features: Array) -> Array:
    return ((features.astype(np.float32) - member["mean"]) @ member["axes"]).astype(np.float32)


def member_scores(classifier: str, member: Arrays, x: Array, classes: int) -> Array:
    """One classifier's score for each class, of samples that are projected already."""
    parts = [SCORERS[classifier](member, x[start : start + CHUNK], classes) for start in range(0, len(x), CHUNK)]
    return np.concatenate(parts).astype(np.float32)


def check_member(classifier: str, member: Arrays, classes: int) -> None:
    """Raise `ValueError` unless a stored member's arrays fit each other, and so many classes."""
    require(member["vectors"], "vectors", [None, member["axes"].shape[1]])
    vectors = len(member["vectors"])
    if classifier == "knn":
        require(member["labels"], "labels", [vectors], 0, classes - 1)
        return
    present = len(member["classes"])
    require(member["classes"], "classes", [present], 0, classes - 1)
    require(member["sizes"], "sizes", [present], 0, vectors)
    require(member["coefficients"], "coefficients", [vectors, present - 1])
    require(member["intercepts"], "intercepts", [present * (present - 1) // 2])
    if member["sizes"].sum() != vectors:
        raise ValueError("the array sizes does not count the vectors")
