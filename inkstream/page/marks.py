"""The ids that lines have in an exported file, by which an edited export can come back.

Editors keep a line's id, but drop most else. So the id says which line it is, where it stood, and what was exported.
"""

import re
from typing import NamedTuple

from inkstream.page.parts import ID_LENGTH, Correction, Page, TextLine, id_of

CHECK_LENGTH = 5
_MARK = re.compile(rf"l(\d+)_([0-9a-f]{{{ID_LENGTH}}})_([rdc])([0-9a-f]{{{CHECK_LENGTH}}})([0-9a-f]{{{CHECK_LENGTH}}})")


class Mark(NamedTuple):
    position: int  # on the page, from 1
    id: str
    kind: str  # of the text: r for a reading, d for a draft, c for a checked correction
    text_check: str
    place_check: str

    @classmethod
    def of(cls, line: TextLine, position: int) -> "Mark":
        kind = "c" if line.is_checked else "d" if line.correction else "r"
        place = id_of(line.outline, sorted(line.baseline))
        return cls(position, line.id, kind, check_of(line.text or ""), place[:CHECK_LENGTH])

    @classmethod
    def parse(cls, name: str) -> "Mark | None":
        found = _MARK.fullmatch(name)
        return cls(int(found[1]), found[2], found[3], found[4], found[5]) if found else None

    def __str__(self) -> str:
        return f"l{self.position}_{self.id}_{self.kind}{self.text_check}{self.place_check}"

    def has_text_of(self, line: TextLine) -> bool:
        return Mark.of(line, 0).text_check == self.text_check

    def as_exported(self, text: str) -> Correction | None:
        """What an unchanged text was when it was exported."""
        return None if self.kind == "r" else Correction(text, self.kind == "c")


def check_of(text: str) -> str:
    """A short checksum of a text, in which the kind and number of spaces don't count."""
    return id_of(" ".join(text.split()))[:CHECK_LENGTH]


def marks_of(page: Page) -> dict[str, str]:
    """Each line's id in a file, by its own id."""
    return {line.id: str(Mark.of(line, position)) for position, line in enumerate(page.lines, 1)}


def page_mark(page: Page) -> str:
    return f"p_{page.digest}" if page.digest else "page"
