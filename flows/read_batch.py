"""The flow that reads new files into a table."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from inkstream.files import printable
from inkstream.flows.filling import Outcome, fill_table, run_into_table
from inkstream.flows.model_requests import to_read
from inkstream.flows.prepared import prepared
from inkstream.flows.scoring import Scoring
from inkstream.flows.session import inkstream_flow
from inkstream.formats.samples import Sample
from inkstream.formats.sources import Source, split_name
from inkstream.page.parts import Page
from inkstream.page.views import lines_of
from inkstream.reading.options import ReadingOptions
from inkstream.reading.reader import Reader
from inkstream.storage import whereabouts
from inkstream.storage.merging import Row
from inkstream.storage.results import PAGE_RESULTS, SAMPLE_RESULTS, line_row, result_row
from inkstream.tasks.dataset import Split, with_digests
from inkstream.tasks.pages import PageJob
from inkstream.tasks.pipeline import Pipeline


@inkstream_flow
def read_batch(
    model: str,
    inputs: list[str],
    table: str,
    lexicon: str | None = None,
    mode: str = "lexicon",
    ngram_text: str | None = None,
    settings: dict[str, Any] | None = None,
    page: bool = False,
    pattern: str | None = None,
) -> dict[str, Any]:
    """Read those of `inputs`, files or folders, that the Parquet or CSV `table` lacks or that have changed since.

    With `page` they are whole pages, and the table gets a row for each line.
    """
    options = ReadingOptions(lexicon, mode, ngram_text, settings, pattern)
    request = prepared(to_read, model, inputs, table, page, options)
    reader = request.reader
    listed = request.inputs

    def fill(pipeline: Pipeline) -> Outcome:
        if page:
            return fill_table(pipeline, PAGE_RESULTS, Path(table), listed.pages(), PageJob.of(reader), _line_rows)
        return _read_samples(pipeline, reader, listed.sources, Path(table))

    facts = {"model": model, "model.digest": reader.model.digest}
    done = run_into_table(request.environment, "read", table, facts, fill)
    return done | {"warnings": [*listed.notes, *options.warnings(reader), *done["warnings"]]}


def _line_rows(page: Page, before: int) -> list[Row]:
    return [line_row(line, page.path, page.digest) for line in lines_of(page, before)]


def _read_samples(pipeline: Pipeline, reader: Reader, sources: Sequence[Source], path: Path) -> Outcome:
    """Two samples may look the same, so a copy gets a row of its own. One that has moved keeps its row."""
    listed = SAMPLE_RESULTS.known(path)
    spellings = whereabouts.listed_names(
        {name for name, _ in listed}, {printable(source.name) for source in sources}, path
    )
    sources = [replace(source, name=spellings.get(printable(source.name), source.name)) for source in sources]
    samples = with_digests([Sample(source, "") for source in dict.fromkeys(sources)])
    moves = whereabouts.moves(listed, [(printable(sample.input), sample.digest) for sample in samples], path)
    known = {(moves.get(entry, entry[0]), entry[1]) for entry in listed}
    new = Split(tuple(sample for sample in samples if (printable(sample.input), sample.digest) not in known))
    scoring = Scoring.submit(pipeline, "read", reader.as_model(), new, [reader.mode])
    pipeline.wait()
    failed = []

    def rows() -> Iterator[Row]:
        for sample, reading in scoring.each(reader.mode):
            if reading.error:
                failed.append({"input": sample.input, "error": reading.error})
            yield result_row(reading.result(sample.input, reader.calibration), sample.digest)

    stale = _stale({name for name, _ in known}, sources)
    warnings = []
    if new or stale or moves or not path.exists():
        SAMPLE_RESULTS.back_up(path)
        warnings = SAMPLE_RESULTS.update(
            path, stale | {printable(sample.input) for sample in new.samples}, rows(), moves
        )
    return Outcome({"read": len(new), "known": len(samples) - len(new)}, failed, warnings)


def _stale(names: set[str], sources: Sequence[Source]) -> set[str]:
    """The rows of files that now hold other samples. A file that has left the folder keeps its rows."""
    files = {Path(printable(str(source.file))) for source in sources}
    gone = names - {printable(source.name) for source in sources}
    return {name for name in gone if split_name(name)[0] in files}
