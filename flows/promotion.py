"""Registering a new model, and making it the champion only if it beats the present one."""

import contextlib
from typing import Any

from inkstream.environment import Environment
from inkstream.errors import ConfigError, DataError
from inkstream.evaluation import metrics
from inkstream.flows.scoring import Scoring
from inkstream.formats.corpora.corpus import Pinned
from inkstream.fusion.ranking import Calibration
from inkstream.reading.reader import reader_of
from inkstream.reading.requirements import require_a_readable_word
from inkstream.reading.store import Model, load_model
from inkstream.storage import registry
from inkstream.tasks.dataset import Dataset, Split
from inkstream.tasks.pipeline import Pipeline

FEW_PINNED = 10  # samples; fewer would decide by chance, so the rest of valid joins them


def pinned_by(environment: Environment, name: str | None) -> Pinned | None:
    """The validation samples of a registered model's champion."""
    champion = registry.find_version(environment, name, registry.CHAMPION) if name else None
    return champion.pinned if champion and champion.pinned.samples else None


def promote(pipeline: Pipeline, dataset: Dataset, name: str, model: Model, model_id: str) -> dict[str, Any]:
    environment = pipeline.run.environment
    with registry.promotion_lock(environment, name):
        version = registry.register(pipeline.run, name, model_id, model.digest)
        champion = registry.find_version(environment, name, registry.CHAMPION)
        if champion is None:
            promoted = True
            reason = "it is the first"
        elif champion.number == version:
            promoted = False
            reason = "it is the champion already"
        else:
            promoted, reason = _contest(pipeline, dataset, model, champion)
        if promoted:
            pipeline.run.store.set_registered_model_alias(name, registry.CHAMPION, str(version))
    pipeline.run.tags(
        {"registry.version": f"{name}/{version}", "registry.promoted": str(promoted), "registry.reason": reason}
    )
    return {"name": name, "version": version, "promoted": promoted, "reason": reason}


def _contest(pipeline: Pipeline, dataset: Dataset, model: Model, champion: registry.Version) -> tuple[bool, str]:
    """Both read the champion's validation samples as the new model reads: with its lexicon, or openly.

    Top-1 decides and then CER, or for a text model CER alone. A tie changes nothing.
    """
    pinned = champion.pinned
    wanted = pinned.samples
    reader = reader_of(load_model(champion.model))
    split = Split(tuple(sample for sample in dataset.samples if pinned.holds(sample) and sample.split != "train"))
    if len(wanted) < FEW_PINNED:
        split = Split(tuple(dict.fromkeys([*split.samples, *dataset.valid.samples])))
    if 2 * len(split) < len(wanted) or not split:
        return False, f"only {len(split)} of the champion's {len(wanted)} validation samples are still in the data set"
    with contextlib.suppress(ConfigError, DataError):  # it keeps its own lexicon if it can't read so
        other = reader.in_mode("open") if model.text else reader.with_lexicon(model.lexicon)
        require_a_readable_word(other)
        reader = other
    rivals = {"challenger": model, "champion": reader.as_model()}
    modes = {"challenger": reader_of(model).mode, "champion": reader.mode}
    scorings = {}
    for role, rival in rivals.items():
        scorings[role] = Scoring.submit(pipeline, f"contest:{role}", rival, split, [modes[role]])
    pipeline.wait()
    figures = {}
    for role, scoring in scorings.items():
        figures[role] = metrics.accuracy(scoring.predictions(modes[role], Calibration()))
        pipeline.run.metrics(figures[role], f"contest/{role}/")
    new = figures["challenger"]
    old = figures["champion"]
    where = f"of version {champion.number}, on {len(split)} fixed samples"
    if model.text:
        return new["cer"] < old["cer"], f"CER {new['cer']:.2%} against {old['cer']:.2%} {where}"
    reason = f"top-1 {new['top1']:.2%} against {old['top1']:.2%} {where}"
    return (new["top1"], -new["cer"]) > (old["top1"], -old["cer"]), reason
