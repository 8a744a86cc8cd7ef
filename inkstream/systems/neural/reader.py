"""`neural`: a convolutional network scores the frames, and a second head tells where letters begin and end."""

from functools import cached_property

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import ModelError, SampleError
from inkstream.hmm.alignment import align
from inkstream.hmm.ctc import between_blanks, halves_graphs
from inkstream.network.runtime import EIGHT_BIT_GRAPH, FRAME_STEP, GRAPH, MARGIN_FRAMES, Scorer
from inkstream.reading.letters import Observation
from inkstream.reading.networks import NetworkReader


class NeuralReader(NetworkReader):
    settings = ("clean", "ink", "search", "language")
    inputs = ("image", "ink")
    frame_step = FRAME_STEP

    @cached_property
    def _scorer(self) -> Scorer:
        files = self.model.files
        is_rounded = self.config.search.bits == 8 and EIGHT_BIT_GRAPH in files
        return Scorer(files[EIGHT_BIT_GRAPH if is_rounded else GRAPH])

    def letter_edges(self, observation: Observation, text: str) -> Array:
        """Find the letters' edges with the `halves` head of the network. A text model has not trained that head."""
        if self.model.text:
            return super().letter_edges(observation, text)
        levels = observation.sample.levels
        evidence = between_blanks(self._scorer(levels, "halves"))
        if evidence.scores.shape[1:] != (1 + 2 * len(self.alphabet),):
            raise ModelError("the model is damaged: its network's second head doesn't fit its letters")
        alignment = align(halves_graphs(len(self.alphabet)), evidence, self.alphabet.encode(text))
        if alignment.score == -np.inf:
            raise SampleError(f"too narrow for its label {text!r}")
        return np.clip((alignment.edges() - MARGIN_FRAMES - 0.5) * FRAME_STEP, 0, levels.shape[1])
