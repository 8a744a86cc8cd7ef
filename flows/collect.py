"""The flow that reads pages into a collection."""

import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from inkstream.collection.database import Database
from inkstream.collection.guidance import digest_of_weights
from inkstream.collection.intake import SCANS, Intake, given_blocks
from inkstream.collection.mirror import agree_with_manifest
from inkstream.errors import SampleError
from inkstream.flows.adapt import adapted_model
from inkstream.flows.collecting_request import Collecting, to_collect
from inkstream.flows.model_requests import to_adapt
from inkstream.flows.prepared import prepared
from inkstream.flows.session import inkstream_flow, tracked_pipeline
from inkstream.formats.bundles.collection import scan_of
from inkstream.formats.iiif import download_scans
from inkstream.formats.samples import Problem
from inkstream.formats.scans.pages import PageSource
from inkstream.forms.extraction import Extractor
from inkstream.reading.pages import NO_WRITING
from inkstream.reading.reader import Reader, reader_of
from inkstream.reading.store import save_model
from inkstream.storage.cache import Entry
from inkstream.storage.room import naming_a_full_disk
from inkstream.tasks.pages import PageJob, load_evidence, load_page
from inkstream.tasks.pipeline import Pipeline

AHEAD = 500  # pages that are submitted, but not saved yet
SAVE_SECONDS = 2  # from one saving to the next
ADAPTED = "model"  # the folder, in a collection, of the model that `adapt` made


@inkstream_flow
def collect(
    model: str,
    into: str,
    inputs: list[str] | None = None,
    language: str | None = None,
    lexicon: str | None = None,
    adapt: bool = False,
    settings: dict[str, Any] | None = None,
    template: str | None = None,
) -> dict[str, Any]:
    """Add the new pages of `inputs` to the collection `into`. With no inputs, read its pages again with `model`."""
    request = prepared(to_collect, model, into, inputs, language, lexicon, adapt, settings, template)
    folder = Path(into)
    with (
        naming_a_full_disk(folder.absolute()),
        tracked_pipeline(request.environment, f"collecting into {folder.resolve().name}", "collect") as pipeline,
    ):
        intake = Intake(Database(folder, create=True), list(request.notes))
        agree_with_manifest(intake.database)
        run = CollectingRun(pipeline, intake)
        run.take_inputs(request)
        reader, name = run.adapted(request, settings) if adapt else (request.reader, request.guidance.model)
        replace(request.guidance, model=name).store(intake.database, digest_of_weights(reader.model))
        counts = run.read(request.extractor or reader, again=adapt or not inputs)
        agree_with_manifest(intake.database)
        pipeline.run.params({"model": model, "model.digest": reader.model.digest, "collection": into})
        pipeline.run.metrics(counts | {"failed": len(intake.problems)})
        return {
            "collection": into,
            **counts,
            "skipped": [problem.to_json() for problem in intake.problems],
            "warnings": intake.warnings,
            "stages": pipeline.stages(),
            "mlflow_run_id": pipeline.run.id,
        }


class Waiting(NamedTuple):
    """A page that is being read."""

    source: PageSource
    entry: Entry
    place: Path | None  # None for a page that the collection has already


class CollectingRun:
    def __init__(self, pipeline: Pipeline, intake: Intake):
        self.pipeline = pipeline
        self.intake = intake
        self.database = intake.database
        self.pages = intake.pages
        self.shards = intake.shards

    def take_inputs(self, request: Collecting) -> None:
        """Download what needs that, and hand all inputs to the intake."""
        places = dict(request.inputs.places)
        downloads = self.database.path.with_name(SCANS)
        for manifest in request.manifests:
            files, problems = download_scans(manifest, downloads, self.pipeline.say)
            places |= {str(file): file.relative_to(downloads) for file in files}
            self.intake.problems += problems
        self.intake.take(places)

    def adapted(self, request: Collecting, settings: Mapping[str, Any] | None) -> tuple[Reader, str]:
        """Learn the hand of all the collection's scans, and keep the new model in the collection."""
        present = [page.path for page in self.pages.listed() if page.path.is_file()]
        scans = list(dict.fromkeys(map(str, [*present, *(source.location for source, _ in self.intake.new.values())])))
        out = self.database.path.with_name(ADAPTED)
        guidance = request.guidance
        guides = (guidance.language or None, guidance.lexicon or None, None, settings)
        model, done = adapted_model(
            self.pipeline, to_adapt(request.environment, guidance.model, scans, str(out), True, *guides)
        )
        save_model(model, out)
        self.intake.warnings += done["warnings"]
        return reader_of(model, request.environment.cache), str(out.resolve())

    def read(self, reader: Reader | Extractor, again: bool) -> dict[str, int]:
        """Read the new pages and those that wait for it. With `again`, also those that another model has read."""
        for shard in self.shards.discard_damaged():
            self.intake.warnings.append(f"{shard.path}: was damaged, so the evidence of its lines is made again")
        job = replace(PageJob.of(reader), keeps_evidence=True)
        listed = self.pages.listed()
        wanted = [page.digest for page in listed if not page.reader or (again and page.reader != job.model.digest)]
        if len(wanted) + len(self.intake.new) > AHEAD:
            self.pipeline.say(f"{len(wanted) + len(self.intake.new):,} pages are to be read")
        submitting = chain(
            filter(None, (self._submit_again(job, digest) for digest in wanted)),
            (
                Waiting(source, self.pipeline.submit("read", *job.call(source)), place)
                for source, place in self.intake.new.values()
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
        self.intake.take_postponed()
        self.shards.tidy(is_final=True)
        known = {page.digest for page in listed} if again else self.intake.known
        done = {*saved, *self.intake.imported}
        return {"read": len(done), "known": len(known - done - set(wanted))}

    def _submit_again(self, job: PageJob, digest: str) -> Waiting | None:
        page = self.pages.get(digest)
        if page is None:
            return None
        try:
            source = scan_of(page, fetched=False)
        except SampleError as error:
            self.intake.problems.append(Problem(str(page), str(error)))
            return None
        return Waiting(source, self.pipeline.submit("read", *job.call(source, given_blocks(page))), None)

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
                if entry in self.pipeline.failures:
                    self.intake.problems.append(Problem(str(source), self.pipeline.failures[entry]))
                    continue
                read = load_page(entry, source)
                if read.error not in (None, NO_WRITING):
                    self.intake.problems.append(Problem(str(read), str(read.error)))
                    continue
                current = self.intake.save(
                    replace(read, language=job.model.config.language.code), source, place, job.model.digest
                )
                records |= {line: record for line, record in load_evidence(entry).items() if line in current}
                saved.append(read.digest)
            self.shards.add(records)
        self.shards.tidy(is_final=False)
        return saved
