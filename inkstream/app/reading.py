"""Reading a collection's pages in the background: new scans first, and then all that waits to be read again."""

import threading
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from inkstream.app.former import FormerReview
from inkstream.app.models import Models
from inkstream.collection.database import Database
from inkstream.collection.intake import Intake, given_blocks
from inkstream.errors import InkstreamError, SampleError
from inkstream.formats.bundles.collection import scan_of
from inkstream.formats.scans.pages import PageSource
from inkstream.page.lots import RANDOM_SHARE
from inkstream.page.parts import Page
from inkstream.reading.pages import NO_WRITING
from inkstream.tasks.pages import load_evidence, load_page
from inkstream.tasks.stage import run_here

IDLE_SECONDS = 1.0  # from one look for work to the next


class Batch(NamedTuple):
    """Some inputs that are still to be taken in."""

    places: Mapping[str, Path]
    language: str
    shuffled: bool = False  # so that the pages which are read first are a fair sample
    noted_as: str = ""  # the fact by which it is taken up again after a kill


class BackgroundReading:
    def __init__(self, database: Database, models: Models, cache: Path, report: Callable[[str], None]):
        self.models = models
        self.former = FormerReview(database.path.parent)
        self.on_saved: Callable[[], None] = lambda: None
        self._database = database
        self._intake = Intake(database)
        self._cache = cache
        self._report = report
        self._batches: deque[Batch] = deque()
        self._unread: deque[str] = deque()  # the digests of pages that may need reading again
        self._new = 0  # pages of the first batch that are not saved yet
        self._failed: set[str] = set()  # the digests of pages that can't be read again
        self._wanted = threading.Event()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._wanted.set()
        self._thread.join(10)

    def add(self, batch: Batch) -> None:
        self._batches.append(batch)
        self._wanted.set()

    def look_at(self, digest: str) -> None:
        """Put a page first, in case it needs reading again."""
        self._unread.appendleft(digest)
        self._wanted.set()

    @property
    def waiting(self) -> int:
        """The pages that are still to be read. A file that has not been opened yet counts as one."""
        batches = list(self._batches)
        unopened = sum(len(batch.places) for batch in batches[bool(self._new) :])
        (unread,) = self._database.rows("select count(*) from pages indexed by pages_by_reader where reader = ''")[0]
        return self._new + unopened + max(unread - len(self._failed), 0)

    def _work(self) -> None:
        self._attempt(self._intake.shards.discard_damaged)
        while not self._stopping.is_set():
            if self._batches:
                self._attempt(lambda: self._take(self._batches[0]))
                self._batches.popleft()
                self._new = 0
            elif digest := self._next_unread():
                if not self._attempt(lambda: self._read_again(digest)):
                    self._failed.add(digest)
            else:
                self._wanted.wait(IDLE_SECONDS)
                self._wanted.clear()

    def _attempt(self, work: Callable[[], object]) -> bool:
        try:
            work()
        except Exception as error:  # or the page would show it reading for ever
            self._report(str(error) if isinstance(error, InkstreamError) else f"reading has failed: {error!r}")
            return False
        return True

    def _take(self, batch: Batch) -> None:
        intake = Intake(self._database)
        intake.take(batch.places)
        new = [intake.new[digest] for digest in (sorted(intake.new) if batch.shuffled else intake.new)]
        self._new = len(new)
        for source, place in new:
            if self._stopping.is_set():
                return
            if former := self.former.page_of(source):
                intake.pages.add(replace(former, language=batch.language), source, place, "")
                self.on_saved()
            else:
                self._attempt(lambda: self._read(source, None, place, batch.language))  # noqa: B023
            self._new = max(self._new - 1, 1)
        if batch.shuffled:
            intake.pages.put_in_order(list(intake.new))
        intake.take_postponed()
        intake.shards.tidy(is_final=True)
        self._database.rows("delete from facts where name = ?", batch.noted_as)
        for problem in (*intake.warnings, *intake.problems):
            self._report(str(problem))

    def _next_unread(self) -> str | None:
        """The pages on which the error rate is measured come first."""
        rows = self._database.rows
        if not self._unread:
            unread = dict(rows("select digest, position from pages indexed by pages_by_reader where reader = ''"))
            drawn = "select page from lines indexed by labelled_lines where label is not null and lot < ?"
            first = {digest for (digest,) in rows(drawn, RANDOM_SHARE)} if unread else set()
            self._unread += sorted(unread, key=lambda digest: (digest not in first, unread[digest]))
        while self._unread:
            digest = self._unread.popleft()
            if digest not in self._failed and rows("select 1 from pages where digest = ? and reader = ''", digest):
                return digest
        return None

    def _read_again(self, digest: str) -> None:
        if page := self._intake.pages.get(digest):
            self._read(scan_of(page), page, None, page.language)

    def _read(self, source: PageSource, known: Page | None, place: Path | None, language: str) -> None:
        models = self.models
        job = models.job(language)
        entry = run_here(self._cache, *job.call(source, given_blocks(known) if known else None))
        read = replace(load_page(entry, source), language=language or models.language)
        if read.error not in (None, NO_WRITING):
            raise SampleError(f"{read}: {read.error}")
        with self._database.transaction():
            current = self._intake.save(self.former.with_marks(read), source, place, job.model.digest)
            self._intake.shards.add({line: record for line, record in load_evidence(entry).items() if line in current})
            if models is not self.models:
                self._intake.pages.mark_read(read.digest, "")
        self._intake.shards.tidy(is_final=False)
        self.on_saved()
