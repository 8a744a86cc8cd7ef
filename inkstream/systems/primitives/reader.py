"""Reading a string of primitives with the shared lexicon search."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from inkstream.arrays import Array, require, require_counts
from inkstream.hmm.decoder import Letters
from inkstream.hmm.discrete import DiscreteLaws
from inkstream.hmm.graphs import tight
from inkstream.ink.primitives import Primitive, find_primitives, symbols_of
from inkstream.reading.letters import LetterReader, Observation
from inkstream.reading.store import Model
from inkstream.systems.primitives.network import CONTEXTS, CursiveAlphabet, StateLayout

MAX_STATES = 256  # of a letter


@dataclass(frozen=True)
class PrimitiveObservation(Observation):
    primitives: list[Primitive]


class PrimitiveReader(LetterReader):
    settings = ("ink", "primitives", "search", "language")
    picture = "primitives"
    training_settings = ("distort",)
    inputs = ("ink",)
    reads_right_to_left = False
    open_variant = 2 * CONTEXTS.index("low")  # without a lexicon, every letter takes the commonest context

    def __init__(self, model: Model, cache: Path | None = None):
        super().__init__(model, cache)
        self.alphabet = CursiveAlphabet(model.alphabet.script, model.alphabet.units, model.alphabet.as_typed)
        self._laws = DiscreteLaws(model.arrays["sizes"], model.arrays["table"])

    def check_arrays(self) -> None:
        arrays = self.model.arrays
        require_counts(arrays["counts"], "counts", len(self.alphabet), MAX_STATES)
        states = StateLayout(self.alphabet.units, arrays["counts"], self.config.primitives.allographs).states
        require(arrays["passed"], "passed", [states], 0, 1)
        require(arrays["repeated"], "repeated", [states], 0, 1)
        require_counts(arrays["sizes"], "sizes", None, 2**16)
        require(arrays["table"], "table", [arrays["sizes"].sum(), states])

    @cached_property
    def letters(self) -> Letters:
        layout = StateLayout(self.alphabet.units, self.model.arrays["counts"], self.config.primitives.allographs)
        return Letters(layout.graphs(self.model.arrays["passed"], self.model.arrays["repeated"]))

    def observe(self, sample: Any) -> PrimitiveObservation:
        word = self.cleaned(sample)
        detailed = self.config.primitives.detailed
        primitives = find_primitives(word, detailed)
        scores = self._laws.score_all(symbols_of(word, primitives, detailed))
        return PrimitiveObservation(tight(scores - scores.max(axis=1, keepdims=True)), word, primitives)

    def letter_edges(self, observation: Observation, text: str) -> Array:
        assert isinstance(observation, PrimitiveObservation)
        path = observation.sample.path[:, :2]
        places = [0]
        for primitive in observation.primitives[1:]:
            ahead = path[places[-1] :]
            distances = np.hypot(*(ahead - primitive.points[0]).T) + 0.01 * np.arange(len(ahead))
            places.append(places[-1] + int(distances.argmin()))
        return np.array([*places, len(path)])[self.align_frames(observation, text).edges()]
