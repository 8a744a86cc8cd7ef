"""What every reader makes of a sample, and how calibration turns that into a result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from inkstream.fusion import logistic
from inkstream.fusion.confidence import UNCALIBRATED, confidence, confidence_cues
from inkstream.fusion.word_confidence import (
    LETTER_PRIOR,
    WORD_PRIOR,
    SeenWord,
    share_of_right_letters,
    word_confidences,
)
from inkstream.results import Candidate, Result, Word

STRUCK_OUT = 0.25  # the factor for a word with a line through it, which the writer probably did not mean
DOUBTED = 0.49  # that for shapes which may be no writing, though they can be read
FILLED = 0.5  # that for a word with a letter which nothing has checked, as training never saw it


@dataclass(frozen=True)
class Calibration:
    """The weights of the confidence models for one way of reading."""

    reading: Sequence[float] = UNCALIBRATED
    words: Sequence[float] = WORD_PRIOR
    letters: Sequence[float] = LETTER_PRIOR
    by_letters: bool = False  # confidence is the share of letters that are right, not the chance that all are
    ceiling: float = 1.0  # the most that a validation set of its size can show

    @classmethod
    def of(cls, stored: Mapping[str, Sequence[float]], mode: str, text: bool) -> "Calibration":
        """Pick a model's stored calibration for a mode. Without weights for patterns, those for a lexicon serve."""
        closed = mode != "open"
        return cls(
            stored.get(mode) or stored.get("lexicon" if closed else "open", UNCALIBRATED),
            stored.get("words", WORD_PRIOR),
            stored.get("letters", LETTER_PRIOR),
            text and not closed,
            stored.get("ceiling", [1.0])[0],
        )


class Ranking(NamedTuple):
    candidates: list[Candidate]  # the best first; never empty
    free: Candidate | None  # the best string of letters, whether a word or not
    certainty: float | None = None  # a confidence that is calibrated already
    words: tuple[SeenWord, ...] = ()  # of the best candidate, where a network has read openly
    frames: int = 0  # of the evidence, where there is any
    struck_out: bool = False
    filled: bool = False  # the best candidate has a filler
    doubt: str = ""  # a key of `image.marks.DOUBTS`, or "digit" where a pattern has left one out

    def cues(self) -> list[float]:
        return confidence_cues(self.candidates, self.free, self.frames)

    def confidence(self, calibration: Calibration) -> float:
        ceiling = calibration.ceiling if self.certainty is None and not calibration.by_letters else 1
        return ceiling * self._trust * (FILLED if self.filled else 1) * self.legibility(calibration)

    @property
    def _trust(self) -> float:
        return (STRUCK_OUT if self.struck_out else 1) * (DOUBTED if self.doubt else 1)

    def legibility(self, calibration: Calibration) -> float:
        """The confidence that the reader's evidence alone gives."""
        if self.certainty is not None:
            return self.certainty
        if self.words and calibration.by_letters:
            return share_of_right_letters(self.words, calibration.letters)
        if self.words:
            return float(word_confidences(self.words, calibration.words).prod())
        if calibration.by_letters:
            return float(logistic.predict(self.cues()[: len(calibration.reading) - 1], calibration.reading))
        return confidence(self.cues(), calibration.reading)

    def result(self, input: str | None, calibration: Calibration, top: int) -> Result:
        chances = (self._trust * word_confidences(self.words, calibration.words)).tolist() if self.words else []
        words = tuple(Word(word.text, chance, word.box) for word, chance in zip(self.words, chances, strict=True))
        candidates = tuple(self.candidates[:top])
        return Result(input, candidates[0].text, self.confidence(calibration), candidates, words=words)
