"""Readings as the rows of a table."""

from dataclasses import asdict
from typing import Any

from inkstream.files import printable
from inkstream.results import Line, Result
from inkstream.storage.growing import GrowingTable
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


SAMPLE_RESULTS = GrowingTable(RESULTS, ("input", "text", "confidence", "error", "digest"), "input")
PAGE_RESULTS = GrowingTable(
    LINES, ("input", "page", "text", "confidence", *BOX_COLUMNS, "error", "file", "digest"), "file"
)
