"""The flow that joins trained models into one."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from inkstream.evaluation import metrics
from inkstream.flows.model_requests import to_combine
from inkstream.flows.prepared import prepared
from inkstream.flows.scoring import Scoring
from inkstream.flows.session import inkstream_flow, log_dataset, tracked_pipeline
from inkstream.flows.train import measure_and_save
from inkstream.formats.corpora.corpus import as_trained, complete_splits
from inkstream.reading.reader import Reader
from inkstream.storage.registry import log_model
from inkstream.tasks.combining import hear, join_models
from inkstream.tasks.dataset import Dataset, with_digests
from inkstream.tasks.pipeline import Pipeline
from inkstream.tasks.reading import Draft, reading_code


@inkstream_flow
def combine(
    models: list[str], data: str, out: str, lexicon: str | None = None, rule: str = "auto", cascade: bool = False
) -> dict[str, Any]:
    """Join `models` by a rule that is fitted on the valid split of `data`, and save the result as the folder `out`."""
    asked = prepared(to_combine, models, data, out, lexicon, rule, cascade)
    members = [reader.as_model() for reader in asked.members]
    words = asked.lexicon
    listing = asked.listing
    for member in members:
        listing = as_trained(listing, member.files)
    samples = complete_splits(with_digests(listing.samples), asked.config.data)
    problems = [problem for problem in asked.listing.problems if problem.split != "train"]
    dataset = Dataset(data, tuple(samples), tuple(problems))
    with tracked_pipeline(asked.environment, f"combination on {Path(data).resolve().name}", "combine") as pipeline:
        log_dataset(pipeline, dataset)
        pipeline.run.params({"system": "combined", "members": models, "combine.rule": rule, "combine.cascade": cascade})
        code = [module for member in members for module in reading_code(member)]
        hearings = [
            pipeline.submit("hear members", hear, members, code, words, shard, asked.classes)
            for shard in pipeline.shards(dataset.valid)
        ]
        choice = asked.config.combine.model_copy(update={"cascade": False})
        parts = pipeline.submit(
            "combination", join_models, members, hearings, dataset.valid, asked.classes, choice, keep=True
        )
        labels = sorted({label for member in members for label in member.labels})
        draft = Draft(parts, asked.config, words, tuple(labels), dataset.kind)
        model, summary = measure_and_save(pipeline, dataset, draft, Path(out))
        log_model(pipeline.run, model)
        chosen = {"rule": parts.notes()["params"]["rule"], "rules": parts.notes()["metrics"]}
        chosen["threshold"] = chosen["rules"].pop("threshold")
        return summary | chosen | _against_members(pipeline, dataset, draft, models, asked.members)


def _against_members(
    pipeline: Pipeline, dataset: Dataset, draft: Draft, names: Sequence[str], members: Sequence[Reader]
) -> dict[str, Any]:
    """Each member alone, the best possible choice among them, and the gain over the best one."""
    split = "test" if dataset.split("test") else "valid"
    modes = ["lexicon"]
    stages = [f"member {place}:{split}" for place in range(1, len(members) + 1)]
    alone = [
        Scoring.submit(pipeline, name, member.as_model(), dataset.split(split), modes)
        for name, member in zip(stages, members, strict=True)
    ]
    together = Scoring.submit(pipeline, f"evaluate:{split}", draft, dataset.split(split), modes)
    pipeline.wait()
    predictions = [
        scoring.predictions("lexicon", member.calibration) for scoring, member in zip(alone, members, strict=True)
    ]
    right = [[prediction.right for prediction in of_member] for of_member in predictions]
    joint = [prediction.right for prediction in together.predictions("lexicon", members[0].calibration)]
    best = max(right, key=sum)
    gain = {
        "split": split,
        "top1": (sum(joint) - sum(best)) / len(joint),
        "interval": metrics.gain_interval(joint, best),
        "best_possible_top1": sum(map(any, zip(*right, strict=True))) / len(joint),
    }
    pipeline.run.metrics(gain, "gain/")
    return {
        "members": [
            {"model": name, **metrics.accuracy(of_member)} for name, of_member in zip(names, predictions, strict=True)
        ],
        "gain": gain,
    }
