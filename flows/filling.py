"""Filling a table page by page, so that a run which is killed has kept most of its work in it."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock

from inkstream.environment import Environment
from inkstream.files import printable
from inkstream.flows.session import tracked_pipeline
from inkstream.formats.scans.pages import PageSource
from inkstream.page.parts import Page
from inkstream.storage import whereabouts
from inkstream.storage.growing import GrowingTable
from inkstream.storage.identity import digest_of
from inkstream.storage.merging import Row
from inkstream.storage.sheets import Sheets
from inkstream.tasks.pages import PageJob, load_page
from inkstream.tasks.pipeline import Pipeline

SAVE_SECONDS = 5  # between two savings, at least
SAVING_SHARE = 0.05  # of the time that saving a large table may take


class Outcome(NamedTuple):
    counts: dict[str, int]  # of what was read, and of what was known
    failed: list[dict[str, str]]
    warnings: list[str]


@dataclass(frozen=True)
class TableUpdate:
    """What a table needs of some pages."""

    new: list[PageSource]  # to be read
    known: int
    changed: set[str]  # the files that have other content than their rows were read from
    moves: Mapping[whereabouts.Known, str]
    gone: list[PageSource]  # files that can't be opened any more, and keep the rows that they have
    rows_before: Counter[str]  # of each file that keeps them


def run_into_table(
    environment: Environment, kind: str, table: str, facts: Mapping[str, str], fill: Callable[[Pipeline], Outcome]
) -> dict[str, Any]:
    """Fill a table in a tracked run, while no other run may write to it. Return what ``--json`` prints."""
    path = Path(table)
    environment.cache.mkdir(parents=True, exist_ok=True)
    lock = FileLock(environment.cache / f"table-{digest_of(str(path.resolve()))}.lock")
    with lock, tracked_pipeline(environment, f"{kind}ing into {path.name}", kind) as pipeline:
        pipeline.run.params({**facts, "table": table})
        counts, failed, warnings = fill(pipeline)
        pipeline.run.metrics(counts | {"failed": len(failed)})
        ran = {"stages": pipeline.stages(), "mlflow_run_id": pipeline.run.id}
        return {"table": table, **counts, "skipped": failed, "warnings": warnings, **ran}


def fill_table(
    pipeline: Pipeline,
    table: GrowingTable | Sheets,
    path: Path,
    pages: Sequence[PageSource],
    job: PageJob,
    rows_of: Callable[[Page, int], list[Row]],
    whole_files: bool = False,
) -> Outcome:
    """Add the pages that the table lacks, in their order. Those of a file that has changed take its earlier rows.

    `rows_of` is told how many rows a page's file has before it. With `whole_files`, a page may have no row of its own,
    so a file is saved at once, and is known by any of its pages.
    """
    plan = _plan(table.known(path), pages, path, whole_files)
    counts = plan.rows_before
    step = "extract" if job.template else "read"
    waiting = deque((source, pipeline.submit(step, *job.call(source))) for source in plan.new)
    unread = Counter(printable(page.name) for page in plan.new)
    held: list[Row] = []  # of a changed file, whose rows are matched with its earlier ones all at once
    failed = [{"input": page.name, "error": str(page.problem)} for page in plan.gone]
    warnings: list[str] = []
    unreached: set[str] = set()  # the files of which a page could not be had
    moves = dict(plan.moves)
    due = time.monotonic() + SAVE_SECONDS
    if waiting or moves:
        table.back_up(path)

    def is_held(name: str) -> bool:
        """Whether a file's rows are saved all at once."""
        return whole_files or printable(name) in plan.changed

    def finished_rows() -> Iterator[Row]:
        while waiting and pipeline.is_done(waiting[0][1]):
            source, entry = waiting.popleft()
            if entry in pipeline.failures:
                failed.append({"input": str(source), "error": pipeline.failures[entry]})
                unreached.add(printable(source.name))
            if entry in pipeline.failures or (printable(source.name) in unreached and is_held(source.name)):
                held[:] = [row for row in held if row[table.key] != printable(source.name)]
                continue
            page = load_page(entry, source)
            name = printable(page.path)
            rows = rows_of(page, counts[name])
            causes = filter(None, [page.error, *(line.reading.error for line in page.lines if line.reading)])
            counts[name] += len(rows)
            unread[name] -= 1
            failed.extend({"input": str(page), "error": cause} for cause in causes)
            held.extend(rows)
            if not (is_held(name) and unread[name]):
                yield from held
                held.clear()

    def save() -> None:
        nonlocal due
        began = time.monotonic()
        rows = list(finished_rows())
        warnings.extend(table.update(path, plan.changed & {row[table.key] for row in rows}, rows, moves))
        moves.clear()
        due = time.monotonic() + max(SAVE_SECONDS, (time.monotonic() - began) / SAVING_SHARE)

    def save_if_due() -> None:
        if waiting and pipeline.is_done(waiting[0][1]) and time.monotonic() > due:
            save()

    pipeline.wait(save_if_due)
    if waiting or moves or not path.exists():
        save()
    return Outcome({"read": len(plan.new), "known": plan.known}, failed, list(dict.fromkeys(warnings)))


def _plan(
    known: Sequence[whereabouts.Known], pages: Sequence[PageSource], path: Path, whole_files: bool
) -> TableUpdate:
    """A page is known by its content, wherever it lies. New content at a known path is a rescan."""
    spellings = whereabouts.listed_names({name for name, _ in known}, {printable(page.name) for page in pages}, path)
    pages = [replace(page, name=spellings.get(printable(page.name), page.name)) for page in pages]
    opened = [(printable(page.name), page.digest) for page in pages if page.number]
    moves = whereabouts.moves(known, opened, path)
    known = [(moves.get(entry, entry[0]), entry[1]) for entry in known]
    listed = {name for name, _ in known}
    gone = [page for page in pages if page.number is None and printable(page.name) in listed]
    pages = [page for page in pages if page not in gone]
    files = {name for name, _ in opened}
    present = set(opened)
    changed = {name for name, digest in known if name in files and (name, digest) not in present}
    digests = {digest for name, digest in known if name not in changed}
    if whole_files:
        done = {page.file_digest for page in pages if page.digest in digests}
        digests |= {page.digest for page in pages if page.file_digest in done}
    new = []
    for page in pages:
        if page.digest not in digests or page.number is None or printable(page.name) in changed:
            new.append(page)
            digests.add(page.digest)
    rows_before = Counter(name for name, _ in known if name not in changed)
    return TableUpdate(new, len(pages) - len(new), changed, moves, gone, rows_before)
