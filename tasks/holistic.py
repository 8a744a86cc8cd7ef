"""The stages of the system `holistic`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from inkstream.arrays import Array
from inkstream.config import Config
from inkstream.errors import DataError
from inkstream.features.holistic import FEATURES, HEIGHT, WIDTH, standard_skeleton
from inkstream.fusion.committee import form_committee
from inkstream.reading.store import Model, save_model
from inkstream.scripts.alphabet import Alphabet
from inkstream.storage.cache import Entry
from inkstream.storage.tables import SKELETONS, read_arrays, write_arrays, write_frames
from inkstream.storage.words import pack_mask, read_words, unpack_mask
from inkstream.systems.holistic.training import fit_member
from inkstream.tasks.dataset import Split
from inkstream.tasks.features import frames_of
from inkstream.tasks.stage import Curve, Notes, stage

FEW_SAMPLES = 5


@stage
def thin(out: Path, words: Entry) -> None:
    thinned = ((digest, standard_skeleton(word)) for digest, word in read_words(words.path) if word.mask.any())
    SKELETONS.write(out, ({"digest": digest, "skeleton": pack_mask(skeleton)} for digest, skeleton in thinned))


@stage
def describe_words(out: Path, skeletons: Entry, feature: str, size: int) -> None:
    rows = ((row["digest"], unpack_mask(row["skeleton"], (HEIGHT, WIDTH))) for row in SKELETONS.rows(skeletons.path))
    write_frames(out, {digest: FEATURES[feature](skeleton, size)[None] for digest, skeleton in rows})


@stage
def train_member(out: Path, features: Sequence[Entry], split: Split, classifier: str, components: int, k: int) -> Notes:
    vectors = frames_of([features], split.samples)
    number = {text: n for n, text in enumerate(split.texts)}
    curve = Curve(out)
    samples = [sample for sample in split.ordered if sample.digest in vectors]
    if len({sample.text for sample in samples}) < 2:
        raise DataError("the system holistic needs readable samples of at least two words")
    x = np.vstack([vectors[sample.digest] for sample in samples]).astype(np.float32)
    labels = np.array([number[sample.text] for sample in samples])
    writers = [sample.writer for sample in samples]
    fitted = fit_member(
        classifier, x, labels, len(number), writers, components, k, lambda n, top1: curve.add(n, {"top1": top1})
    )
    write_arrays(out, fitted.arrays)
    write_arrays(out / "held-out.parquet", _best_only(fitted.held_out) | {"truths": labels})
    accuracy = float(np.mean(fitted.held_out.argmax(axis=1) == labels))
    return {"params": {"classifier": classifier, **fitted.setting}, "metrics": {"cross_validated_top1": accuracy}}


def _best_only(scores: Array) -> dict[str, Array]:
    """Each sample's 20 best classes: the others have next to no probability."""
    classes = np.argsort(-scores, axis=1)[:, :20]
    return {"classes": classes.astype(np.int32), "scores": np.take_along_axis(scores, classes, axis=1)}


def _held_out(members: Sequence[Entry], classes: int) -> tuple[Array, Array]:
    stored = [read_arrays(entry / "held-out.parquet") for entry in members]
    scores = np.full((len(stored[0]["truths"]), len(stored), classes), -np.inf, np.float32)
    for member, best in enumerate(stored):
        np.put_along_axis(scores[:, member], best["classes"], best["scores"], axis=1)
    return scores, stored[0]["truths"]


@stage
def join_members(out: Path, members: Mapping[str, Entry], split: Split, alphabet: Alphabet, rule: str) -> Notes:
    """Choose and fit the rule on scores from folds that never saw the writer."""
    scores, truths = _held_out(list(members.values()), len(split.texts))
    committee, accuracy = form_committee(rule, list(scores), truths, fixed_classes=True)
    parts = {name: read_arrays(entry.path) for name, entry in members.items()} | {"committee": committee.to_arrays()}
    arrays = {f"{name}/{key}": array for name, part in parts.items() for key, array in part.items()}
    save_model(Model(Config(), alphabet, arrays), out / "model")
    rare = sum(count < FEW_SAMPLES for count in Counter(sample.text for sample in split.samples).values())
    warning = (
        f"{rare:,} of {len(split.texts):,} words have fewer than {FEW_SAMPLES} samples. The system holistic learns each word "
        "on its own, so expect many errors; multistream and neural learn letters"
    )
    return {
        "metrics": accuracy,
        "params": {"rule": committee.rule},
        "warnings": [warning] if 2 * rare > len(split.texts) else [],
    }
