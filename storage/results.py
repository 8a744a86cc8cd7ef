"""Readings as the rows of a table."""

from dataclasses import asdict
from typing import Any

from inkstream.files import printable
from inkstream.results import Candidate, Line, Result, Word
from inkstream.storage.growing import GrowingTable
from inkstream.storage.merging import Row
from inkstream.storage.tables import LINES, RESULTS

BOX_COLUMNS = ("left", "top", "right", "bottom")


def result_row(result: Result, digest: str) -> dict[str, Any]:
    candidates = {
        "candidates": [candidate.text for candidate in result.candidates],
        "scores": [candidate.score for candidate in result.candidates],
    }
    names = {
        "input": printable(result.input or ""),
        "error": result.error and printable(result.error),
        "digest": digest,
    }
    return vars(result) | candidates | names


def line_row(line: Line, file: str, digest: str) -> dict[str, Any]:
    sides = dict(zip(BOX_COLUMNS, line.box or [None] * len(BOX_COLUMNS), strict=True))
    return result_row(line, digest) | sides | {"file": printable(file), "words": list(map(asdict, line.words))}


def line_of(row: Row) -> Line:
    return Line(
        row["input"],
        row["text"],
        row["confidence"],
        tuple(map(Candidate, row["candidates"], row["scores"])),
        row["error"],
        tuple(Word(word["text"], word["confidence"], tuple(word["box"])) for word in row["words"]),
        row["page"],
        row["block"],
        row["box"] and tuple(row["box"]),
        tuple(map(tuple, row["baseline"])),
        tuple(map(tuple, row["outline"])),
    )


SAMPLE_RESULTS = GrowingTable(RESULTS, ("input", "text", "confidence", "error", "digest"), "input")
PAGE_RESULTS = GrowingTable(
    LINES, ("input", "page", "text", "confidence", *BOX_COLUMNS, "error", "file", "digest"), "file"
)
