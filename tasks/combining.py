"""The stages that join trained models."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from inkstream.arrays import Array
from inkstream.config import Config
from inkstream.errors import DataError, SampleError
from inkstream.formats.lexicon import Lexicon
from inkstream.fusion.committee import Committee, form_committee
from inkstream.reading.reader import reader_of
from inkstream.reading.store import Model, save_model
from inkstream.storage.cache import Entry, cache_of
from inkstream.storage.identity import Code
from inkstream.storage.shards import Shard
from inkstream.storage.tables import HEARINGS
from inkstream.systems.combined.reader import Hearing, member_files
from inkstream.systems.combined.settings import CombineConfig
from inkstream.tasks.dataset import Split
from inkstream.tasks.stage import Notes, stage

MIN_THRESHOLD = 0.5  # a reading that is likelier wrong than right is always passed on


@stage
def hear(
    out: Path, models: Sequence[Model], code: Sequence[Code], lexicon: Lexicon, shard: Shard, classes: Sequence[str]
) -> None:
    """Every member's scores for fixed `classes`, or else for the union of their candidates."""
    members = [reader_of(model, cache_of(out)).with_lexicon(lexicon) for model in models]
    rows = []
    for digest, source in shard.checked():
        try:
            hearing = Hearing(members, members[0].load(source))
            seconds, confidences = zip(*(_timed(hearing, member) for member in range(len(members))), strict=True)
            texts = list(classes) or hearing.union()
        except SampleError:
            continue
        scores = hearing.scores(texts).ravel()
        rows.append(
            {"digest": digest, "texts": texts, "scores": scores, "seconds": seconds, "confidences": confidences}
        )
    HEARINGS.write(out, rows)


def _timed(hearing: Hearing, member: int) -> tuple[float, float]:
    began = time.thread_time()
    try:
        confidence = hearing.ranking(member, 10).confidence(hearing.members[member].calibration)
    except SampleError:
        confidence = 0.0
    return time.thread_time() - began, confidence


@stage
def join_models(
    out: Path,
    models: Sequence[Model],
    hearings: Sequence[Entry],
    valid: Split,
    classes: Sequence[str],
    config: CombineConfig,
) -> Notes:
    """Choose and fit the rule on valid. The fastest member comes first, and leads a cascade."""
    heard = {row["digest"]: row for entry in hearings for row in HEARINGS.rows(entry.path)}
    usable = []
    for sample in valid.ordered:
        if sample.digest in heard and sample.text in heard[sample.digest]["texts"]:
            usable.append((heard[sample.digest], sample.text))
    if not usable:
        raise DataError("no member puts the label of any validation sample among its candidates; check the lexicon")
    seconds = np.median([row["seconds"] for row, _ in usable], axis=0)
    order = np.argsort(seconds)
    truths = np.array([row["texts"].index(text) for row, text in usable])
    scores = [np.reshape(row["scores"], (len(models), -1))[order] for row, _ in usable]
    committee, accuracy = form_committee(config.rule, scores, truths, bool(classes))
    sure = np.array([row["confidences"][order[0]] for row, _ in usable])
    threshold = cascade_threshold(committee, scores, truths, sure)
    arrays = {f"committee/{name}": array for name, array in committee.to_arrays().items()}
    arrays["members"] = np.array(len(models))
    arrays["classes"] = np.array(classes, str)
    arrays["threshold"] = np.array(threshold)
    files = member_files([models[place] for place in order])
    save_model(Model(Config(), models[0].alphabet, arrays, files), out / "model")
    shares = {rule: share * len(usable) / len(valid) for rule, share in accuracy.items()}
    return {"metrics": shares | {"threshold": threshold}, "params": {"rule": committee.rule, "order": order.tolist()}}


def cascade_threshold(committee: Committee, scores: Sequence[Array], truths: Array, sure: Array) -> float:
    """The confidence from which the first member answers alone: above all that only the committee gets right."""
    first_is_right = np.array([sample[0].argmax() for sample in scores]) == truths
    committee_is_right = np.array([committee.score(sample).argmax() for sample in scores]) == truths
    surest_saved = sure[committee_is_right & ~first_is_right].max(initial=0)
    return max(float(np.nextafter(surest_saved, 2)), MIN_THRESHOLD)
