"""The training flow, which is the same for every system."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any

from inkstream.config import Config, flatten
from inkstream.errors import DataError
from inkstream.evaluation import metrics
from inkstream.evaluation.check import doubles
from inkstream.evaluation.predictions import fit_calibration
from inkstream.flows.prepared import prepared
from inkstream.flows.promotion import pinned_by, promote
from inkstream.flows.recipes import Course
from inkstream.flows.request import Training, recipe_of, to_train
from inkstream.flows.scoring import Scoring, list_skipped, record
from inkstream.flows.session import inkstream_flow, log_dataset, tracked_pipeline
from inkstream.flows.settling import settled
from inkstream.formats.corpora.corpus import PINNED, Pinned, complete_splits
from inkstream.formats.lexicon import Lexicon
from inkstream.formats.samples import Listing
from inkstream.fusion.confidence import ceiling_for
from inkstream.fusion.ranking import Calibration
from inkstream.reading.reader import Reader, reader_class, reader_of
from inkstream.reading.store import FINDER, Model, save_model
from inkstream.storage.cache import Entry
from inkstream.storage.registry import log_model
from inkstream.tasks.dataset import Dataset, Split, ingest, with_digests
from inkstream.tasks.language import MIN_LETTERS, tune_language
from inkstream.tasks.pipeline import Pipeline
from inkstream.tasks.reading import Draft, reading_code

MAX_SPOILT = 200  # samples of valid that calibration also sees spoilt
MAX_SPOILT_LETTERS = 2_500
FIELD_LETTERS = 24
MIN_FIELDS = 40
MAX_FIELDS = 200


@inkstream_flow
def train(
    data: str,
    out: str,
    lexicon: str | list[str] | None = None,
    config: str | None = None,
    settings: dict[str, Any] | None = None,
    start: str | None = None,
    register_as: str | None = None,
    layout: bool = False,
    template: str | None = None,
) -> dict[str, Any]:
    """Train a reader on the data set `data`, measure it on valid and test, and save it as the folder `out`."""
    began = time.perf_counter()
    request = prepared(to_train, data, out, lexicon, config, settings, start, register_as, layout, template)
    pinned = pinned_by(request.environment, register_as)
    title = f"{request.config.system} on {Path(data).resolve().name}"
    with tracked_pipeline(request.environment, title, "train") as pipeline:
        listing = _with_writing_found(pipeline, request)
        samples = with_digests(listing.samples)
        samples = complete_splits(pinned.applied(samples) if pinned else samples, request.config.data)
        dataset = Dataset(data, tuple(samples), tuple(listing.problems))
        if not dataset.train:
            causes = "".join(f"\n  {problem}" for problem in listing.problems[:5])
            raise DataError(f"{data}: has nothing to train on, as no writing was found for its texts{causes}")
        log_dataset(pipeline, dataset)
        pipeline.submit("ingest", ingest, dataset)
        finder = request.start.files.get(FINDER) if request.start else None
        adaptation = None
        if layout:
            from inkstream.flows.layout import Adaptation

            adaptation = Adaptation.submit(pipeline, samples, request.config.layout, finder)
        draft = plan_model(pipeline, dataset, request.config, request.lexicon, request.start, request.foundation)
        layout_figures = None
        if adaptation:
            pipeline.wait()
            finder, layout_figures = adaptation.outcome()
            pipeline.run.metrics(flatten(layout_figures), "layout/")
        files = {FINDER: finder} if finder else {}
        if register_as:
            files[PINNED] = (pinned or Pinned.of(samples)).to_bytes()
        model, summary = measure_and_save(
            pipeline, dataset, draft, Path(out), request.start, files, request.lexicon is None
        )
        model_id = log_model(pipeline.run, model)
        summary["registry"] = promote(pipeline, dataset, register_as, model, model_id) if register_as else None
        summary["layout"] = layout_figures
        summary["stages"] = pipeline.stages()
        summary["warnings"] = [*listing.notes, *doubles(samples), *summary["warnings"]]
        pipeline.run.metrics({"seconds/total": time.perf_counter() - began})
        return summary


def _with_writing_found(pipeline: Pipeline, request: Training) -> Listing:
    """Add samples for the texts that were typed for whole sheets or pages, by finding their lines."""
    listing = request.listing
    if request.typed:
        from inkstream.flows.typed import with_cut_cells

        listing = with_cut_cells(pipeline, request.typed, listing, request.start or request.foundation)
    if listing.transcripts:
        from inkstream.flows.transcripts import with_aligned_lines

        listing = with_aligned_lines(pipeline, listing, request.start)
    return listing


def plan_model(
    pipeline: Pipeline,
    dataset: Dataset,
    config: Config,
    lexicon: Lexicon | None,
    start: Model | None,
    foundation: Model | None = None,
) -> Draft:
    """Submit the stages that train a model."""
    reader = reader_class(config.system)
    recipe = recipe_of(config.system)
    texts = [sample.text for sample in dataset.train.samples]
    if start and start.text and lexicon is None and config.data.labels == "auto":
        config = config.updated({"data.labels": "text"})
    config = settled(config, texts, lexicon is None and reader.reads_openly)
    is_text = config.data.labels == "text"
    labels = tuple(sorted({*dataset.train.texts, *(start.labels if start else ())}))
    if lexicon is None:
        words = reader.lexicon_entries(sorted({*dataset.train.texts, *dataset.valid.texts}))
        if is_text:  # for --lines
            words = sorted({word for text in dataset.train.texts for word in text.split()})
        lexicon = start.lexicon.extended(words) if start else Lexicon.of(words)
    course = Course(pipeline, dataset, config, lexicon, start, foundation)
    if hasattr(recipe, "width_for") and config.network.widen and dataset.kind == "image" and not start:
        config = config.updated({"clean.width": recipe.width_for(course)})
        course = replace(course, config=config)
    shown = config.model_dump(include={"system", *reader.settings, *reader.training_settings})
    pipeline.run.params(flatten(shown) | {"data.labels": config.data.labels})
    if start:
        pipeline.run.params({"start": start.digest})
    if foundation:
        pipeline.run.params({"foundation": foundation.digest})
    draft = Draft(recipe.plan(course), config, lexicon, labels, dataset.kind, is_text)
    return replace(draft, tuning=_plan_tuning(pipeline, dataset, draft))


def _plan_tuning(pipeline: Pipeline, dataset: Dataset, draft: Draft) -> Entry | None:
    language = draft.config.language
    if not (language.tuned and language.paths == "all") or sum(map(len, dataset.valid.texts)) < MIN_LETTERS:
        return None
    # No lexicon and no setting of its search has a say in open reading, so a change of those leaves this stage cached.
    bare = replace(draft, config=draft.config.only(["clean", "ink", "language"]), lexicon=Lexicon(()))
    return pipeline.submit("tune:language", tune_language, bare, reading_code(draft), dataset.valid, keep=True)


def measure_and_save(
    pipeline: Pipeline,
    dataset: Dataset,
    draft: Draft,
    out: Path,
    start: Model | None = None,
    files: Mapping[str, bytes] | None = None,
    from_labels: bool = False,
) -> tuple[Model, dict[str, Any]]:
    """Calibrate on valid, save the model, and record its figures. The lexicon may be `from_labels`."""
    modes = ["lexicon", "open"] if reader_class(draft.config.system).reads_openly else ["lexicon"]
    if draft.text:
        modes = ["open"]
    scorings = {}
    if dataset.valid:
        scorings["valid"] = Scoring.submit(pipeline, "evaluate:valid", draft, dataset.valid, modes)
    if test := dataset.split("test"):
        scorings["test"] = Scoring.submit(pipeline, "evaluate:test", draft, test, modes[:1])
    own_confidence = reader_class(draft.config.system).holds_models  # its members have been calibrated
    for_spoiling = Split(()) if own_confidence else to_spoil(dataset.valid)
    spoilt = Scoring.submit(pipeline, "evaluate:valid", draft, for_spoiling, modes, spoil=True)
    fields = _fields_in(dataset.valid) if reader_class(draft.config.system).reads_openly else Split(())
    patterned = Scoring.submit(pipeline, "evaluate:valid", draft, fields, ["pattern"], count=1)
    spoilt_fields = Scoring.submit(pipeline, "evaluate:valid", draft, to_spoil(fields), ["pattern"], spoil=True)
    pipeline.wait()
    model = replace(draft.assemble(), calibration=start.calibration if start else {})
    calibration = dict(model.calibration)
    if dataset.valid:
        for mode in modes:
            uncalibrated = reader_of(model).in_mode(mode)
            readings = scorings["valid"].labelled(mode)
            calibration |= fit_calibration(readings, spoilt.labelled(mode), uncalibrated, bool(start))
        if fields:
            uncalibrated = reader_of(replace(model, calibration=calibration)).in_mode("pattern")
            readings = patterned.labelled("pattern")
            calibration |= fit_calibration(readings, spoilt_fields.labelled("pattern"), uncalibrated, stored=True)
        calibration["ceiling"] = [ceiling_for(len(dataset.valid))]
    model = replace(model, calibration=calibration, files={**model.files, **(files or {})})
    save_model(model, out)
    reader = reader_of(model, pipeline.run.environment.cache)
    figures = {}
    for name, scoring in scorings.items():
        predictions = scoring.predictions(modes[0], reader.calibration)
        further = _unaided(dataset, scoring, reader) if name == "valid" and from_labels and not draft.text else {}
        title = f"{out.name} on {Path(dataset.origin).resolve().name}, {name}"
        figures[name] = record(pipeline.run, name, predictions, reader, title, dataset.samples, further=further)
    return model, {
        "model": str(out),
        "mlflow_run_id": pipeline.run.id,
        "stages": pipeline.stages(),
        "skipped": list_skipped(pipeline, dataset),
        "metrics": figures,
        "warnings": [*pipeline.warnings(), *reader.lexicon_warnings(), *_caveats(figures)],
        "reads": "text" if model.text else "words",
        "language": model.config.language.code or None,
    }


def _fields_in(valid: Split) -> Split:
    """The samples on which reading by a pattern is calibrated: those that are as short as a form's fields, if enough are."""
    fields = [sample for sample in valid.ordered if len(sample.text) <= FIELD_LETTERS][:MAX_FIELDS]
    return Split(tuple(fields) if len(fields) >= MIN_FIELDS else ())


def to_spoil(valid: Split) -> Split:
    samples = valid.ordered[:MAX_SPOILT]
    letters = accumulate(len(sample.text) for sample in samples)
    return Split(tuple(sample for sample, total in zip(samples, letters, strict=True) if total <= MAX_SPOILT_LETTERS))


def _unaided(dataset: Dataset, valid: Scoring, reader: Reader) -> dict[str, float]:
    """Figures that don't gain from valid's own labels being in the lexicon."""
    trained = set(reader.lexicon_entries(dataset.train.texts))
    unseen = [not trained.issuperset(reader.lexicon_entries([sample.text])) for sample in dataset.valid.samples]
    figures = {"not_in_train": sum(unseen) / len(unseen)}
    if reader.reads_openly:
        figures["open_cer"] = metrics.accuracy(valid.predictions("open", Calibration()))["cer"]
    return figures


def _caveats(figures: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    for split, measured in figures.items():
        if measured.get("not_in_train", 0) > 0.5:
            yield (
                f"{measured['not_in_train']:.0%} of the validation labels are in the lexicon only because that set has them, so "
                "its top-1 says little about new samples; give the possible texts with --lexicon, or read with --open"
            )
        if 2 * measured["out_of_lexicon"] > measured["samples"]:
            yield (
                f"{measured['out_of_lexicon']:,} of the {measured['samples']:,} labels of {split} are not in the "
                "lexicon, and so count as wrong; see --lexicon and --open"
            )
