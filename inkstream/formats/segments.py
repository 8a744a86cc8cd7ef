"""What the readers of ink files give: one segment for each sample of a file."""

from collections.abc import Sequence
from dataclasses import dataclass

from inkstream.arrays import Array

MAX_FILE_POINTS = 20_000_000


@dataclass(frozen=True)
class Segment:
    strokes: Sequence[Array]  # in the file's own coordinates
    text: str = ""
    writer: str = ""
    characters: tuple[tuple[str, tuple[int, ...]], ...] = ()  # each with the places of its strokes, where the file says
    error: str | None = None


@dataclass(frozen=True)
class InkFile:
    segments: Sequence[Segment]
    y_down: bool  # by the format's convention
    notes: Sequence[str] = ()
