"""The flow that reads new files into a table."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from filelock import FileLock

from inkstream.files import printable
from inkstream.flows.prepared import prepared
from inkstream.flows.request import to_read
from inkstream.flows.scoring import Scoring
from inkstream.flows.session import inkstream_flow, tracked_pipeline
from inkstream.formats.samples import Sample
from inkstream.formats.sources import Source, split_name
from inkstream.storage.identity import digest_of
from inkstream.storage.results import known_results, result_row, update_results
from inkstream.tasks.dataset import Split, with_digests


@inkstream_flow
def read_batch(
    model: str,
    inputs: list[str],
    table: str,
    lexicon: str | None = None,
    mode: str = "lexicon",
    ngram_text: str | None = None,
    settings: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """Read those of `inputs`, files or folders, that the Parquet or CSV `table` lacks or that have changed since."""
    request = prepared(to_read, model, inputs, table, lexicon, mode, ngram_text, settings)
    reader = request.reader
    path = Path(table)
    cache = request.environment.cache
    cache.mkdir(parents=True, exist_ok=True)
    with (
        FileLock(cache / f"table-{digest_of(str(path.resolve()))}.lock"),
        tracked_pipeline(request.environment, f"reading into {path.name}", "read") as pipeline,
    ):
        known = known_results(path)
        samples = with_digests([Sample(source, "") for source in dict.fromkeys(request.inputs.sources)])
        new = Split(tuple(sample for sample in samples if (printable(sample.input), sample.digest) not in known))
        scoring = Scoring.submit(pipeline, "read", reader.as_model(), new, [reader.mode])
        pipeline.wait()
        failed = []

        def rows() -> Iterator[dict[str, Any]]:
            for sample, reading in scoring.each(reader.mode):
                if reading.error:
                    failed.append({"input": sample.input, "error": reading.error})
                yield result_row(reading.result(sample.input, reader.calibration), sample.digest)

        stale = _stale({name for name, _ in known}, request.inputs.sources)
        if new or stale or not path.exists():
            update_results(path, stale | {printable(sample.input) for sample in new.samples}, rows())
        counts = {"read": len(new), "known": len(samples) - len(new)}
        pipeline.run.params({"model": model, "model.digest": reader.model.digest, "table": table})
        pipeline.run.metrics(counts | {"failed": len(failed)})
        return {
            "table": table,
            **counts,
            "skipped": failed,
            "warnings": [*request.inputs.notes, *(reader.lexicon_warnings() if lexicon else ())],
            "stages": pipeline.stages(),
            "mlflow_run_id": pipeline.run.id,
        }


def _stale(names: set[str], sources: Sequence[Source]) -> set[str]:
    """The rows of files that now hold other samples. A file that has left the folder keeps its rows."""
    files = {Path(printable(str(source.file))) for source in sources}
    gone = names - {printable(source.name) for source in sources}
    return {name for name in gone if split_name(name)[0] in files}
