"""The hybrid model: a body spans one, two or three graphemes, and an MLP scores each of those six states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from inkstream.arrays import Array
from inkstream.hmm.graphs import Graphs, UnitGraph, join
from inkstream.network.perceptron import Perceptron
from inkstream.scripts.alphabet import Alphabet
from inkstream.scripts.bodies import bodies_of

STATES = 6
ENTRIES = [0, 1, 3]
EXITS = [0, 2, 5]
ARCS = [(1, 2), (3, 4), (4, 5)]
UNCUT_TAIL = 0.2  # the chance that a tail gets no grapheme of its own
PRIOR_WEIGHT = 0.5  # 1 would turn posteriors into likelihoods, but overrates states that are rare
FLOOR = -14.0  # of a posterior, so that one odd grapheme doesn't rule a word out


def bodies_in(alphabet: Alphabet) -> list[str]:
    return sorted({body for shape in alphabet.units for body in bodies_of(shape)})


def body_graphs(alphabet: Alphabet, spans: Array) -> Graphs:
    """Shapes with the same body share its states. `spans` is ``[body, graphemes - 1]``, in log probabilities."""
    number = {body: index for index, body in enumerate(bodies_in(alphabet))}
    return join([_shape_graph([number[body] for body in bodies_of(shape)], spans) for shape in alphabet.units])


def _shape_graph(bodies: Sequence[int], spans: Array) -> UnitGraph:
    entry, exit = np.full((2, STATES * len(bodies)), -np.inf)
    entry[ENTRIES] = spans[bodies[0]]
    exit[np.add(EXITS, len(exit) - STATES)] = 0
    arcs = [
        (source + STATES * place, target + STATES * place, 0.0)
        for place in range(len(bodies))
        for source, target in ARCS
    ]
    if len(bodies) > 1:
        exit[EXITS] = np.log(UNCUT_TAIL)
        for source in EXITS:
            for span, target in enumerate(ENTRIES):
                arcs.append((source, STATES + target, np.log(1 - UNCUT_TAIL) + spans[bodies[1], span]))
    columns = (STATES * np.array(bodies)[:, None] + np.arange(STATES)).reshape(-1, 1)
    return UnitGraph.of_arcs(arcs, entry, exit, columns)


def with_neighbours(frames: Array, context: int) -> Array:
    padded = np.pad(frames, ((context, context), (0, 0)))
    return np.hstack([padded[start : start + len(frames)] for start in range(2 * context + 1)])


@dataclass(frozen=True)
class Hybrid:
    network: Perceptron
    priors: Array  # [state] log probability
    spans: Array

    def score(self, inputs: Array) -> Array:
        posteriors = np.maximum(self.network.log_probabilities(inputs), FLOOR)
        return (posteriors - PRIOR_WEIGHT * self.priors).astype(np.float32)

    def to_arrays(self) -> dict[str, Array]:
        return {"priors": self.priors, "spans": self.spans, **self.network.arrays}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        layers = {name: array for name, array in arrays.items() if name not in ("priors", "spans")}
        return cls(Perceptron(layers), arrays["priors"], arrays["spans"])
