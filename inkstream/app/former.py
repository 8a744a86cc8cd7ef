"""The pages of a folder that an earlier release's `review` has made. It kept their lines in its queue.

The queue is only read. A line keeps its id, by which it then takes its label from the manifest.
"""

import json
import sqlite3
from collections import defaultdict
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from inkstream.collection.database import REVIEW
from inkstream.errors import StorageError
from inkstream.formats.scans.pages import PageSource
from inkstream.image.regions import as_points
from inkstream.page import editing
from inkstream.page.parts import Block, Page, TextLine, id_of
from inkstream.review.queue import QUEUE

Stored = dict[str, Any]


class FormerReview:
    def __init__(self, folder: Path):
        self.facts: dict[str, str] = {}
        self._pages: dict[tuple[str, int], list[Stored]] = defaultdict(list)
        self._illegible: set[str] = set()
        path = folder / REVIEW / QUEUE
        self._exists = path.is_file()
        if not self._exists:
            return
        try:
            with closing(sqlite3.connect(path)) as queue:
                self.facts = dict(queue.execute("select name, value from facts"))
                on_pages = "select described, status from items where json_extract(described, '$.page') order by rowid"
                rows = queue.execute(on_pages).fetchall()
        except sqlite3.DatabaseError as error:
            raise StorageError(
                f"{path}: can't be opened ({error}). The labels are safe without it; move it away"
            ) from None
        for described, status in rows:
            item = json.loads(described) | {"status": status}
            if status == "illegible":
                self._illegible.add(item["id"])
            if not item["cell"]:
                self._pages[item["source"], item["page"]].append(item)

    @property
    def name(self) -> str | None:
        """That of the model which the review has trained, if any."""
        return next((key.split()[1] for key in self.facts if key.startswith("champion ")), None)

    @property
    def needs_its_command(self) -> bool:
        """Whether it is a review of samples or of forms, whose queue doesn't say how they were read."""
        return self._exists and not self._pages

    @property
    def scans(self) -> list[str]:
        return list(dict.fromkeys(source for source, _ in self._pages))

    def page_of(self, source: PageSource) -> Page | None:
        """The page with its lines as they were left, but unread. None if the review did not have this scan."""
        groups = [self._pages.get((str(source.content.absolute()), source.number or 1), [])]
        groups += [items for items in self._pages.values() if _lie_on(source.digest, items[:1])]
        items = next(filter(None, (_lie_on(source.digest, items) for items in groups)), [])
        if not items:
            return None
        page = source.filled(lambda page, *_: page)
        drawn = [item for item in items if item["name"].endswith("a drawn line")]
        found = [item for item in items if item["outline"] and item not in drawn]
        page = replace(page, blocks=(Block(tuple(map(_line, found))),) if found else ())
        for item in drawn:
            page = editing.with_new_line(page, _line(item))
        for item in items:
            if item["status"] == "deleted" and item["outline"]:
                page = editing.without_line(page, item["id"])
        return self.with_marks(page)

    def with_marks(self, page: Page) -> Page:
        """Mark the lines and fields that were not legible."""
        return page.with_lines(lambda line: replace(line, illegible=True) if line.id in self._illegible else line)


def _lie_on(digest: str, items: list[Stored]) -> list[Stored]:
    """Those of some items that belong to a scan. A line's id is made from the scan's digest, or from another line's id."""
    ids = [digest]
    for item in items:
        if any(item["id"] in (known, id_of(known, item["outline"])) for known in ids):
            ids.append(item["id"])
    return [item for item in items if item["id"] in ids]


def _line(item: Stored) -> TextLine:
    return TextLine(item["id"], as_points(np.array(item["outline"])), as_points(np.array(item["baseline"])))
