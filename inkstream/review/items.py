"""One thing to review, and how useful its label is likely to be."""

import hashlib
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from inkstream.image.regions import as_points
from inkstream.page.parts import TextLine
from inkstream.results import DOUBTFUL_WORD, Result

VALID_SHARE = 0.2  # of the items, drawn by lot

Status = Literal["open", "labelled", "skipped", "illegible", "deleted"]


@dataclass(frozen=True)
class Item:
    id: str  # of its content, or of its page's and its place there
    unit: str  # the key of the sample or the page that it came from
    name: str  # as it is printed
    source: str  # the absolute name of its sample, or of its page's file
    page: int | None = None
    outline: list[list[float]] = field(default_factory=list)  # on the page; none where a page has no lines
    baseline: list[list[float]] = field(default_factory=list)
    turned: bool = False
    cell: str | None = None  # the name of its field or column
    label: str | None = None  # that an audited data set gives it
    reading: dict[str, Any] = field(default_factory=dict)  # as `described` gives it
    model: str = ""  # the digest of the model that has read it
    usefulness: float = 0.0
    status: Status = "open"
    version: int = 0  # counts its decisions

    @property
    def line(self) -> TextLine:
        """The item's place on its page."""
        return TextLine(self.id, as_points(np.array(self.outline)), as_points(np.array(self.baseline)))

    @property
    def is_empty_page(self) -> bool:
        return bool(self.page) and not self.outline

    @property
    def lot(self) -> float:
        return int.from_bytes(hashlib.sha256(self.id.encode()).digest()[:6]) / 2**48

    @property
    def held_out(self) -> bool:
        """Whether it is of the random share, which is kept for valid. An audited data set has splits of its own."""
        return self.label is None and self.lot < VALID_SHARE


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
