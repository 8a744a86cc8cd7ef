"""`multistream`: Gaussian letter HMMs for several feature streams, fused in a product model (Kessentini et al.)."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from inkstream.arrays import Array, require
from inkstream.errors import ConfigError
from inkstream.features.grid import extract
from inkstream.hmm.decoder import Letters
from inkstream.hmm.stream import StreamModel, evidence_of, with_end_mark
from inkstream.image.skeleton import trace_strokes
from inkstream.reading.letters import LetterReader, Observation
from inkstream.reading.store import Model

if TYPE_CHECKING:
    from hmmlearn.hmm import GMMHMM


class MultistreamReader(LetterReader):
    settings = ("streams", "clean", "ink", "skeleton", "frames", "fusion", "search", "language")
    training_settings = ("distort", "hmm", "stream")
    inputs = ("image", "ink")
    tunable = True
    has_filler = True

    def __init__(self, model: Model, cache: Path | None = None):
        super().__init__(model, cache)
        self.streams = {name: StreamModel.from_arrays(model.arrays_under(name)) for name in self.config.streams}

    def check_arrays(self) -> None:
        for name, stream in self.streams.items():
            stream.check(len(self.alphabet))
            require(self.model.arrays[f"{name}/fusion_weights"], "fusion_weights", [len(stream.topology.moves)], 0)

    @cached_property
    def letters(self) -> Letters:
        weights = [self.model.arrays[f"{name}/fusion_weights"] for name in self.streams]
        return Letters.fuse([stream.topology for stream in self.streams.values()], weights, self.config.fusion)

    def frames(self, word: Any) -> dict[str, Array]:
        strokes = word if self.model.input == "ink" else trace_strokes(word, self.config.skeleton)
        step = self.config.frames.step
        return {name: np.hstack([extract(part, strokes, step) for part in name.split("+")]) for name in self.streams}

    def observe(self, sample: Any) -> Observation:
        word = self.cleaned(sample)
        return Observation(evidence_of(list(self.streams.values()), list(self.frames(word).values())), word)

    def to_hmmlearn(self, text: str, stream: str) -> "GMMHMM":
        """One stream's model of a word. It takes the frames that `hmmlearn_frames` gives."""
        return self._stream(stream).to_hmmlearn(self.alphabet.encode(text))

    def hmmlearn_frames(self, image: object, stream: str) -> Array:
        projection = self._stream(stream).projection
        word = self.cleaned(self.load(image))
        return with_end_mark(projection.apply(self.frames(word)[stream]))

    def _stream(self, name: str) -> StreamModel:
        if name not in self.streams:
            raise ConfigError(f"this model has no stream {name!r}, but {', '.join(self.streams)}")
        return self.streams[name]
