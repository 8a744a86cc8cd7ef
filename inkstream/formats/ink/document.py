"""What the readers of ink files give: one segment for each sample of a file."""

from collections.abc import Sequence
from dataclasses import dataclass

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.formats.document import Characters, Document, SampleInfo
from inkstream.ink.strokes import Ink, runs_upside_down

# An ink file is known by how it begins, under any of these names.
INK_SUFFIXES = frozenset(
    {".dat", ".unipen", ".unp", ".txt", ".xml", ".inkml", ".ink", ".json", ".jsonl", ".ndjson", ""}
)
MAX_FILE_POINTS = 20_000_000
TELLING_STROKES = 400  # from which the direction of y is told
MAX_COORDINATE = 1e12


class NoStrokesError(SampleError):
    """A file in an ink format holds headers alone."""


@dataclass(frozen=True)
class Segment:
    strokes: Sequence[Array]  # in the file's own coordinates
    text: str = ""
    writer: str = ""
    characters: Characters = ()  # where the file says
    error: str | None = None

    def entry(self) -> SampleInfo:
        """Empty strokes are dropped on loading, so the others move up."""
        filled = [place for place, stroke in enumerate(self.strokes) if len(stroke)]
        moved = {place: new_place for new_place, place in enumerate(filled)}
        characters = tuple(
            (text, tuple(moved[place] for place in places if place in moved)) for text, places in self.characters
        )
        return SampleInfo(self.text, self.writer, characters, self.error)


class InkFile(Document):
    def __init__(self, segments: Sequence[Segment], y_down: bool, notes: Sequence[str] = ()):
        """`y_down` is the format's convention, which the strokes overrule where they clearly show the opposite."""
        self.segments = segments
        self.entries = [segment.entry() for segment in segments]
        self.notes = notes
        strokes = [stroke for segment in segments for stroke in segment.strokes]
        strokes = strokes[:: len(strokes) // TELLING_STROKES + 1]
        telling = [_with_y_down(stroke, y_down) for stroke in strokes if (abs(stroke) < MAX_COORDINATE).all()]
        self.y_down = y_down != runs_upside_down(telling)

    def load(self, index: int) -> Ink:
        segment = self.segments[index]
        if segment.error:
            raise SampleError(segment.error)
        return Ink.of(_with_y_down(stroke, self.y_down) for stroke in segment.strokes)


def _with_y_down(stroke: Array, y_down: bool) -> Array:
    return stroke * [1, 1 if y_down else -1]
