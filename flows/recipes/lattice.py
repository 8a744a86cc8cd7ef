"""Strokes measured against their guide lines → the experts → each expert's accuracy."""

from inkstream.errors import DataError
from inkstream.flows.recipes import Course
from inkstream.flows.request import Training
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.formats.samples import Sample
from inkstream.storage.cache import Entry
from inkstream.tasks.dataset import Split, with_digests
from inkstream.tasks.lattice import COPIES, measure_strokes, score_experts, train_lattice


def _isolated(path: str) -> list[Sample]:
    samples = [
        sample for sample in read_corpus(path).samples if sample.split in ("", "train") and len(sample.text) == 1
    ]
    if not samples:
        raise DataError(f"{path}: lattice.characters must name ink whose samples are single characters")
    return samples


def check(request: Training) -> None:
    if request.config.lattice.characters:
        _isolated(request.config.lattice.characters)


def plan(course: Course) -> Entry:
    submit = course.pipeline.submit
    config = course.config.lattice

    def measured(split: Split, copies: int) -> list[Entry]:
        entries = []
        for shard in course.pipeline.shards(split):
            part = Split(tuple(sample for sample in split.samples if sample.digest in shard.sources))
            entries.append(submit("strokes", measure_strokes, shard, part, copies))
        return entries

    extra = []
    if config.characters:
        isolated = with_digests(_isolated(config.characters))
        extra = measured(Split(tuple(isolated)), 0)
    lines = measured(course.data.train, 0 if course.start else COPIES)
    trained = submit("train:experts", train_lattice, lines, extra, config.prototypes, course.start, keep=True)
    for name in ("valid", "test"):
        if split := Split(tuple(sample for sample in course.data.split(name).samples if sample.characters)):
            submit(f"experts:{name}", score_experts, trained, measured(split, 0), keep=True)
    return trained
