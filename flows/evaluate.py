"""The flow that measures a stored model."""

from pathlib import Path
from typing import Any

from inkstream.config import flatten
from inkstream.evaluation import metrics
from inkstream.flows.prepared import prepared
from inkstream.flows.request import to_evaluate
from inkstream.flows.scoring import Scoring, list_skipped, record
from inkstream.flows.session import inkstream_flow, log_dataset, tracked_pipeline
from inkstream.tasks.dataset import Dataset, Split, with_digests


@inkstream_flow
def evaluate(
    model: str,
    data: str,
    split: str = "test",
    lexicon: str | None = None,
    mode: str = "lexicon",
    ngram_text: str | None = None,
    settings: dict[str, Any] | None = None,
    target_error: float = 0.01,
    report: str | None = None,
) -> dict[str, Any]:
    """Read one split of `data` with `model`, and record the figures, the predictions and a report."""
    request = prepared(to_evaluate, model, data, split, lexicon, mode, ngram_text, settings)
    reader = request.reader
    listing = request.chosen
    dataset = Dataset(data, tuple(with_digests(listing.samples)), tuple(listing.problems))
    title = f"{Path(model).name} on {Path(data).resolve().name}, {split}"
    mode = reader.mode
    with tracked_pipeline(request.environment, title, "evaluate") as pipeline:
        log_dataset(pipeline, dataset)
        facts = {"model": model, "model.digest": reader.model.digest, "split": split, "lexicon": lexicon or mode}
        pipeline.run.params(facts | flatten(reader.config.model_dump(include={"system", *reader.settings})))
        scoring = Scoring.submit(pipeline, f"evaluate:{split}", reader.as_model(), Split(dataset.samples), [mode])
        pipeline.wait()
        predictions = scoring.predictions(mode, reader.calibration)
        page = Path(report) if report else request.environment.reports / f"{pipeline.run.id}.html"
        curve = metrics.rejection_curve(predictions)
        return record(pipeline.run, split, predictions, reader, title, request.corpus.samples, page) | {
            "reads": "text" if reader.calibration.by_letters else "words",
            "target_error": target_error,
            "operating_point": metrics.operating_point(curve, target_error),
            "rejection_curve": metrics.thinned(curve),
            "by_writer": metrics.grouped(predictions, lambda prediction: prediction.sample.writer),
            "skipped": list_skipped(pipeline, dataset),
            "warnings": [*request.corpus.notes, *reader.lexicon_warnings()],
            "report": str(page),
            "mlflow_run_id": pipeline.run.id,
        }
