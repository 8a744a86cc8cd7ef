"""Readings beside their labels, and the calibration of confidence on them."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from inkstream.errors import SampleError
from inkstream.formats.samples import Sample
from inkstream.fusion.confidence import calibrate
from inkstream.results import Result
from inkstream.systems.base import Ranking, Reader

CANDIDATES = 10


@dataclass(frozen=True)
class Reading:
    """What a reader found, before calibration. It has a `ranking` or an `error`."""

    ranking: Ranking | None
    error: str | None = None
    seconds: float = 0.0

    def result(self, input: str, calibration: Sequence[float]) -> Result:
        if self.ranking is None:
            return Result(input, None, None, error=f"{input}: {self.error}")
        return self.ranking.result(input, calibration, CANDIDATES)


@dataclass(frozen=True)
class Prediction:
    sample: Sample
    result: Result
    seconds: float = 0.0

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


def fit_calibration(readings: Sequence[Reading], labels: Sequence[str], closed: bool) -> list[float]:
    """With a `closed` lexicon, each reading also shows what happens when the true word is missing from it."""
    pairs = [
        (r.ranking, label)
        for r, label in zip(readings, labels, strict=True)
        if r.ranking and r.ranking.certainty is None
    ]
    others = [Ranking([c for c in ranking.candidates if c.text != label], ranking.free) for ranking, label in pairs]
    return calibrate(
        [ranking.cues() for ranking, _ in pairs],
        [ranking.candidates[0].text == label for ranking, label in pairs],
        [ranking.cues() for ranking in others if closed and len(ranking.candidates) > 1],
    )
