"""What every system gives back."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Candidate:
    text: str
    score: float  # logarithmic; comparable only among the candidates of one sample


@dataclass(frozen=True)
class Result:
    """The reading of one sample. In a batch, a sample that failed has an `error` and no `text`."""

    input: str | None
    text: str | None
    confidence: float | None  # the estimated probability that `text` is right
    candidates: tuple[Candidate, ...] = ()
    error: str | None = None

    def to_json(self) -> dict[str, Any]:
        candidates = [{"text": candidate.text, "score": round(candidate.score, 4)} for candidate in self.candidates]
        confidence = None if self.confidence is None else round(self.confidence, 6)
        return {**vars(self), "confidence": confidence, "candidates": candidates}
