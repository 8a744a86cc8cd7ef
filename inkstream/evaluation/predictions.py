"""Readings beside their labels, and the calibration of confidence on them."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from rapidfuzz.distance import Levenshtein

from inkstream.errors import SampleError
from inkstream.formats.samples import Sample
from inkstream.formats.sources import Source
from inkstream.fusion import logistic
from inkstream.fusion.confidence import FIRMNESS, SPOILT_SHARE, STORED_FIRMNESS, calibrate
from inkstream.fusion.ranking import Calibration, Ranking
from inkstream.fusion.word_confidence import calibrate_words
from inkstream.image.scan import Scan
from inkstream.ink.strokes import Ink
from inkstream.reading.deciding import decide
from inkstream.reading.reader import Reader
from inkstream.results import Result
from inkstream.synthetic.paper import SPOILT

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


def read_with_each(
    readers: Sequence[Reader], source: Source, spoiling: np.random.Generator | None = None, count: int = CANDIDATES
) -> list[Reading]:
    """Read a sample with readers of one model. The time is the processor's, and so ignores other work.

    Readers share an observation if they have the same alphabet and pattern. With `spoiling`, the sample is first made
    into something that no reader should be sure of.
    """
    began = time.thread_time()
    readings = []
    try:
        sample = readers[0].load(source)
        if spoiling:
            sample = _spoilt(sample, spoiling)
        observation = readers[0].observe(sample)
    except SampleError as error:
        return [Reading(None, str(error))] * len(readers)
    observing = time.thread_time() - began
    for reader in readers:
        began = time.thread_time()
        try:
            is_shared = reader.model.alphabet == readers[0].model.alphabet and reader.pattern == readers[0].pattern
            seen = observation if is_shared else reader.observe(sample)
            ranking = decide(reader, sample, seen, 1 if spoiling else count)
            readings.append(Reading(ranking, None, is_shared * observing + time.thread_time() - began))
        except SampleError as error:
            readings.append(Reading(None, str(error)))
    return readings


def _spoilt(sample: Scan | Ink, rng: np.random.Generator) -> Scan | Ink:
    if not isinstance(sample, Ink):
        spoil = SPOILT[rng.integers(len(SPOILT))]
        return Scan(np.ascontiguousarray(spoil(sample.grey, rng)))
    if rng.random() < 0.5:
        return Ink.of(stroke[:, ::-1] for stroke in sample.strokes)  # on its side
    return Ink.of(stroke[::-1] for stroke in reversed(sample.strokes))  # written backwards


Labelled = Sequence[tuple[Reading, str]]


def fit_calibration(valid: Labelled, spoilt: Labelled, reader: Reader, stored: bool) -> dict[str, list[float]]:
    """What a model stores for a reader's mode. The reader's calibration is the prior, and may be a `stored` one.

    With a lexicon, each reading of `valid` also shows what happens when its word is missing from it.
    """
    real = _rankings(valid)
    if not real:
        return {}
    misread = [(ranking, label) for ranking, label in _rankings(spoilt) if ranking.candidates[0].text != label]
    misread = [
        (ranking, label) for ranking, label in misread if not (ranking.struck_out or ranking.doubt)
    ]  # they are doubted already
    prior = reader.calibration
    if all(ranking.words for ranking, _ in real):
        lines = real + misread[: round(SPOILT_SHARE * len(real))]
        return calibrate_words(
            [ranking.words for ranking, _ in lines], [label for _, label in lines], prior.words, prior.letters
        )
    if prior.by_letters:
        lines = real + misread[: round(SPOILT_SHARE * len(real))]
        cues = np.array([ranking.cues() for ranking, _ in lines])
        shares = np.array(
            [Levenshtein.normalized_similarity(ranking.candidates[0].text, label) for ranking, label in lines]
        )
        return {reader.mode: logistic.fit(cues, shares, np.ones(len(cues)), [0.0] * (1 + cues.shape[1]), 1)}
    absent = []
    for ranking, label in real:
        others = [candidate for candidate in ranking.candidates if candidate.text != label]
        if reader.lexicon and len(others) > 1:
            absent.append(ranking._replace(candidates=others).cues())
    weights = calibrate(
        [ranking.cues() for ranking, _ in real],
        [ranking.candidates[0].text == label for ranking, label in real],
        absent,
        [ranking.cues() for ranking, _ in misread],
        prior.reading,
        STORED_FIRMNESS if stored else FIRMNESS,
    )
    return {reader.mode: weights}


def _rankings(readings: Labelled) -> list[tuple[Ranking, str]]:
    """The rankings whose confidence comes from the calibration alone."""
    rankings = [(reading.ranking, label) for reading, label in readings if reading.ranking]
    return [(ranking, label) for ranking, label in rankings if ranking.certainty is None and not ranking.filled]
