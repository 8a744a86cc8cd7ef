"""The character classifier: elastic distance to each class's nearest prototype (section 3.1.5)."""

from collections.abc import Sequence

import numpy as np

from inkstream.arrays import Array
from inkstream.machine.compiling import vectorized

POINTS = 24
CHANNELS = 5
BAND = 5  # points by which two traces may be out of step
DIRECTION = 0.4  # its weight against position, for a character of size 1
LIFT = 0.35  # that of a pen lift
FAR = 3.0  # the distance to a class that has no prototype
BLOCK = 256  # prototypes that are compared at a time
MIN_ASPECT = 0.35  # the share of a character's size that its width and its height count as, at least
LIFT_LENGTH = 0.5  # the share of its length that a pen lift counts for along the pen's way


def trace_of(strokes: Sequence[Array]) -> Array:
    """``[point, (x, y, dx, dy, lifted)]`` at even steps along the pen's way, centred and scaled to size 1."""
    points = np.concatenate(strokes)
    extent = np.ptp(points, axis=0)
    # Narrow letters are widened half way, which evens out hands without making an l look like an o.
    size = max(extent.max(), 0.25)
    scale = np.sqrt(np.maximum(extent, MIN_ASPECT * size) * size)
    centred = points - points.min(axis=0) - extent / 2
    points = centred / scale
    steps = np.hypot(*np.diff(points, axis=0).T)
    lifts = np.cumsum([len(stroke) for stroke in strokes])[:-1] - 1
    steps[lifts] *= LIFT_LENGTH
    along = np.append(0, np.cumsum(steps + 1e-9))
    wanted = np.linspace(0, along[-1], POINTS)
    path = np.column_stack([np.interp(wanted, along, points[:, 0]), np.interp(wanted, along, points[:, 1])])
    direction = np.gradient(path, axis=0)
    direction *= DIRECTION / np.maximum(np.hypot(*direction.T), 0.02)[:, None]
    lifted = np.isin(np.searchsorted(along, wanted) - 1, lifts)
    return np.column_stack([path, direction, LIFT * lifted]).astype(np.float32)


def by_channel(traces: Array) -> Array:
    """Traces as `elastic_distances` takes its prototypes: ``[block, point, channel, prototype]``."""
    padding = -len(traces) % BLOCK  # fills the last block
    padded = np.pad(traces.astype(np.float32), ((0, padding), (0, 0), (0, 0)))
    return np.ascontiguousarray(padded.reshape(-1, BLOCK, POINTS, CHANNELS).transpose(0, 2, 3, 1))


@vectorized
def elastic_distances(trace: Array, prototypes: Array) -> Array:
    """Dynamic time warping within a band, against a block of prototypes at a time.

    Whole indices and a separate `cell` are what lets the compiler use vector instructions; views of rows don't.
    """
    distances = np.empty((len(prototypes), BLOCK), np.float32)
    rows = np.empty((2, POINTS + 1, BLOCK), np.float32)
    cell = np.empty(BLOCK, np.float32)
    for block in range(len(prototypes)):
        rows[0] = 1e9
        rows[0, 0] = 0
        for i in range(POINTS):
            before = i % 2
            now = 1 - i % 2
            first = max(i - BAND, 0)
            stop = min(i + BAND + 1, POINTS)
            rows[now, first] = 1e9
            rows[now, min(stop + 1, POINTS)] = 1e9
            x = trace[i, 0]
            y = trace[i, 1]
            dx = trace[i, 2]
            dy = trace[i, 3]
            up = trace[i, 4]
            for j in range(first, stop):
                for p in range(BLOCK):
                    square = (
                        (prototypes[block, j, 0, p] - x) ** 2
                        + (prototypes[block, j, 1, p] - y) ** 2
                        + (prototypes[block, j, 2, p] - dx) ** 2
                        + (prototypes[block, j, 3, p] - dy) ** 2
                        + (prototypes[block, j, 4, p] - up) ** 2
                    )
                    cell[p] = min(rows[before, j, p], rows[before, j + 1, p], rows[now, j, p]) + np.sqrt(square)
                for p in range(BLOCK):
                    rows[now, j + 1, p] = cell[p]
        distances[block] = rows[POINTS % 2, POINTS]
    return distances.ravel() / np.float32(POINTS)


def class_distances(distances: Array, labels: Array, classes: int) -> Array:
    """Reduce distances ``[character, prototype]`` to the distance to each class's nearest prototype."""
    nearest = np.full((len(distances), classes), FAR, np.float32)
    for label in np.unique(labels):
        prototypes = np.flatnonzero(labels == label)
        nearest[:, label] = np.minimum(distances[:, prototypes].min(axis=1), FAR)
    return nearest


def choose_prototypes(traces: Array, count: int) -> Array:
    """The medoid of each of `count` clusters of one class's traces."""
    from sklearn.cluster import AgglomerativeClustering

    if len(traces) <= count:
        return np.arange(len(traces))
    blocks = by_channel(traces)
    distances = np.array([elastic_distances(trace, blocks)[: len(traces)] for trace in traces])
    clusters = AgglomerativeClustering(count, metric="precomputed", linkage="complete").fit_predict(distances)
    medoids = []
    for cluster in range(count):
        members = np.flatnonzero(clusters == cluster)
        spreads = distances[np.ix_(members, members)].sum(axis=1)
        medoids.append(members[spreads.argmin()])
    return np.array(medoids)
