"""`inkstream read --page`."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from inkstream.cli.output import say, with_progress
from inkstream.errors import SampleError
from inkstream.results import Line

if TYPE_CHECKING:
    from inkstream.reading.reader import Reader


def read_pages(
    reader: "Reader", inputs: Sequence[str], top: int, workers: int | None, out: Path | None, format: str
) -> Iterator[Line]:
    """The lines of all pages, as they are read and saved."""
    from inkstream.formats.export.folder import ExportFolder
    from inkstream.formats.page_sources import list_scans
    from inkstream.layout.pages import numbered
    from inkstream.parallel import map_in_order

    page_reader = reader.for_pages(top)
    scans = list_scans(inputs)
    for note in scans.notes:
        say(f"warning: {note}")
    pages = scans.pages()
    folder = ExportFolder(out, format, pages, scans.places, page_reader.right_to_left) if out else None
    readings = map_in_order(page_reader.lines, pages, workers, chunk=1)
    if not sys.stdout.isatty():  # or the lines themselves show the progress
        readings = with_progress(readings, len(pages), "pages")
    for page, lines in numbered(pages, readings):
        try:
            if folder:
                folder.add(page, lines)
        except SampleError as error:
            lines = [
                *lines,
                Line(page.name, None, None, error=f"{page.name}: is not saved, as {error}", page=page.number),
            ]
        yield from lines
