"""A table in a file that people also work in. Its rows never move, and only the cells that are named change."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

HEADER_ROWS = 20  # in which the header is looked for, as someone may have put a title above it
TO_REVIEW = "FFE699"  # the colour of a doubtful cell
FAILED = "F8CBAD"  # and of an error


class Grid(ABC):
    """Rows are known by their numbers, and columns by their names in the header."""

    header: list[str]
    notes: list[str]  # on what the user should know of the way it was saved

    @abstractmethod
    def numbers(self) -> Iterable[int]:
        """The numbers of the rows under the header."""

    @abstractmethod
    def text(self, number: int, column: str) -> str:
        """What a cell shows, or "" if it is empty."""

    @abstractmethod
    def put(self, number: int, column: str, value: Any) -> None: ...

    @abstractmethod
    def free_row(self, after: int | None, columns: Sequence[str]) -> int:
        """The first row below a row, or below the header, that can take a record in these columns."""

    @abstractmethod
    def has_notes(self, number: int, columns: Sequence[str]) -> bool:
        """Whether a row has anything outside these columns."""

    @abstractmethod
    def remove(self, number: int, columns: Sequence[str]) -> None:
        """Take out a row that holds nothing of a person's."""

    @abstractmethod
    def save(self, path: Path) -> None: ...

    def is_handmade(self, number: int, column: str) -> bool:
        """Whether a cell holds more than a plain value, which only a person can have put there."""
        return False

    def paint(self, number: int, colours: Mapping[str, str | None]) -> None:  # noqa: B027  (only a workbook has colours)
        """Colour some cells of a row, by column. None takes off a colour of inkstream's own, and leaves any other."""


def names_a_header(cells: Iterable[str], key: str) -> bool:
    return {key, "digest"} <= {cell.strip().casefold() for cell in cells}


def places_in(header: Sequence[str]) -> dict[str, int]:
    """The place of each column, from 0, under its name and under that in small letters. Of two alike, the first counts."""
    places: dict[str, int] = {}
    for spell in (str.strip, lambda name: name.strip().casefold()):
        for place, name in enumerate(header):
            places.setdefault(spell(name), place)
    return places
