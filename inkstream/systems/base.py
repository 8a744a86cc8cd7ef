"""What all recognizers have in common."""

import contextlib
import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, Self

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import ConfigError, DataError, SampleError
from inkstream.formats.inputs import kind_of, load_sample
from inkstream.formats.lexicon import Lexicon, LexiconSource
from inkstream.formats.samples import Sample
from inkstream.fusion.confidence import UNCALIBRATED
from inkstream.fusion.ranking import Calibration, Ranking
from inkstream.results import Result
from inkstream.systems import SYSTEMS
from inkstream.systems.store import Model

DOUBTFUL, CLEARLY = 0.99, 0.3  # confidences
SAFER = 10  # times smaller a chance of error, which is clearly better too


class Reader(ABC):
    """A trained recognizer. A system supplies `observe`, `rank` and `score`."""

    settings: tuple[str, ...] = ()  # the sections of the configuration that reading depends on
    training_settings: tuple[str, ...] = ()  # those that only training depends on
    inputs: tuple[str, ...] = ("image",)
    scripts: tuple[str, ...] = ("latin", "arabic")
    reads_openly = False
    holds_models = False
    pretrained = False  # it knows letters that its labels lack
    trained_as: str | None = None  # for a reader that needs no training: the system that training makes of it
    tunable = False  # by `train --from`
    lexicon_prior: Sequence[float] = UNCALIBRATED  # the weights of confidence where valid has given none
    why_unknown = "they have a letter that the model never saw"

    def __init__(self, model: Model):
        self.model, self.config, self.alphabet = model, model.config, model.alphabet
        self.lexicon: Lexicon | None = None if model.text else model.lexicon  # None when reading openly
        self._texts: Sequence[str] = model.labels  # what the n-gram is made from
        self._lines = False
        self._prepared: dict[str, Any] = {}  # what a system has compiled for this lexicon

    def read(self, image: Any, top: int = 5) -> Result:
        """Read a path, a file's bytes, a Pillow image or an array. Raises `SampleError` if it can't be read."""
        if top < 1:
            raise ConfigError(f"top = {top}: at least one candidate is needed")
        name = str(image) if isinstance(image, str | Path) else None
        try:
            sample = self.load(image)
            ranking = self.either_way_up(sample, self.rank(self.observe(sample), max(top, 2)), max(top, 2))
        except SampleError as error:
            raise SampleError(f"{name or 'image'}: {error}") from None
        return ranking.result(name, self.calibration, top)

    def either_way_up(self, sample: Any, ranking: Ranking, count: int) -> Ranking:
        """Ink that reads clearly better when turned over had its y axis the other way."""
        if (
            self.model.input == "ink"
            and self.model.calibration
            and (sure := ranking.confidence(self.calibration)) < DOUBTFUL
        ):
            with contextlib.suppress(SampleError):
                other = self.rank(self.observe(sample.flipped()), count)
                turned = other.confidence(self.calibration)
                if turned > sure + CLEARLY or SAFER * (1 - turned) < 1 - sure:
                    return other
        return ranking

    def read_or_explain(self, input: str, top: int) -> Result:
        try:
            return self.read(input, top)
        except SampleError as error:
            return Result(input, None, None, error=str(error))

    def with_lexicon(self, lexicon: LexiconSource) -> Self:
        """The same reader for other words: a file, a list, or a mapping to frequencies."""
        reader = copy.copy(self)
        reader.lexicon, reader._prepared = Lexicon.of(lexicon), {}
        return reader

    def without_lexicon(self, texts: str | Path | Sequence[str] | None = None, language: str | None = None) -> Self:
        """The same reader for any string of letters, guided by `texts` or its training labels, and by a `language`."""
        raise ConfigError(f"the system {self.config.system} can't read without a lexicon")

    def for_lines(self) -> Self:
        """The same reader for sequences of its lexicon's words."""
        raise ConfigError(f"the system {self.config.system} can't read sequences of words")

    def in_mode(self, mode: str) -> Self:
        """The mode "lexicon" leaves a reader as it is, and so a text model without one reads openly."""
        if mode == "open" and self.lexicon is not None:
            return self.without_lexicon()
        return self.for_lines() if mode == "lines" else self

    @property
    def mode(self) -> str:
        return "open" if self.lexicon is None else "lines" if self._lines else "lexicon"

    def unknown_words(self) -> list[str]:
        """The lexicon's words that this reader can never answer."""
        return []

    @property
    def unknown(self) -> frozenset[str]:
        if "unknown" not in self._prepared:
            self._prepared["unknown"] = frozenset(self.unknown_words())
        return self._prepared["unknown"]

    def priors(self, texts: Sequence[str]) -> Array:
        """What the lexicon's frequencies add to `score` in `rank`."""
        return np.zeros(len(texts))

    def lexicon_warnings(self) -> list[str]:
        if not (self.lexicon and (unknown := self.unknown_words())):
            return []
        examples = ", ".join(unknown[:5]) + (", …" if len(unknown) > 5 else "")
        return [
            f"{len(unknown):,} of {len(self.lexicon.words):,} lexicon words can't be read, as {self.why_unknown}: {examples}"
        ]

    @staticmethod
    def lexicon_entries(labels: Sequence[str]) -> Sequence[str]:
        """The default lexicon for some labels."""
        return labels

    def check_samples(self, samples: Sequence[Sample], origin: str) -> None:
        if (kind := kind_of(sample.input for sample in samples)) != self.model.input:
            raise DataError(f"{origin}: holds {kind} samples, but this model reads {self.model.input}")

    def shown(self) -> "Reader":
        """The reader whose work `inspect` draws."""
        return self

    @property
    def picture(self) -> str:
        """The module of `inkstream.pictures` that draws it."""
        return "words"

    def as_model(self) -> Model:
        """The model with this reader's words in place of its own."""
        return replace(
            self.model,
            config=self.config,
            lexicon=self.lexicon or self.model.lexicon,
            labels=tuple(self._texts),
            text=self.model.text and self.lexicon is None,
        )

    @property
    def calibration(self) -> Calibration:
        stored = {"lexicon": self.lexicon_prior, **self.model.calibration}
        return Calibration.of(stored, self.lexicon is not None, self.model.text)

    def load(self, source: Any) -> Any:
        return load_sample(source, self.model.input)

    @abstractmethod
    def observe(self, sample: Any) -> Any:
        """Everything about a loaded sample that doesn't depend on the lexicon."""

    @abstractmethod
    def rank(self, observation: Any, count: int) -> Ranking:
        """The best candidates. Raises `SampleError` if there are none."""

    @abstractmethod
    def score(self, observation: Any, texts: Sequence[str]) -> Array:
        """The scores of given texts, on the scale of `rank`; -inf for those that are impossible."""


def reader_class(system: str) -> type[Reader]:
    module, name = SYSTEMS[system]
    return getattr(import_module(module), name)


def reader_of(model: Model) -> Reader:
    return reader_class(model.config.system)(model)
