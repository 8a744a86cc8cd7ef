"""The flow that measures a stored model."""

from pathlib import Path
from typing import Any

from inkstream.config import flatten
from inkstream.evaluation import metrics
from inkstream.flows.model_requests import Evaluation, to_evaluate
from inkstream.flows.page_scoring import measure_pages
from inkstream.flows.prepared import prepared
from inkstream.flows.scoring import Scoring, list_skipped, record
from inkstream.flows.session import inkstream_flow, log_dataset, tracked_pipeline
from inkstream.reading.options import ReadingOptions
from inkstream.tasks.dataset import Dataset, Split, with_digests
from inkstream.tasks.pipeline import Pipeline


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
    page: bool = False,
    pattern: str | None = None,
) -> dict[str, Any]:
    """Read one split of `data` with `model`, and record the figures and a report. With `page`, the lines are found first."""
    options = ReadingOptions(lexicon, mode, ngram_text, settings, pattern)
    request = prepared(to_evaluate, model, data, split, page, options)
    reader = request.reader
    title = f"{Path(model).name} on {Path(data).resolve().name}, {split}"
    with tracked_pipeline(request.environment, title, "evaluate") as pipeline:
        facts = {"model": model, "model.digest": reader.model.digest, "split": split, "lexicon": lexicon or reader.mode}
        if pattern:
            facts["pattern"] = pattern
        pipeline.run.params(facts | flatten(reader.config.model_dump(include={"system", *reader.settings})))
        html = Path(report) if report else request.environment.reports / f"{pipeline.run.id}.html"
        if page:
            pipeline.run.params({"data.path": data, "page": True})
            figures = measure_pages(pipeline, request, title, split, html)
        else:
            figures = _measure_samples(pipeline, request, data, title, split, html, target_error)
        return figures | {
            "warnings": [*request.corpus.notes, *reader.lexicon_warnings()],
            "report": str(html),
            "mlflow_run_id": pipeline.run.id,
        }


def _measure_samples(
    pipeline: Pipeline, request: Evaluation, data: str, title: str, split: str, report: Path, target_error: float
) -> dict[str, Any]:
    reader = request.reader
    dataset = Dataset(data, tuple(with_digests(request.chosen.samples)), tuple(request.chosen.problems))
    log_dataset(pipeline, dataset)
    scoring = Scoring.submit(pipeline, f"evaluate:{split}", reader.as_model(), Split(dataset.samples), [reader.mode])
    pipeline.wait()
    predictions = scoring.predictions(reader.mode, reader.calibration)
    curve = metrics.rejection_curve(predictions)
    return record(pipeline.run, split, predictions, reader, title, request.corpus.samples, report) | {
        "reads": "text" if reader.calibration.by_letters else "words",
        "target_error": target_error,
        "operating_point": metrics.operating_point(curve, target_error),
        "rejection_curve": metrics.thinned(curve),
        "by_writer": metrics.grouped(predictions, lambda prediction: prediction.sample.writer),
        "skipped": list_skipped(pipeline, dataset),
    }
