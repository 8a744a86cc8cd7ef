"""The public face of a collection."""

from collections.abc import Callable, Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any
from warnings import warn

from inkstream.collection.database import Database
from inkstream.collection.mirror import agree_with_manifest
from inkstream.collection.pages import Pages
from inkstream.collection.searching import Search
from inkstream.errors import ConfigError, DataError, InputWarning
from inkstream.formats.text import normalize_label
from inkstream.page import editing
from inkstream.page.parts import Correction, Page, TextLine
from inkstream.results import MIN_PROBABILITY, TOP_HITS, Hit
from inkstream.search.folding import Query


class Collection:
    """A folder that `inkstream.collect` has made. Each change is on disk when its method returns."""

    def __init__(self, folder: str | PathLike[str]):
        self.folder = Path(folder)
        self._database = Database(self.folder)
        self._pages = Pages(self._database)
        agree_with_manifest(self._database)

    @property
    def model(self) -> str | None:
        """The name of the model that last read for it."""
        return self._database.fact("model")

    @property
    def language(self) -> str | None:
        return self._database.fact("language") or None

    def pages(self) -> Iterator[Page]:
        """Its pages, in the order in which they were collected."""
        return iter(self._pages)

    def search(self, query: str, top: int = TOP_HITS, min_probability: float = MIN_PROBABILITY) -> list[Hit]:
        """The places where a word, a phrase or a ``prefix*`` may stand, the likeliest first."""
        if top < 1:
            raise ConfigError(f"top = {top}: at least one hit must be asked for")
        search = Search(self._database)
        hits = search.hits(Query.of(query), top, min_probability)
        for note in search.notes:
            warn(note, InputWarning, stacklevel=2)
        return hits

    def correct(self, line: str, text: str | None, checked: bool = True) -> None:
        """Give a line, by its id, its true text. With `checked=False` it is a draft. None removes the correction."""
        correction = None if text is None else Correction(normalize_label(text), checked)
        self._change(line, lambda page: editing.corrected(page, line, correction))

    def add_line(self, page: Page, box: Sequence[float], text: str | None = None) -> str:
        """Add a line that was missed, by its left, top, right and bottom, and return its id. The next `collect` reads it."""
        from inkstream.layout.drawing import drawn_line

        beside = TextLine(page.digest, (), page.lines[0].baseline if page.lines else ())
        line = drawn_line([box[:2], box[2:]], page.size or (0, 0), beside)
        with self._database.transaction():
            self._pages.change(page.digest, lambda present: editing.with_new_line(present, line))
            self._pages.mark_read(page.digest, "")
            self.correct(line.id, text)
        return line.id

    def remove_line(self, line: str) -> None:
        self._change(line, lambda page: editing.without_line(page, line))

    def reorder(self, lines: Sequence[str]) -> None:
        """Set the reading order of a page, by the ids of all its lines."""
        self._change(next(iter(lines), ""), lambda page: editing.reordered(page, lines))

    def export(self, out: str | PathLike[str], format: str = "txt") -> dict[str, Any]:
        """Save a file for each scan in the folder `out`. Gives what ``inkstream export --json`` prints."""
        from inkstream.collection.exporting import export

        return export(self._database, Path(out), format)

    def _change(self, line: str, change: Callable[[Page], Page]) -> None:
        agree_with_manifest(self._database)
        with self._database.transaction():
            digest = self._pages.holding(line)
            if digest is None:
                raise DataError(f"{self.folder}: has no line {line!r}")
            self._pages.change(digest, change)
        agree_with_manifest(self._database)
