"""A page that shows a search's hits as pictures."""

import base64
import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path

from inkstream.collection.database import Database
from inkstream.collection.pages import Pages
from inkstream.collection.scans import grey_scan
from inkstream.errors import SampleError
from inkstream.evaluation.report import template
from inkstream.files import write_text
from inkstream.page.editing import line_named
from inkstream.pictures.hits import picture_of_hit
from inkstream.results import Hit


def write_report(database: Database, hits: Mapping[str, Sequence[Hit]], path: Path) -> None:
    """`hits` are by query. Each scan is opened once, and a hit whose scan has gone has no picture."""
    pages = Pages(database)
    by_page: dict[str | None, list[Hit]] = {}
    for hit in (hit for found in hits.values() for hit in found):
        by_page.setdefault(pages.holding(hit.id), []).append(hit)
    pictures = {}
    for digest, found in by_page.items():
        if page := pages.get(digest or ""):
            with contextlib.suppress(SampleError):
                grey = grey_scan(page)
                for hit in found:
                    picture = picture_of_hit(grey, line_named(page, hit.id), hit.box)
                    pictures[hit] = "data:image/jpeg;base64," + base64.b64encode(picture).decode()
    title = f"Search in {database.path.parent.resolve().name}"
    write_text(path, template("hits.html").render(title=title, hits=hits, pictures=pictures))
