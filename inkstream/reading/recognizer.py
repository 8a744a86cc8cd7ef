"""What a system supplies. Only `observe`, `rank` and `score` are required."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, Self

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.formats.lexicon import Lexicon
from inkstream.fusion.confidence import UNCALIBRATED
from inkstream.fusion.ranking import Calibration, Ranking
from inkstream.image.scan import Scan
from inkstream.reading.store import Model

SHORTLIST = 5  # candidates that every reading is decided among
DOUBTFUL = 0.99  # the confidence below which ink is tried the other way up
CLEARLY = 0.3  # the gain in confidence that is clearly better
SAFER = 10  # times smaller a chance of error, which is clearly better too


class Recognizer(ABC):
    settings: tuple[str, ...] = ()  # the sections of the configuration that reading depends on
    training_settings: tuple[str, ...] = ()  # those that only training depends on
    inputs: tuple[str, ...] = ("image",)
    script: str | None = None  # the only one that it reads
    reads_right_to_left = True
    reads_openly = False
    holds_models = False
    pretrained = False  # it knows letters that its labels lack
    needs_no_labels = False
    trained_as: str | None = None  # for a reader that needs no labels: the system that training makes of it
    tunable = False  # by `train --from`
    lexicon_prior: Sequence[float] = UNCALIBRATED  # the weights of confidence where valid has given none
    why_unknown = "they have a letter that the model never saw"
    picture: str | None = None  # the module of `inkstream.pictures` that draws its work, unless the usual one does

    model: Model
    lexicon: Lexicon | None  # None when reading openly
    pattern: str  # empty if there is none

    @property
    @abstractmethod
    def calibration(self) -> Calibration:
        """`Reader` supplies this."""

    @abstractmethod
    def observe(self, sample: Any) -> Any:
        """Compute everything about a loaded sample that doesn't depend on the lexicon."""

    @abstractmethod
    def rank(self, observation: Any, count: int) -> Ranking:
        """The best candidates. Raises `SampleError` if there are none."""

    @abstractmethod
    def score(self, observation: Any, texts: Sequence[str]) -> Array:
        """The scores of given texts, on the scale of `rank`; -inf for those that are impossible."""

    @property
    def takes_guidance(self) -> bool:
        """Whether it reads any text, and can score others well enough for a table's column to guide it."""
        return False

    def texts_among(self, observation: Any, characters: Collection[str], count: int = 8) -> list[str]:
        """The likeliest texts that have only some characters, if it `takes_guidance`."""
        return []

    def shortlist(self, observation: Any) -> Ranking:
        """The ranking that confidence is computed from."""
        return self.rank(observation, SHORTLIST)

    def steps_of_observing(self) -> Sequence[Callable[[Any], Any]]:
        """`observe` as a chain of functions, so that a batch can go through one of them at a time."""
        return [self.observe]

    def either_way_up(self, sample: Any, observation: Any, ranking: Ranking) -> tuple[Any, Ranking]:
        """Ink that reads clearly better when turned over had its y axis the other way."""
        sure = ranking.confidence(self.calibration)
        if self.model.calibration and sure < DOUBTFUL:
            with contextlib.suppress(SampleError):
                flipped = self.observe(sample.flipped())
                other = self.shortlist(flipped)
                flipped_sure = other.confidence(self.calibration)
                if flipped_sure > sure + CLEARLY or SAFER * (1 - flipped_sure) < 1 - sure:
                    return flipped, other
        return observation, ranking

    def for_writing(self, scans: Iterable[Scan], mixed: bool = False) -> Self:
        """Its network for the script of most of some samples. If they may be `mixed` and are, it tells each by itself."""
        return self

    def other_script(self, scans: Iterable[Scan]) -> Self | None:
        """Its reader for another script than its usual one, if some lines together seem to be in that."""
        return None

    def unknown_words(self) -> list[str]:
        """The lexicon's words that this recognizer can never answer."""
        return []

    def priors(self, texts: Sequence[str]) -> Array:
        """What the lexicon's frequencies add to `score` in `rank`."""
        return np.zeros(len(texts))

    @staticmethod
    def lexicon_entries(labels: Sequence[str]) -> Sequence[str]:
        """The default lexicon for some labels."""
        return labels

    def check_arrays(self) -> None:  # noqa: B027  (only a system that hands its arrays to compiled code must)
        """Raise `ValueError` or `KeyError` unless a stored model's arrays are fit to read with."""
