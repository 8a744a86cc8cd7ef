"""The flow that reads new files into a table."""

from pathlib import Path
from typing import Any

from filelock import FileLock

from inkstream.files import home, printable
from inkstream.flows.scoring import Scoring
from inkstream.flows.session import inkstream_flow, tracked_pipeline
from inkstream.formats.inputs import list_inputs, split_input
from inkstream.formats.samples import Sample
from inkstream.opening import open_reader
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
    reader, path = open_reader(model, lexicon, mode, ngram_text, settings), Path(table)
    (home() / "cache").mkdir(parents=True, exist_ok=True)
    with (
        FileLock(home() / "cache" / f"table-{digest_of(str(path.resolve()))}.lock"),
        tracked_pipeline(f"reading into {path.name}", "read") as pipeline,
    ):
        known, names = known_results(path), dict.fromkeys(list_inputs(inputs, reader.model.input, may_be_empty=True))
        new = Split(
            tuple(
                s
                for s in with_digests([Sample(name, "") for name in names])
                if (printable(s.input), s.digest) not in known
            )
        )
        scoring, failed = Scoring.submit(pipeline, "read", reader.as_model(), new, [reader.mode]), []
        pipeline.wait()

        def rows() -> Any:
            for sample, reading in scoring.each(reader.mode):
                failed.extend([{"input": sample.input, "error": reading.error}] if reading.error else [])
                yield result_row(reading.result(sample.input, reader.calibration), sample.digest)

        # A file that now holds other samples loses its old rows. One that has left the folder keeps them.
        files, present = {split_input(name)[0] for name in map(printable, names)}, set(map(printable, names))
        stale = {name for name, _ in known if name not in present and split_input(name)[0] in files}
        if new or stale or not path.exists():
            update_results(path, stale | {printable(sample.input) for sample in new.samples}, rows())
        counts = {"read": len(new), "known": len(names) - len(new)}
        pipeline.run.params({"model": model, "model.digest": reader.model.digest, "table": table})
        pipeline.run.metrics(counts | {"failed": len(failed)})
        return {
            "table": table,
            **counts,
            "skipped": failed,
            "stages": pipeline.stages(),
            "mlflow_run_id": pipeline.run.id,
        }
