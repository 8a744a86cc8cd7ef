"""Filling a table page by page, so that a run which is killed has kept most of its work in it."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from filelock import FileLock

from inkstream.environment import Environment
from inkstream.files import printable
from inkstream.formats.scans import ScanPage
from inkstream.storage.cache import Entry
from inkstream.storage.identity import digest_of
from inkstream.storage.results import GrowingTable, Row
from inkstream.tasks.pipeline import Pipeline

SAVE_SECONDS = 5  # between two savings, at least
SAVING_SHARE = 0.05  # of the time that saving a large table may take

Outcome = tuple[dict[str, int], list[dict[str, str]]]  # what was read and known, and the failures


def table_lock(environment: Environment, path: Path) -> FileLock:
    environment.cache.mkdir(parents=True, exist_ok=True)
    return FileLock(environment.cache / f"table-{digest_of(str(path.resolve()))}.lock")


def fill_table(
    pipeline: Pipeline,
    table: GrowingTable,
    path: Path,
    pages: Sequence[ScanPage],
    submit: Callable[[ScanPage], Entry],
    rows_of: Callable[[ScanPage, Entry, int], tuple[list[Row], list[str]]],
) -> Outcome:
    """Add the pages that the table lacks, in their order. A file that has changed loses its earlier rows.

    `rows_of` is told how many rows a page's file has before it, and gives the page's rows and the causes of failures.
    """
    known = table.known(path)
    present = {(printable(page.name), page.digest) for page in pages}
    listed = {file for file, _ in known}
    unopened = [page for page in pages if page.number is None]
    gone = [page for page in unopened if printable(page.name) in listed]  # they keep the rows that they have
    pages = [page for page in pages if page not in gone]
    files = {printable(page.name) for page in pages}
    changed = {file for file, digest in known if file in files and (file, digest) not in present}
    kept = {(file, digest) for file, digest in known if file not in changed}
    new = [page for page in pages if (printable(page.name), page.digest) not in kept]
    counts = Counter(file for file, _ in known if file not in changed)
    waiting = deque((page, submit(page)) for page in new)
    failed = [{"input": page.name, "error": str(page.problem)} for page in gone]
    due = time.monotonic() + SAVE_SECONDS

    def finished_rows() -> Iterator[Row]:
        while waiting and pipeline.is_done(waiting[0][1]):
            page, entry = waiting.popleft()
            rows, causes = rows_of(page, entry, counts[printable(page.name)])
            counts[printable(page.name)] += len(rows)
            failed.extend({"input": str(page), "error": cause} for cause in causes)
            yield from rows

    def save() -> None:
        nonlocal due
        began = time.monotonic()
        table.update(path, changed, finished_rows())
        changed.clear()
        due = time.monotonic() + max(SAVE_SECONDS, (time.monotonic() - began) / SAVING_SHARE)

    def save_if_due() -> None:
        if waiting and pipeline.is_done(waiting[0][1]) and time.monotonic() > due:
            save()

    pipeline.wait(save_if_due)
    if waiting or not path.exists():
        save()
    return {"read": len(new), "known": len(pages) - len(new)}, failed
