"""The training flow, which is the same for every system."""

import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from inkstream.config import Config, flatten
from inkstream.flows.promotion import pinned_by, promote
from inkstream.flows.recipes import Course
from inkstream.flows.request import make_request, recipe_of
from inkstream.flows.scoring import Scoring, list_skipped, record
from inkstream.flows.session import inkstream_flow, log_dataset, tracked_pipeline
from inkstream.formats.corpus import PINNED, Pinned, complete_splits
from inkstream.formats.lexicon import Lexicon
from inkstream.fusion.confidence import UNCALIBRATED
from inkstream.storage.registry import log_model
from inkstream.systems.base import reader_class, reader_of
from inkstream.systems.store import Model, check_destination, save_model
from inkstream.tasks.dataset import Dataset, ingest, with_digests
from inkstream.tasks.pipeline import Pipeline
from inkstream.tasks.reading import Draft

MIN_CALIBRATION = 200  # valid samples that it takes to replace the calibration of a model that is fine-tuned


@inkstream_flow
def train(
    data: str,
    out: str,
    lexicon: str | list[str] | None = None,
    config: str | None = None,
    settings: dict[str, Any] | None = None,
    start: str | None = None,
    register_as: str | None = None,
) -> dict[str, Any]:
    """Train a reader on the data set `data`, measure it on valid and test, and save it as the folder `out`."""
    began = time.perf_counter()
    check_destination(Path(out))
    request = make_request(data, lexicon, config, settings, start)
    samples, pinned = with_digests(request.listing.samples), pinned_by(register_as)
    samples = complete_splits(pinned.applied(samples) if pinned else samples, request.config.data.valid_fraction)
    dataset = Dataset(data, tuple(samples), tuple(request.listing.problems))
    with tracked_pipeline(f"{request.config.system} on {Path(data).resolve().name}", "train") as pipeline:
        log_dataset(pipeline, dataset)
        pipeline.submit("ingest", ingest, dataset)
        draft = plan_model(pipeline, dataset, request.config, request.lexicon, request.start)
        files = {PINNED: (pinned or Pinned.of(samples)).to_bytes()} if register_as else {}
        model, summary = measure_and_save(pipeline, dataset, draft, Path(out), request.start, files)
        model_id = log_model(pipeline.run, model)
        summary["registry"] = promote(pipeline, dataset, register_as, model, model_id) if register_as else None
        summary["stages"], summary["warnings"] = pipeline.stages(), [*request.listing.notes, *summary["warnings"]]
        pipeline.run.metrics({"seconds/total": time.perf_counter() - began})
        return summary


def plan_model(
    pipeline: Pipeline, dataset: Dataset, config: Config, lexicon: Lexicon | None, start: Model | None
) -> Draft:
    """Submit the stages that train a model."""
    reader = reader_class(config.system)
    shown = config.model_dump(include={"system", *reader.settings, *reader.training_settings})
    pipeline.run.params(flatten(shown) | ({"start": start.digest} if start else {}))
    labels = tuple(sorted({*dataset.train.texts, *(start.labels if start else ())}))
    if lexicon is None:
        words = reader.lexicon_entries(sorted({*dataset.train.texts, *dataset.valid.texts}))
        lexicon = start.lexicon.extended(words) if start else Lexicon.of(words)
    parts = recipe_of(config.system).plan(Course(pipeline, dataset, config, lexicon, start))
    return Draft(parts, config, lexicon, labels, dataset.kind)


def measure_and_save(
    pipeline: Pipeline,
    dataset: Dataset,
    draft: Draft,
    out: Path,
    start: Model | None = None,
    files: Mapping[str, bytes] | None = None,
) -> tuple[Model, dict[str, Any]]:
    """Calibrate on valid, save the model, and record its figures on valid and test."""
    modes = ["lexicon", "open"] if reader_class(draft.config.system).reads_openly else ["lexicon"]
    scorings = {
        name: Scoring.submit(pipeline, f"evaluate:{name}", draft, split, modes if name == "valid" else modes[:1])
        for name in ("valid", "test")
        if (split := dataset.split(name))
    }
    pipeline.wait()
    if start and len(dataset.valid) < MIN_CALIBRATION:
        calibration = dict(start.calibration)
    else:
        calibration = {mode: scorings["valid"].calibration(mode) for mode in modes if "valid" in scorings}
    model = draft.assemble()
    model = replace(model, calibration=calibration, files={**model.files, **(files or {})})
    save_model(model, out)
    figures, reader = {}, reader_of(model)
    for name, scoring in scorings.items():
        predictions = scoring.predictions("lexicon", calibration.get("lexicon", UNCALIBRATED))
        title = f"{out.name} on {Path(dataset.origin).resolve().name}, {name}"
        figures[name] = record(pipeline.run, name, predictions, reader, title, dataset.samples)
    return model, {
        "model": str(out),
        "mlflow_run_id": pipeline.run.id,
        "stages": pipeline.stages(),
        "skipped": list_skipped(pipeline, dataset),
        "metrics": figures,
        "warnings": [*pipeline.warnings(), *reader.lexicon_warnings()],
    }
