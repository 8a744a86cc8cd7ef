"""Readings beside their labels, and the calibration of confidence on them."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from rapidfuzz.distance import Levenshtein

from inkstream.errors import SampleError
from inkstream.formats.samples import Sample
from inkstream.fusion import logistic
from inkstream.fusion.confidence import calibrate
from inkstream.fusion.ranking import Calibration, Ranking
from inkstream.fusion.word_confidence import calibrate_words
from inkstream.results import Result
from inkstream.systems.base import Reader

CANDIDATES = 10


@dataclass(frozen=True)
class Reading:
    """What a reader found, before calibration. It has a `ranking` or an `error`."""

    ranking: Ranking | None
    error: str | None = None
    seconds: float = 0.0

    def result(self, input: str, calibration: Calibration) -> Result:
        if self.ranking is None:
            return Result(input, None, None, error=f"{input}: {self.error}")
        return self.ranking.result(input, calibration, CANDIDATES)


@dataclass(frozen=True)
class Prediction:
    sample: Sample
    result: Result
    seconds: float = 0.0
    by_letters: bool = False  # its confidence speaks of letters, and so errors are counted in them

    @property
    def edits(self) -> int:
        return Levenshtein.distance(self.sample.text, self.result.text or "")

    @property
    def errors(self) -> int:
        """Among its `size`."""
        return self.edits if self.by_letters else int(not self.right)

    @property
    def size(self) -> int:
        return len(self.sample.text) if self.by_letters else 1

    @property
    def right(self) -> bool:
        return self.result.text == self.sample.text

    @property
    def rank(self) -> float:
        """The label's place among the candidates, from 1; infinite if it is not among them."""
        texts = [candidate.text for candidate in self.result.candidates]
        return texts.index(self.sample.text) + 1 if self.sample.text in texts else float("inf")


def read_with_each(readers: Sequence[Reader], input: str) -> list[Reading]:
    """The readings of readers that differ only in their lexicon. The time is the processor's, and so ignores other work."""
    began, readings = time.thread_time(), []
    try:
        observation = readers[0].observe(sample := readers[0].load(input))
    except SampleError as error:
        return [Reading(None, str(error))] * len(readers)
    observing = time.thread_time() - began
    for reader in readers:
        began = time.thread_time()
        try:
            ranking = reader.either_way_up(sample, reader.rank(observation, CANDIDATES), CANDIDATES)
            readings.append(Reading(ranking, None, observing + time.thread_time() - began))
        except SampleError as error:
            readings.append(Reading(None, str(error)))
    return readings


def fit_calibration(
    readings: Sequence[Reading], labels: Sequence[str], mode: str, text: bool
) -> dict[str, list[float]]:
    """What a model stores for one mode. With a lexicon, each reading also shows what happens when its word is missing."""
    pairs = [
        (reading.ranking, label)
        for reading, label in zip(readings, labels, strict=True)
        if reading.ranking and reading.ranking.certainty is None
    ]
    if not pairs:
        return {}
    if all(ranking.words for ranking, _ in pairs):
        return calibrate_words([ranking.words for ranking, _ in pairs], [label for _, label in pairs])
    cues = [ranking.cues() for ranking, _ in pairs]
    if text:
        shares = [Levenshtein.normalized_similarity(ranking.candidates[0].text, label) for ranking, label in pairs]
        return {mode: logistic.fit(np.array(cues), np.array(shares), np.ones(len(cues)), np.zeros(1 + len(cues[0])), 1)}
    others = [Ranking([c for c in ranking.candidates if c.text != label], ranking.free) for ranking, label in pairs]
    absent = [ranking.cues() for ranking in others if mode == "lexicon" and len(ranking.candidates) > 1]
    return {mode: calibrate(cues, [ranking.candidates[0].text == label for ranking, label in pairs], absent)}
