"""The flow that reads pages into a collection."""

import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from inkstream.collection.database import Database
from inkstream.collection.importing import import_file, page_stated_by
from inkstream.collection.pages import Listed, Pages
from inkstream.collection.shards import Shards
from inkstream.errors import SampleError
from inkstream.flows.adapt import adapted_model
from inkstream.flows.collecting_request import Collecting, to_collect
from inkstream.flows.model_requests import to_adapt
from inkstream.flows.prepared import prepared
from inkstream.flows.session import inkstream_flow, tracked_pipeline
from inkstream.formats.bundles.collection import scan_of
from inkstream.formats.iiif import download_scans
from inkstream.formats.page_sources import pages_of
from inkstream.formats.registry import PAGE_FORMATS, format_of
from inkstream.formats.samples import Problem
from inkstream.formats.scans.pages import PageSource
from inkstream.page.editing import with_readings
from inkstream.page.parts import Page
from inkstream.reading.pages import NO_WRITING
from inkstream.reading.reader import Reader, reader_of
from inkstream.reading.store import save_model
from inkstream.storage.cache import Entry
from inkstream.storage.room import naming_a_full_disk
from inkstream.tasks.pages import PageJob, load_evidence, load_page
from inkstream.tasks.pipeline import Pipeline

AHEAD = 500  # pages that are submitted, but not saved yet
SAVE_SECONDS = 2  # from one saving to the next
SCANS = "scans"  # the folder, in a collection, of the images that were downloaded
ADAPTED = "model"  # and that of the model that `adapt` made


@inkstream_flow
def collect(
    model: str,
    into: str,
    inputs: list[str] | None = None,
    language: str | None = None,
    lexicon: str | None = None,
    adapt: bool = False,
    settings: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """Add the new pages of `inputs` to the collection `into`. With no inputs, read its pages again with `model`."""
    request = prepared(to_collect, model, into, inputs, language, lexicon, adapt, settings)
    folder = Path(into)
    with (
        naming_a_full_disk(folder.absolute()),
        tracked_pipeline(request.environment, f"collecting into {folder.resolve().name}", "collect") as pipeline,
    ):
        run = CollectingRun(pipeline, Database(folder, create=True), warnings=list(request.notes))
        run.take_inputs(request)
        reader, name = run.adapted(request, settings) if adapt else (request.reader, request.name)
        with run.database.transaction():
            run.database.note("model", name)
            run.database.note("language", request.language or "")
        counts = run.read(reader, again=adapt or not inputs)
        pipeline.run.params({"model": model, "model.digest": reader.model.digest, "collection": into})
        pipeline.run.metrics(counts | {"failed": len(run.problems)})
        return {
            "collection": into,
            **counts,
            "skipped": [problem.to_json() for problem in run.problems],
            "warnings": run.warnings,
            "stages": pipeline.stages(),
            "mlflow_run_id": pipeline.run.id,
        }


class Waiting(NamedTuple):
    """A page that is being read."""

    source: PageSource
    entry: Entry
    place: Path | None  # None for a page that the collection has already


@dataclass
class CollectingRun:
    pipeline: Pipeline
    database: Database
    warnings: list[str]
    problems: list[Problem] = field(default_factory=list)
    new: dict[str, tuple[PageSource, Path]] = field(default_factory=dict)  # by digest, each with its place
    known: set[str] = field(default_factory=set)  # the digests of the inputs that need no reading
    imported: set[str] = field(default_factory=set)
    postponed: dict[str, Path] = field(default_factory=dict)  # ALTO and PAGE files, each with its place

    def __post_init__(self) -> None:
        self.pages = Pages(self.database)
        self.shards = Shards(self.database)

    def take_inputs(self, request: Collecting) -> None:
        """Download and import what needs that, and sort the scans into new and known ones."""
        places = dict(request.inputs.places)
        downloads = self.database.path.with_name(SCANS)
        for manifest in request.manifests:
            files, problems = download_scans(manifest, downloads, self.pipeline.say)
            places |= {str(file): file.relative_to(downloads) for file in files}
            self.problems += problems
        outlined = {name: place for name, place in places.items() if format_of(Path(name)) in PAGE_FORMATS}
        self._take_scans({name: place for name, place in places.items() if name not in outlined})
        for name, place in outlined.items():
            self._take_outlined(name, place)

    def _take_scans(self, places: Mapping[str, Path]) -> None:
        listed = {page.digest: page for page in self.pages.listed()}
        by_path: dict[Path, list[Listed]] = {}
        for page in listed.values():
            by_path.setdefault(page.path, []).append(page)
        stamps = {}
        for name, place in places.items():
            path = Path(name).resolve()
            stamp = _stamp_of(path)
            if path in by_path and self.database.checksum("collected", path) == stamp:
                self.known.update(page.digest for page in by_path[path])
                continue
            sources = pages_of(name)
            for source in sources:
                if source.digest in listed and not _has_its_scan(listed[source.digest], source):
                    self.pages.relocate(source)
                self._sort(source, place, listed)
            if {source.digest for source in sources} == {page.digest for page in by_path.get(path, ())}:
                stamps[path] = stamp
        with self.database.transaction():
            for path, stamp in stamps.items():
                self.database.note_checksum("collected", path, stamp)
        for source, _ in self.new.values():
            for earlier in by_path.pop(source.content.resolve(), ()):
                self._retire(earlier, source)

    def _take_outlined(self, name: str, place: Path) -> None:
        """An export whose scan is among the new pages waits until that has been read."""
        try:
            if page_stated_by(Path(name)) in self.new:
                self.postponed[name] = place
                return
            digest, is_new = import_file(self.database, Path(name), place, self.warnings)
        except SampleError as error:
            self.problems.append(Problem(name, str(error)))
            return
        (self.imported if is_new else self.known).add(digest)
        self.new.pop(digest, None)
        source = pages_of(name)[0]
        if source.digest == digest and not _can_be_had(self.pages.get(digest)):
            self.pages.relocate(source)

    def _sort(self, source: PageSource, place: Path, listed: Mapping[str, Listed]) -> None:
        if source.problem:
            self.problems.append(Problem(source.name, source.problem))
        elif source.digest in listed:
            self.known.add(source.digest)
        else:
            self.new.setdefault(source.digest, (source, place))

    def _retire(self, earlier: Listed, source: PageSource) -> None:
        """A file has new content. Its earlier page goes, unless a person has worked on it or its scan was found elsewhere."""
        if earlier.file == source.file_digest or earlier.digest in self.known:
            return
        with self.database.transaction():
            page = self.pages.get(earlier.digest)
            if page and page.is_worked_on:
                self.warnings.append(
                    f"{page}: the scan has changed. Its earlier page is kept too, as it has corrections"
                )
            else:
                self.pages.remove(earlier.digest)

    def adapted(self, request: Collecting, settings: Mapping[str, Any] | None) -> tuple[Reader, str]:
        """Learn the hand of all the collection's scans, and keep the new model in the collection."""
        present = [page.path for page in self.pages.listed() if page.path.is_file()]
        scans = list(dict.fromkeys(map(str, [*present, *(source.content for source, _ in self.new.values())])))
        out = self.database.path.with_name(ADAPTED)
        guides = (request.language, request.lexicon, None, settings)
        model, done = adapted_model(
            self.pipeline, to_adapt(request.environment, request.name, scans, str(out), True, *guides)
        )
        save_model(model, out)
        self.warnings += done["warnings"]
        return reader_of(model, request.environment.cache), str(out.resolve())

    def read(self, reader: Reader, again: bool) -> dict[str, int]:
        """Read the new pages and those that wait for it. With `again`, also those that another model has read."""
        for shard in self.shards.discard_damaged():
            self.warnings.append(f"{shard.path}: was damaged, so the evidence of its lines is made again")
        job = replace(PageJob.of(reader), keeps_evidence=True)
        listed = self.pages.listed()
        wanted = [page.digest for page in listed if not page.reader or (again and page.reader != job.model.digest)]
        if len(wanted) + len(self.new) > AHEAD:
            self.pipeline.say(f"{len(wanted) + len(self.new):,} pages are to be read")
        submitting = chain(
            filter(None, (self._submit_again(job, digest) for digest in wanted)),
            (
                Waiting(source, self.pipeline.submit("read", *job.call(source)), place)
                for source, place in self.new.values()
            ),
        )
        waiting: deque[Waiting] = deque()
        saved: list[str] = []
        due = time.monotonic()

        def save_if_due() -> None:
            nonlocal due
            if time.monotonic() > due:
                saved.extend(self._save_finished(waiting, job))
                due = time.monotonic() + SAVE_SECONDS
            waiting.extend(islice(submitting, AHEAD - len(waiting)))

        save_if_due()
        while waiting:
            self.pipeline.wait(save_if_due)
            saved += self._save_finished(waiting, job)
            save_if_due()
        self.new.clear()
        for name, place in self.postponed.items():
            self._take_outlined(name, place)
        self.shards.tidy(is_final=True)
        known = {page.digest for page in listed} if again else self.known
        done = {*saved, *self.imported}
        return {"read": len(done), "known": len(known - done - set(wanted))}

    def _submit_again(self, job: PageJob, digest: str) -> Waiting | None:
        """A page's lines stay where they are. Lines are sought anew only where none were found and nobody has worked."""
        page = self.pages.get(digest)
        if page is None:
            return None
        try:
            source = scan_of(page)
        except SampleError as error:
            self.problems.append(Problem(str(page), str(error)))
            return None
        given = page.blocks if page.lines or page.is_worked_on else None
        return Waiting(source, self.pipeline.submit("read", *job.call(source, given)), None)

    def _save_finished(self, waiting: deque[Waiting], job: PageJob) -> Sequence[str]:
        """Save the pages at the front that are read, with their evidence, in one transaction. Return their digests."""
        finished = []
        while waiting and self.pipeline.is_done(waiting[0].entry):
            finished.append(waiting.popleft())
        if not finished:
            return []
        saved = []
        records: dict[str, bytes] = {}
        with self.database.transaction():
            for source, entry, place in finished:
                read = load_page(entry, source)
                if read.error not in (None, NO_WRITING):
                    self.problems.append(Problem(str(read), str(read.error)))
                    continue
                current = self._save(read, source, place, job.model.digest)
                records |= {line: record for line, record in load_evidence(entry).items() if line in current}
                saved.append(read.digest)
            self.shards.add(records)
        self.shards.tidy(is_final=False)
        return saved

    def _save(self, read: Page, source: PageSource, place: Path | None, reader: str) -> set[str]:
        """Return the ids of the lines that lie as they were read. A person may have moved others in the meantime."""
        if place and self.pages.add(read, source, place, reader):
            return {line.id for line in read.lines}
        page = self.pages.change(
            read.digest, lambda page: with_readings(page, read) if page.lines or page.is_worked_on else read
        )
        lines = {line.id: line for line in read.lines}
        current = {line.id for line in page.lines if line.id in lines and line.lies_as(lines[line.id])}
        self.shards.forget(current)
        self.pages.mark_read(page.digest, reader if len(current) == len(page.lines) else "")
        return current


def _has_its_scan(page: Listed, source: PageSource) -> bool:
    """Whether a page's scan is still where it was last seen. A copy elsewhere then changes nothing."""
    return page.path == source.content.resolve() or replace(source, content=page.path).digest == page.digest


def _can_be_had(page: Page | None) -> bool:
    try:
        return bool(page and scan_of(page))
    except SampleError:
        return False


def _stamp_of(path: Path) -> str:
    """While a file's size and times stay the same, its content need not be read again to know it."""
    try:
        status = path.stat()
    except OSError:
        return ""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
