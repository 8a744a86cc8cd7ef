"""What every system gives back."""

from dataclasses import dataclass
from typing import Any

DOUBTFUL_WORD = 0.6  # the confidence below which a word is marked
TICKED = "x"  # the text of a tick box that is marked
TOP_HITS = 50  # that a search gives for a query, unless another number is asked for
MIN_PROBABILITY = 0.0001


@dataclass(frozen=True)
class Candidate:
    text: str
    score: float  # logarithmic; comparable only among the candidates of one sample


@dataclass(frozen=True)
class Word:
    text: str
    confidence: float  # the estimated probability that `text` is right
    box: tuple[float, ...]  # least x, least y, greatest x, greatest y; for a line of ALTO or PAGE, on its page

    def to_json(self) -> dict[str, Any]:
        return {"text": self.text, "confidence": round(self.confidence, 6), "box": list(self.box)}


@dataclass(frozen=True)
class Result:
    """The reading of one sample. In a batch, a sample that failed has an `error` and no `text`."""

    input: str | None
    text: str | None
    confidence: float | None  # that `text` is right; for a text model, the estimated share of right letters
    candidates: tuple[Candidate, ...] = ()
    error: str | None = None
    words: tuple[Word, ...] = ()  # of a network's open reading

    def to_json(self) -> dict[str, Any]:
        candidates = [{"text": candidate.text, "score": round(candidate.score, 4)} for candidate in self.candidates]
        confidence = None if self.confidence is None else round(self.confidence, 6)
        words = [word.to_json() for word in self.words]
        return {**vars(self), "confidence": confidence, "candidates": candidates, "words": words}


Point = tuple[int, int]


@dataclass(frozen=True)
class Line(Result):
    """A line of a page, in the pixels of the scan as it was given. A page that has none gives one with an `error`."""

    page: int | None = None  # from 1; None where the file can't be opened
    block: int | None = None  # from 1; the lines of one column or note share it
    box: tuple[int, ...] | None = None  # least x, least y, greatest x, greatest y
    baseline: tuple[Point, ...] = ()  # from the left of the upright writing to its right
    outline: tuple[Point, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {
            "box": self.box and list(self.box),
            "baseline": list(map(list, self.baseline)),
            "outline": list(map(list, self.outline)),
        }


@dataclass(frozen=True)
class Cell:
    text: str | None  # "" for an empty field, "x" for a tick, and None for writing that can't be read
    confidence: float
    box: tuple[int, ...] | None  # in the scan, of the writing or else of the field; None for an empty cell of a table

    def to_json(self) -> dict[str, Any]:
        return {"text": self.text, "confidence": round(self.confidence, 6), "box": self.box and list(self.box)}


@dataclass(frozen=True)
class Record:
    """A form, or an entry of a table. A page that fails gives one with an `error` and no `fields`."""

    input: str
    page: int | None  # from 1; None where the file can't be opened
    row: int | None  # from 1 on each page
    fields: dict[str, Cell]
    error: str | None = None

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "fields": {name: cell.to_json() for name, cell in self.fields.items()}}

    def doubtful(self, min_confidence: float) -> list[str]:
        """The names of the fields to review."""
        return [name for name, cell in self.fields.items() if cell.text is None or cell.confidence < min_confidence]


@dataclass(frozen=True)
class Hit:
    """A place in a collection where a query may stand."""

    query: str
    input: str  # the scan
    page: int  # in the scan's file, from 1
    line: int  # on the page, from 1
    id: str  # of the line
    box: tuple[int, ...]  # of the word on the scan: least x, least y, greatest x, greatest y
    text: str  # of the whole line
    probability: float

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "box": list(self.box), "probability": float(f"{self.probability:.6g}")}


@dataclass(frozen=True)
class TableRow:
    """A row of a table that was found without a template."""

    input: str
    page: int  # from 1
    table: int  # on the page, from 1
    row: int  # in the table, from 1; its header is among the rows
    header: bool
    cells: tuple[Cell, ...]  # one for each column, with the box of the whole cell

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "cells": [cell.to_json() for cell in self.cells]}
