"""The stages of the system `lattice`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from inkstream.config import Config
from inkstream.errors import DataError, SampleError
from inkstream.formats.samples import Sample
from inkstream.reading.store import Model, load_model, save_model
from inkstream.scripts.alphabet import Alphabet
from inkstream.storage.cache import Entry
from inkstream.storage.shards import Shard
from inkstream.storage.tables import LESSONS
from inkstream.systems.lattice.characters import CHANNELS, POINTS
from inkstream.systems.lattice.experts import Experts
from inkstream.systems.lattice.training import PieceExamples, add_prototypes, expert_accuracy, lesson_of, train_experts
from inkstream.tasks.dataset import Split
from inkstream.tasks.stage import Curve, Notes, stage

COPIES = 3  # distorted, for the networks


def _characters(sample: Sample, strokes: int) -> Sequence[tuple[str, Sequence[int]]]:
    if not sample.characters and len(sample.text) > 1:
        raise SampleError(
            "the file does not say which strokes make each character, which the system lattice learns from"
        )
    return sample.characters or [(sample.text, range(strokes))]


@stage
def measure_strokes(out: Path, shard: Shard, split: Split, copies: int) -> Notes:
    """Each sample's characters as traces and silhouettes, and its gaps."""
    rows = []
    skipped = {}
    for sample in (sample for digest, _ in shard.checked() for sample in split.ordered if sample.digest == digest):
        try:
            ink = shard.sources[sample.digest].load_as("ink")
            characters = _characters(sample, len(ink.strokes))
        except SampleError as error:
            skipped[sample.digest] = str(error)
            continue
        for copy in range(copies + 1 if sample.characters else 1):
            distortion = np.random.default_rng([int(sample.digest, 16), copy]) if copy else None
            lesson = lesson_of(ink, sample.text, characters, sample.writer, distortion)
            arrays = {
                name: np.ravel(getattr(lesson, name)).astype(np.float32) for name in ("traces", "measures", "gaps")
            }
            rows.append(vars(lesson) | arrays | {"digest": sample.digest, "copy": copy})
    LESSONS.write(out, rows)
    return {"skipped": skipped}


def _lessons(entries: Sequence[Entry], distorted: bool = False) -> list[PieceExamples]:
    rows = [row for entry in entries for row in LESSONS.rows(entry.path) if bool(row["copy"]) == distorted]
    rows.sort(key=lambda row: (row["digest"], row["copy"]))
    return [
        PieceExamples(
            row["writer"],
            row["letters"],
            list(np.array(row["traces"], np.float32).reshape(-1, POINTS, CHANNELS)),
            list(np.reshape(row["measures"], (len(row["letters"]), -1))) if row["letters"] else [],
            list(np.reshape(row["gaps"], (len(row["gap_classes"]), -1))) if row["gaps"] else [],
            row["gap_classes"],
        )
        for row in rows
    ]


@stage
def train_lattice(
    out: Path, lines: Sequence[Entry], extra: Sequence[Entry], prototypes: int, start: Model | None
) -> Notes:
    lessons = _lessons(lines)
    others = _lessons(extra)
    curve = Curve(out)
    letters = {letter for lesson in (*lessons, *others) for letter in lesson.letters}
    known = start.alphabet.units if start else ()
    characters = (*known, *sorted(letters - set(known)))
    has_gaps = any(lesson.gaps for lesson in lessons)
    if not letters or not (start or has_gaps):
        raise DataError(
            "the system lattice learns from lines of text whose files give each character's strokes; these give none"
        )
    if start:
        arrays = add_prototypes(start.arrays, [*lessons, *others], characters, prototypes)
    else:
        arrays = train_experts(lessons, _lessons(lines, True), others, characters, prototypes, lambda: curve.add(3, {}))
    save_model(Model(Config(), Alphabet("latin", characters), arrays), out / "model")
    return {"metrics": {"prototypes": len(arrays["labels"])}}


@stage
def score_experts(out: Path, trained: Entry, lines: Sequence[Entry]) -> Notes:
    model = load_model(trained / "model")
    return {"metrics": expert_accuracy(Experts(model.arrays, model.alphabet.units), _lessons(lines))}
