"""`inkstream read --page`."""

import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from inkstream.cli.output import with_progress
from inkstream.errors import SampleError
from inkstream.results import Line

if TYPE_CHECKING:
    from inkstream.formats.inputs import Inputs
    from inkstream.reading.reader import Reader


def read_pages(
    reader: "Reader", inputs: "Inputs", top: int, workers: int | None, out: Path | None, format: str
) -> Iterator[Line]:
    """The lines of all pages, as they are read and saved. A file that can't be saved adds a row with the error."""
    from inkstream.formats.export.folder import ExportFolder
    from inkstream.page.views import lines_of
    from inkstream.parallel import map_in_order
    from inkstream.reading.pages import PageReader

    sources = inputs.pages()
    folder = ExportFolder(out, format, sources, inputs.places) if out else None
    pages = map_in_order(PageReader(reader, top).read, sources, workers, chunk=1)
    if not sys.stdout.isatty():  # or the lines themselves show the progress
        pages = with_progress(pages, len(sources), "pages")
    counts = Counter[str]()
    for source, page in zip(sources, pages, strict=True):
        lines = lines_of(page, counts[page.path])
        counts[page.path] += len(lines)
        try:
            if folder:
                folder.add(source, page)
        except SampleError as error:
            lines.append(Line(page.path, None, None, error=f"{page.path}: is not saved, as {error}", page=page.number))
        yield from lines
