"""The flow that trains a model on its own sure readings of unlabelled samples."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from inkstream.config import flatten
from inkstream.errors import DataError, SampleError
from inkstream.evaluation import metrics
from inkstream.evaluation.predictions import Reading
from inkstream.files import printable
from inkstream.flows.model_requests import Adapting, to_adapt
from inkstream.flows.prepared import prepared
from inkstream.flows.scoring import Scoring
from inkstream.flows.session import inkstream_flow, tracked_pipeline
from inkstream.flows.train import plan_model
from inkstream.formats.document import digest_of_bytes
from inkstream.formats.samples import Problem, Sample
from inkstream.formats.sources import Source
from inkstream.image.scan import Scan
from inkstream.reading.networks import NetworkReader
from inkstream.reading.pages import NO_WRITING
from inkstream.reading.reader import Reader, reader_of
from inkstream.reading.store import FINDER, Model, save_model
from inkstream.storage.registry import log_model
from inkstream.storage.tables import MODEL_LABELS
from inkstream.tasks.adapting import label_samples
from inkstream.tasks.dataset import Dataset, Split, with_digests
from inkstream.tasks.pages import PageJob, image_of, load_page
from inkstream.tasks.pipeline import Pipeline
from inkstream.tasks.reading import reading_code

SURE_SHARES = (0.7, 0.9)  # of the lines that each round trains on
LEGIBLE = 0.4  # the confidence below which no line is trained on
SURE_WORD = 0.9  # and that of a word
LINES_PER_COLUMN = 1_000  # that are looked at, for each million of `network.columns`
WORDS_PER_COLUMN = 5_000
LINES_PER_PAGE = 10  # at least, as far as is known before they are found
TEMPERING = 0.5  # in log odds, by which the result's confidence is lowered
UNMEASURED = "the gain is unmeasured, as no labelled data was given with --valid"


@inkstream_flow
def adapt(
    model: str,
    inputs: list[str],
    out: str,
    page: bool = False,
    language: str | None = None,
    lexicon: str | None = None,
    valid: str | None = None,
    settings: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """Teach `model` the hand of `inputs`, which need no labels, and save it as the folder `out`."""
    request = prepared(to_adapt, model, inputs, out, page, language, lexicon, valid, settings)
    name = f"adapting {Path(model).name} into {Path(out).name}"
    with tracked_pipeline(request.environment, name, "adapt") as pipeline:
        saved, done = adapted_model(pipeline, request)
        save_model(saved, Path(out))
        log_model(pipeline.run, saved)
        warnings = [*done["warnings"], *([] if done["valid"] else [UNMEASURED])]
        return {
            "model": out,
            **done,
            "warnings": warnings,
            "stages": pipeline.stages(),
            "mlflow_run_id": pipeline.run.id,
        }


def adapted_model(pipeline: Pipeline, request: Adapting) -> tuple[Model, dict[str, Any]]:
    """The model after two rounds of training on its own readings, and what was done."""
    start = request.reader
    pipeline.run.tags({"inkstream.labels": "model-labelled"})
    pipeline.run.params(
        {"start": start.model.digest} | flatten(request.config.model_dump(include={"system", "network"}))
    )
    held_out = Split(tuple(with_digests(request.valid.samples)))
    pool, problems = _pool(pipeline, request, held_out)
    first = _read(pipeline, "read", start, pool)
    problems += [
        Problem(sample.input, reading.error)
        for sample, reading in first.items()
        if reading.error and request.inputs.sources
    ]
    reader = start
    rounds = []
    for number, share in enumerate(SURE_SHARES, 1):
        labelled = _sure_labels(pipeline, number, reader, start, first, share)
        if not labelled:
            break
        reader = _trained(pipeline, request, labelled)
        rounds.append({"model_labelled": len(labelled)})
    if not rounds:
        cause = f"none of the {len(pool):,} samples is read surely enough to train on"
        raise DataError(f"{cause}; label some with `inkstream review`")
    adapted = _tempered(reader)
    verdict = _verdict(pipeline, start, reader_of(adapted), held_out) if held_out else None
    kept = verdict is None or verdict["kept"]
    saved = adapted if kept else start.as_model()
    return saved, {
        "samples": len(pool),
        "rounds": rounds,
        "kept": kept,
        "valid": verdict and {stage: verdict[stage] for stage in ("before", "after")},
        "skipped": [problem.to_json() for problem in (*problems, *request.valid.problems)],
        "warnings": request.inputs.notes,
    }


def _pool(pipeline: Pipeline, request: Adapting, held_out: Split) -> tuple[Split, list[Problem]]:
    """A fair draw of the inputs, as large as training has time for. What valid has, or lies on its pages, stays out."""
    reader = request.reader
    most = round(request.config.network.columns * (LINES_PER_COLUMN if reader.mode == "open" else WORDS_PER_COLUMN))
    valid_files = {file.resolve() for sample in held_out.samples for file in _files_of(sample.source)}
    scans = [scan for scan in request.inputs.pages() if scan.content.resolve() not in valid_files]
    scans = sorted(scans, key=lambda scan: scan.digest)[: most // LINES_PER_PAGE + 1]
    job = PageJob.of(reader, keeps_images=True)
    entries = [pipeline.submit("find lines", *job.call(scan)) for scan in scans]
    pipeline.wait()
    sources = list(request.inputs.sources)
    problems = []
    for scan, entry in zip(scans, entries, strict=True):
        page = load_page(entry, scan)
        if page.error not in (None, NO_WRITING):
            problems.append(Problem(str(page), str(page.error)))
        for number, line in enumerate(page.lines, 1):
            if image := image_of(entry, line):
                sources.append(replace(Source.named(image), name=f"{page}, line {number}"))
    taken = {_content_of(sample.source) for sample in held_out.samples}
    samples = {
        sample.digest: sample for sample in with_digests([Sample(source, "", split="train") for source in sources])
    }
    drawn = (samples[digest] for digest in sorted(samples))
    free = (sample for sample in drawn if not (taken and _content_of(sample.source) in taken))
    return Split(tuple(islice(free, most))), problems


def _content_of(source: Source) -> str:
    """The same for a sample and for the copy of it that a review has saved."""
    try:
        sample = source.load()
    except SampleError:
        return source.name
    return digest_of_bytes(sample.grey.tobytes()) if isinstance(sample, Scan) else str(sample.digest)


def _files_of(source: Source) -> list[Path]:
    try:
        return [source.file, *source.document().companions]
    except SampleError:
        return [source.file]


def _read(pipeline: Pipeline, name: str, reader: Reader, split: Split) -> dict[Sample, Reading]:
    scoring = Scoring.submit(pipeline, name, reader.as_model(), split, [reader.mode])
    pipeline.wait()
    return dict(zip(split.samples, scoring.readings(reader.mode), strict=True))


def _sure_labels(
    pipeline: Pipeline, number: int, reader: Reader, start: Reader, first: Mapping[Sample, Reading], share: float
) -> list[Sample]:
    """Lines are chosen by the start's confidence, as a model is too sure of what it has been trained on."""
    if start.calibration.by_letters:
        readings = first
        least = LEGIBLE
    else:
        readings = first if reader is start else _read(pipeline, f"read:{number}", reader, Split(tuple(first)))
        least = SURE_WORD
        share = 1.0
    results = {
        sample: reading.result(sample.input, start.calibration)
        for sample, reading in readings.items()
        if reading.ranking
    }
    ranked = sorted(results, key=lambda sample: -(results[sample].confidence or 0))
    chosen = [sample for sample in ranked[: round(share * len(ranked))] if (results[sample].confidence or 0) >= least]
    texts = {sample.digest: results[sample].text for sample in chosen}
    if isinstance(reader, NetworkReader) and reader.mode == "open" and chosen:
        model = reader.as_model()
        entries = [
            pipeline.submit(f"label:{number}", label_samples, model, reading_code(model), shard)
            for shard in pipeline.shards(Split(tuple(chosen)))
        ]
        pipeline.wait()
        texts = {row["digest"]: row["text"] for entry in entries for row in MODEL_LABELS.rows(entry.path)}
    labelled = [replace(sample, text=text) for sample in chosen if (text := texts.get(sample.digest))]
    confidences = {sample.digest: result.confidence for sample, result in results.items()}
    with pipeline.run.artifacts(f"round-{number}") as folder:
        rows = [
            {
                "digest": sample.digest,
                "input": printable(sample.input),
                "text": sample.text,
                "confidence": confidences[sample.digest],
            }
            for sample in labelled
        ]
        MODEL_LABELS.write(folder, rows)
    pipeline.run.metrics({f"model_labelled/{number}": len(labelled)})
    return labelled


def _trained(pipeline: Pipeline, request: Adapting, labelled: Sequence[Sample]) -> Reader:
    """Each round begins at the start's weights, as going on from the last round's learns its errors by heart.

    For the same reason the new labels don't guide reading.
    """
    start = request.reader
    begins_at = {"start": None, "foundation": start.model} if start.trained_as else {"start": start.model}
    draft = plan_model(pipeline, Dataset("", tuple(labelled), ()), request.config, start.lexicon, **begins_at)
    pipeline.wait()
    files = {FINDER: start.model.files[FINDER]} if FINDER in start.model.files else {}
    model = replace(draft, labels=start.model.labels).assemble()
    config = model.config.model_copy(update={"network": request.usual.network})
    return reader_of(replace(model, config=config, calibration=start.model.calibration, files={**model.files, **files}))


def _tempered(reader: Reader) -> Model:
    """Training on one's own readings raises confidence more than accuracy."""
    prior = reader.calibration
    weights = {reader.mode: prior.reading, "words": prior.words, "letters": prior.letters}
    lowered = {name: [intercept - TEMPERING, *slopes] for name, (intercept, *slopes) in weights.items()}
    return replace(reader.model, calibration={**reader.model.calibration, **lowered})


def _verdict(pipeline: Pipeline, start: Reader, adapted: Reader, valid: Split) -> dict[str, Any]:
    """Compare the model before and after on the validation set. CER decides for a text model, and top-1 for any other."""
    readers = {"before": start, "after": adapted}
    scorings = {
        stage: Scoring.submit(pipeline, f"evaluate:{stage}", reader.as_model(), valid, [reader.mode])
        for stage, reader in readers.items()
    }
    pipeline.wait()
    figures = {}
    for stage, reader in readers.items():
        figures[stage] = metrics.accuracy(scorings[stage].predictions(reader.mode, reader.calibration))
        pipeline.run.metrics(figures[stage], f"valid/{stage}/")

    def merit(measured: Mapping[str, float]) -> tuple[float, float]:
        return 0 if start.mode == "open" else measured["top1"], -measured["cer"]

    return figures | {"kept": merit(figures["after"]) >= merit(figures["before"])}
