"""Reading a split through the pipeline, and recording how it went."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from inkstream.evaluation import metrics
from inkstream.evaluation.predictions import CANDIDATES, Prediction, Reading
from inkstream.evaluation.report import render_report
from inkstream.files import write_text
from inkstream.formats.samples import Sample
from inkstream.fusion.ranking import Calibration
from inkstream.language.patterns import matcher
from inkstream.reading.reader import Reader, reader_class
from inkstream.reading.store import Model
from inkstream.storage.cache import Entry
from inkstream.storage.results import result_row
from inkstream.storage.tables import PREDICTIONS
from inkstream.storage.tracking import Run
from inkstream.tasks.dataset import Dataset, Split
from inkstream.tasks.pipeline import Pipeline
from inkstream.tasks.reading import Draft, load_readings, read, reading_code


@dataclass(frozen=True)
class Scoring:
    """The readings of one split. They are there once the pipeline has been waited for."""

    split: Split
    entries: Sequence[Entry]

    @classmethod
    def submit(
        cls,
        pipeline: Pipeline,
        name: str,
        model: Draft | Model,
        split: Split,
        modes: Sequence[str],
        spoil: bool = False,
        count: int = CANDIDATES,
    ) -> "Scoring":
        """Each reading gets `count` candidates, and at least those that its confidence needs."""
        if isinstance(model, Draft):
            model = replace(model, config=model.config.only(reader_class(model.config.system).settings))
        code = reading_code(model)
        return cls(
            split,
            [pipeline.submit(name, read, model, code, shard, modes, spoil, count) for shard in pipeline.shards(split)],
        )

    def readings(self, mode: str) -> list[Reading]:
        by_digest = dict(load_readings(self.entries, mode))
        return [by_digest[sample.digest] for sample in self.split.samples]

    def each(self, mode: str) -> Iterator[tuple[Sample, Reading]]:
        """Shard by shard, so that few readings are held at a time."""
        samples = defaultdict(list)
        for sample in self.split.samples:
            samples[sample.digest].append(sample)
        for digest, reading in load_readings(self.entries, mode):
            for sample in samples[digest]:
                yield sample, reading

    def labelled(self, mode: str) -> list[tuple[Reading, str]]:
        """The labelled readings, in an order that doesn't depend on the samples' names."""
        by_digest = dict(load_readings(self.entries, mode))
        return [(by_digest[sample.digest], sample.text) for sample in self.split.ordered]

    def predictions(self, mode: str, calibration: Calibration) -> list[Prediction]:
        pairs = zip(self.split.samples, self.readings(mode), strict=True)
        return [
            Prediction(sample, reading.result(sample.input, calibration), reading.seconds, calibration.by_letters)
            for sample, reading in pairs
        ]


def record(
    run: Run,
    split: str,
    predictions: Sequence[Prediction],
    reader: Reader,
    title: str,
    corpus: Sequence[Sample],
    report: Path | None = None,
    further: Mapping[str, float] | None = None,
) -> dict[str, Any]:
    """Log a split's figures, its table of predictions and its report, and give the figures."""
    figures = metrics.measure(predictions) | metrics.code_accuracy(predictions, corpus)
    figures["out_of_lexicon"] = 0
    if reader.pattern:
        matches = matcher(reader.pattern)
        figures["out_of_lexicon"] = sum(not matches(prediction.sample.text) for prediction in predictions)
    elif reader.lexicon:
        words = set(reader.lexicon.words)
        needed = [reader.lexicon_entries([prediction.sample.text]) for prediction in predictions]
        figures["out_of_lexicon"] = sum(not words.issuperset(entries) for entries in needed)
    figures |= further or {}
    run.metrics(figures, f"{split}/")
    page = render_report(title, predictions, figures)
    with run.artifacts(split) as folder:
        PREDICTIONS.write(folder, map(_row_of, predictions))
        write_text(folder / "report.html", page)
    if report:
        write_text(report, page)
    return figures


def _row_of(prediction: Prediction) -> dict[str, Any]:
    sample = prediction.sample
    labelling = {"label": sample.text, "writer": sample.writer, "right": prediction.right}
    return result_row(prediction.result, sample.digest) | labelling


def list_skipped(pipeline: Pipeline, dataset: Dataset) -> list[dict[str, str]]:
    causes = pipeline.skipped()
    skipped = [problem.to_json() for problem in dataset.problems]
    skipped += [
        {"input": sample.input, "error": causes[sample.digest]} for sample in dataset.samples if sample.digest in causes
    ]
    pipeline.run.metrics({"skipped": len(skipped)})
    if skipped:
        with pipeline.run.artifacts() as folder:
            write_text(folder / "skipped.txt", "".join(f"{entry['input']}: {entry['error']}\n" for entry in skipped))
    return skipped
