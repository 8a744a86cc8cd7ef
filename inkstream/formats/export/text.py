"""Plain text, with a form feed between pages."""

from collections.abc import Sequence
from pathlib import Path

from inkstream.files import write_text
from inkstream.formats.export.registry import Scanned

SUFFIX = ".txt"
FILE_PER_PAGE = False
NEEDS_SCANS = False


def write(pages: Sequence[Scanned], target: Path) -> None:
    write_text(target, "\f".join(page.text for _, page in pages))
