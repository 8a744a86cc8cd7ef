"""One sample to review, and how useful its label is likely to be."""

from dataclasses import dataclass, field
from typing import Any, Literal

from inkstream.page.lots import RANDOM_SHARE, lot_of
from inkstream.results import DOUBTFUL_WORD, Result

Status = Literal["open", "labelled", "skipped", "illegible", "deleted"]


@dataclass(frozen=True)
class Item:
    id: str  # of its content
    unit: str  # the key of the file that it came from
    name: str  # as it is printed
    source: str  # the absolute name of its sample
    label: str | None = None  # that an audited data set gives it
    reading: dict[str, Any] = field(default_factory=dict)  # as `described` gives it
    model: str = ""  # the digest of the model that has read it
    usefulness: float = 0.0
    status: Status = "open"
    version: int = 0  # counts its decisions and drafts

    @property
    def held_out(self) -> bool:
        """Whether it is of the random share. An audited data set has splits of its own."""
        return self.label is None and lot_of(self.id) < RANDOM_SHARE


def usefulness(result: Result, by_letters: bool) -> float:
    """The errors that a correction is expected to mend. What can't be read at all is mostly no writing."""
    if result.text is None:
        return 0.0
    return (1 - (result.confidence or 0)) * (len(result.text) if by_letters else 1)


def described(result: Result, origin: tuple[int, int] = (0, 0)) -> dict[str, Any]:
    """A reading as the browser gets it. The words' boxes count from `origin`."""
    left, top = origin
    words = [
        {
            "text": word.text,
            "doubtful": word.confidence < DOUBTFUL_WORD,
            "box": [side - start for side, start in zip(word.box, (left, top, left, top), strict=True)],
        }
        for word in result.words
    ]
    candidates = [candidate.text for candidate in result.candidates]
    return {
        "text": result.text or "",
        "confidence": result.confidence,
        "candidates": candidates,
        "words": words,
        "error": result.error,
    }
