"""Lexicons: the texts that a reader chooses from, perhaps with their frequencies."""

import hashlib
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import DataError
from inkstream.formats.tables import table_files
from inkstream.formats.tables.columns import LEXICON_COLUMNS as COLUMNS
from inkstream.formats.text import normalize_label, read_text


@dataclass(frozen=True)
class Lexicon:
    words: tuple[str, ...]
    frequencies: tuple[float, ...] | None = None

    @classmethod
    def of(cls, source: "LexiconSource") -> "Lexicon":
        """Make a lexicon from a file, from words, or from a mapping of words to frequencies."""
        if isinstance(source, Lexicon):
            return source
        if isinstance(source, str | Path):
            return _read(Path(source))
        if isinstance(source, Mapping):
            counted = [(word, _frequency(str(count), f"lexicon word {word!r}")) for word, count in source.items()]
            return cls._merged(counted, "the lexicon")
        return cls._merged(((word, None) for word in source), "the lexicon")

    @classmethod
    def _merged(cls, entries: Iterable[tuple[str, float | None]], origin: str) -> Self:
        totals: dict[str, float] = {}
        counted = False
        for text, frequency in entries:
            if word := normalize_label(text):
                totals[word] = totals.get(word, 0) + (frequency or 0)
                counted = counted or bool(frequency)
        if not totals:
            raise DataError(f"{origin}: holds no words")
        return cls(tuple(totals), tuple(totals.values()) if counted else None)

    def extended(self, words: Iterable[str]) -> "Lexicon":
        """A lexicon with further words, which have no counts."""
        known = zip(self.words, self.frequencies or [None] * len(self.words), strict=True)
        return self._merged([*known, *((word, None) for word in words)], "the lexicon")

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.to_text().encode()).hexdigest()

    def log_priors(self) -> Array:
        """Relative to the commonest word. A word without a count gets half the smallest one."""
        if self.frequencies is None:
            return np.zeros(len(self.words))
        counts = np.array(self.frequencies)
        return np.log(np.maximum(counts, counts[counts > 0].min() / 2) / counts.max())

    def to_text(self) -> str:
        if self.frequencies is None:
            return "\n".join(self.words) + "\n"
        return "".join(f"{word}\t{count!r}\n" for word, count in zip(self.words, self.frequencies, strict=True))

    @classmethod
    def from_text(cls, text: str) -> Self:
        """The inverse of `to_text`."""
        lines = text.removesuffix("\n").split("\n") if text.strip() else []
        if "\t" not in text:
            return cls(tuple(lines))
        words, counts = zip(*(line.split("\t") for line in lines), strict=True)
        return cls(words, tuple(map(float, counts)))


def _read(path: Path) -> Lexicon:
    """A table, or a plain list in which only a tab separates cells: commas and spaces belong to the entries."""
    if path.suffix.lower() in table_files.SUFFIXES:
        rows = _rows_of_table(path)
    else:
        text = read_text(path)
        if _has_header(text):
            rows = table_files.read_table(path, COLUMNS, ["text"]) or []
        elif "\t" in text:
            lines = [(number, line.strip().split("\t")) for number, line in enumerate(text.split("\n"), 1)]
            rows = table_files.name_rows(lines, {"text": 0, "frequency": 1}, 2)
        else:
            return Lexicon._merged(((line, None) for line in text.split("\n")), str(path))
    for row in rows:
        if row.problem:
            raise DataError(f"{path}, row {row.line}: {row.problem}")
    entries = [(row.cells["text"], _frequency(row.cells.get("frequency"), f"{path}, row {row.line}")) for row in rows]
    return Lexicon._merged(entries, str(path))


def _rows_of_table(path: Path) -> list[table_files.Row]:
    first = next(table_files.layouts(path), [])
    # In a single column, a later row that says "Name" is an entry and no header.
    one_column = not any(cell.strip() for _, cells in first for cell in cells[1:])
    rows = table_files.read_table(path, COLUMNS, ["text"], 1 if one_column else table_files.TITLE_ROWS)
    if rows is not None:
        return rows
    rows = table_files.name_rows(first, {"text": 0, "frequency": 1}, 2)
    if path.suffix.lower() == ".csv" and rows and re.fullmatch(r"(\s*\d+,\d+\s*\n)+", read_text(path) + "\n"):
        raise DataError(
            f"{path}: these may be numbers with a comma, or entries with counts; add a header or save as .txt"
        )
    return rows


def _has_header(text: str) -> bool:
    """Whether an early line names a column of words and one of frequencies."""
    words = "|".join(COLUMNS["text"])
    frequencies = "|".join(COLUMNS["frequency"])
    return bool(re.search(rf"(?im)^\W*({words})\W*[,;\t|]\W*({frequencies})", text[:2000]))


def _frequency(cell: str | None, place: str) -> float | None:
    if not cell:
        return None
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
        raise DataError(f"{place}: the comma in the frequency {cell!r} is ambiguous; leave it out or use a point")
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise DataError(f"{place}: the frequency {cell!r} is not a number from 0 up")
    return value


LexiconSource = Lexicon | str | Path | Iterable[str] | Mapping[str, float]
