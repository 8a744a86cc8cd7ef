"""The flow that trains and measures many variants, as nested runs that share their stages."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from inkstream.evaluation import metrics
from inkstream.evaluation.study import draw_chart, to_markdown
from inkstream.files import write_text
from inkstream.flows.prepared import prepared
from inkstream.flows.request import to_compare
from inkstream.flows.scoring import Scoring, list_skipped
from inkstream.flows.session import inkstream_flow, log_dataset, tracked_pipeline
from inkstream.flows.studies import MEMBERS
from inkstream.flows.train import plan_model
from inkstream.formats.corpora.corpus import complete_splits
from inkstream.fusion.ranking import Calibration
from inkstream.pictures.samples import save_figure
from inkstream.storage.identity import digest_of
from inkstream.storage.tables import STUDY
from inkstream.tasks.dataset import Dataset, Split, ingest, with_digests


@inkstream_flow
def compare(
    data: str,
    out: str,
    lexicon: str | None = None,
    config: str | None = None,
    settings: dict[str, Any] | None = None,
    grid: list[str] | None = None,
    split: str = "valid",
) -> dict[str, Any]:
    """Run the system's study, or a `grid`, on `data`, and save its tables and chart in the folder `out`."""
    comparison = prepared(to_compare, data, out, lexicon, config, settings, grid, split)
    request = comparison.training
    variants = comparison.variants
    name = Path(data).resolve().name
    samples = complete_splits(with_digests(request.listing.samples), request.config.data)
    dataset = Dataset(data, tuple(samples), tuple(request.listing.problems))
    measured = Split(dataset.samples) if split == "all" else dataset.split(split)
    with tracked_pipeline(request.environment, f"comparison on {name}", "compare") as pipeline, ExitStack() as runs:
        log_dataset(pipeline, dataset)
        pipeline.submit("ingest", ingest, dataset)
        planned = {}
        for (title, label), variant in variants.items():
            if digest_of(variant) not in planned:
                branch = pipeline.branch(runs.enter_context(pipeline.run.child(f"{title}: {label}")))
                draft = plan_model(branch, dataset, variant, request.lexicon, None)
                scoring = Scoring.submit(branch, f"evaluate:{split}", draft, measured, ["lexicon"])
                planned[digest_of(variant)] = (label, branch, scoring)
        predictions = {}
        figures = {}
        skipped = dict[str, dict[str, str]]()
        for number, (key, (label, branch, scoring)) in enumerate(planned.items(), 1):
            pipeline.say(f"{number} of {len(planned)}: {label}")
            branch.wait()
            predictions[key] = scoring.predictions("lexicon", Calibration())
            figures[key] = metrics.measure(predictions[key]) | {"mlflow_run_id": branch.run.id}
            del figures[key]["calibration_error"]
            branch.run.metrics(figures[key], f"{split}/")
            skipped |= {entry["input"]: entry for entry in list_skipped(branch, dataset)}
        pipeline.wait()
        tables: dict[str, list[dict[str, Any]]] = {}
        for (title, label), variant in variants.items():
            tables.setdefault(title, []).append({"name": label, **figures[digest_of(variant)]})
        members = [predictions[digest_of(variant)] for (title, _), variant in variants.items() if title == MEMBERS]
        if members:
            right = sum(any(answer.right for answer in answers) for answers in zip(*members, strict=True))
            count = len(measured)
            best = {"samples": count, "top1": right / count, "top1_interval": metrics.wilson_interval(right, count)}
            tables[MEMBERS].append({"name": "best possible choice", **best})
        with pipeline.run.artifacts() as logged:
            for folder in (logged, Path(out)):
                STUDY.write(folder, ({"table": title, **row} for title, rows in tables.items() for row in rows))
                write_text(folder / "study.md", to_markdown(tables))
                save_figure(draw_chart(tables, f"{name}, {split}: {len(measured):,} samples"), folder / "study.png")
        return {"tables": tables, "out": out, "mlflow_run_id": pipeline.run.id, "skipped": list(skipped.values())}
