"""A data set as the stages see it: samples with digests, in shards."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from rich.console import Console
from rich.progress import track

from inkstream.files import printable
from inkstream.formats.samples import Problem, Sample
from inkstream.formats.sources import kind_of
from inkstream.scripts.direction import detect_script
from inkstream.storage.identity import digest_of
from inkstream.storage.tables import SAMPLES
from inkstream.tasks.stage import stage


@dataclass(frozen=True)
class Split:
    """Labelled samples. Their order, their names and their shards have no effect on what is learnt from them."""

    samples: tuple[Sample, ...]

    def __len__(self) -> int:
        return len(self.samples)

    @cached_property
    def ordered(self) -> list[Sample]:
        return sorted(self.samples, key=lambda sample: (sample.digest, sample.text, sample.writer))

    @cached_property
    def digest(self) -> str:
        return digest_of(
            [(sample.digest, sample.text, sample.writer, sample.units, sample.characters) for sample in self.ordered]
        )

    @cached_property
    def texts(self) -> tuple[str, ...]:
        return tuple(sorted({sample.text for sample in self.samples}))


@dataclass(frozen=True)
class Dataset:
    origin: str
    samples: tuple[Sample, ...]
    problems: tuple[Problem, ...]

    @cached_property
    def digest(self) -> str:
        return digest_of(
            [(sample.input, sample.digest, sample.text, sample.writer, sample.split) for sample in self.samples]
        )

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the samples' content, wherever they lie."""
        return digest_of(sorted((sample.digest, sample.text, sample.writer, sample.split) for sample in self.samples))

    @cached_property
    def kind(self) -> str:
        return kind_of(sample.source for sample in self.samples)

    @cached_property
    def script(self) -> str:
        return detect_script(self.train.texts)

    @cached_property
    def train(self) -> Split:
        return self.split("train")

    @cached_property
    def valid(self) -> Split:
        return self.split("valid")

    def split(self, name: str) -> Split:
        return Split(tuple(sample for sample in self.samples if sample.split == name))


def with_digests(samples: Sequence[Sample]) -> list[Sample]:
    console = Console(stderr=True)
    shown = track(samples, "  fingerprints", console=console, transient=True, disable=not console.is_terminal)
    return [replace(sample, digest=sample.digest or sample.source.fingerprint()) for sample in shown]


@stage
def ingest(out: Path, dataset: Dataset) -> None:
    """The table that links each digest in the other tables to its file, label, writer and split."""
    SAMPLES.write(out, (vars(sample) | {"input": printable(sample.input)} for sample in dataset.samples))
