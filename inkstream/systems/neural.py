"""`neural`: a convolutional network scores the frames, and the shared search reads them with CTC's letter topology."""

from functools import cached_property
from typing import Any

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.hmm.alignment import align
from inkstream.hmm.ctc import between_blanks, ctc_graphs, halves_graphs
from inkstream.hmm.decoder import Letters
from inkstream.network.runtime import FRAME_STEP, GRAPH, MARGIN_FRAMES, Scorer
from inkstream.systems.letters import LetterReader, Observation

LETTER_BONUS = 1.0  # the best path alone understates a long word, whose probability is spread over more paths


class NeuralReader(LetterReader):
    settings = ("clean", "ink", "search", "language")
    training_settings = ("network",)
    inputs = ("image", "ink")
    tunable = True
    repeats = True

    @cached_property
    def letters(self) -> Letters:
        return Letters(ctc_graphs(len(self.alphabet), LETTER_BONUS))

    @cached_property
    def _scorer(self) -> Scorer:
        return Scorer(self.model.files[GRAPH])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_scorer"}

    def observe(self, sample: Any) -> Observation:
        word = self.cleaned(sample)
        return Observation(between_blanks(self._scorer(word.levels)), word)

    def letter_edges(self, observation: Observation, text: str) -> Array:
        """From the `halves` head, which knows where letters begin and end."""
        levels = observation.sample.levels
        evidence = between_blanks(self._scorer(levels, "halves"))
        alignment = align(halves_graphs(len(self.alphabet)), evidence, self.alphabet.encode(text))
        if alignment.score == -np.inf:
            raise SampleError(f"too narrow for its label {text!r}")
        return np.clip((alignment.edges() - MARGIN_FRAMES - 0.5) * FRAME_STEP, 0, levels.shape[1])
