"""The one form in which every corpus reader gives its result."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from pathlib import Path

from inkstream.formats.document import Characters
from inkstream.formats.sources import Source

SPLITS = ("train", "valid", "test")
_SPLIT_NAMES = {
    "train": ("train", "training", "trn"),
    "valid": ("valid", "validation", "val", "dev", "development"),
    "test": ("test", "testing", "tst", "eval", "evaluation"),
}


def split_named(name: str) -> str | None:
    return next((split for split, names in _SPLIT_NAMES.items() if name.strip().casefold() in names), None)


def split_in_name(stem: str) -> str | None:
    """The one split that a file's name speaks of, as in rec_gt_train or test-00000-of-00001."""
    splits = {split_named(part) for part in re.split(r"[\W_]+", stem)} - {None}
    return splits.pop() if len(splits) == 1 else None


@dataclass(frozen=True)
class Sample:
    source: Source
    text: str
    writer: str = ""
    split: str = ""  # empty where the corpus doesn't say
    digest: str = ""  # of the content, once it has been looked at
    units: tuple[str, ...] = ()  # the shapes as written, where the corpus states them
    code: str = ""  # such as a postcode, which several texts may share
    baseline: tuple[int, int] | None = None  # its rows at the image's left and right edges
    characters: Characters = ()
    page: str = ""  # the ALTO or PAGE file that it is a region of

    @property
    def input(self) -> str:
        """The sample's name, as it is printed."""
        return self.source.name


@dataclass(frozen=True)
class Problem:
    input: str
    error: str
    split: str = ""

    def __str__(self) -> str:
        return f"{self.input}: {self.error}"

    def to_json(self) -> dict[str, str]:
        return {"input": self.input, "error": self.error}


@dataclass(frozen=True)
class Transcript:
    """The plain text of a scan whose lines are still to be found."""

    scan: Path
    lines: tuple[str, ...]
    split: str = ""


@dataclass
class Listing:
    """Labelled samples, and the entries that could not become samples."""

    samples: list[Sample] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # worth a warning, but nothing is lost
    named_by_folder: list[Path] = field(default_factory=list)  # the images whose folder is their label
    transcripts: list[Transcript] = field(default_factory=list)
    unlabelled_pages: dict[str, str] = field(
        default_factory=dict
    )  # the split of each ALTO or PAGE file that has no labelled line

    def expected_samples(self) -> list[Sample]:
        """The samples, and a stand-in that can't be loaded for each line of the transcripts."""
        samples = list(self.samples)
        for transcript in self.transcripts:
            source = Source.named(transcript.scan)
            samples += [Sample(source, line, split=transcript.split, page=source.name) for line in transcript.lines]
        return samples

    def add(self, sample: Sample, place: str | None = None) -> None:
        if any(unicodedata.category(character) not in ("Mn", "Cf") for character in sample.text):
            self.samples.append(sample)
        else:
            self.problems.append(Problem(place or sample.input, "the label is empty", sample.split))

    def in_split(self, split: str) -> "Listing":
        return Listing(
            [replace(sample, split=split) for sample in self.samples],
            [replace(problem, split=split) for problem in self.problems],
            self.notes,
            self.named_by_folder,
            [replace(transcript, split=split) for transcript in self.transcripts],
            dict.fromkeys(self.unlabelled_pages, split),
        )

    def extend(self, other: "Listing") -> None:
        self.samples += other.samples
        self.problems += other.problems
        self.notes += other.notes
        self.named_by_folder += other.named_by_folder
        self.transcripts += other.transcripts
        self.unlabelled_pages |= other.unlabelled_pages
