"""The one interface of all input formats. A `Format` knows its files, and opens each as a `Document` of samples."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from inkstream.image.scan import Scan
from inkstream.ink.strokes import Ink

DIGEST_LENGTH = 24  # hexadecimal digits that identify a sample; more may follow

Kind = Literal["image", "ink"]
Characters = tuple[tuple[str, tuple[int, ...]], ...]  # of ink: each with the places of its strokes


@dataclass(frozen=True)
class SampleInfo:
    """What a file says about one of its samples."""

    text: str = ""
    writer: str = ""
    characters: Characters = ()
    problem: str | None = None  # why it can't be loaded
    split: str = ""  # as the file calls it
    page: str = ""  # names the page that it lies on, where a file holds several


class Document(ABC):
    """An opened file. Its methods raise `SampleError` with the cause alone, as callers add the name."""

    entries: Sequence[SampleInfo] = (SampleInfo(),)
    notes: Sequence[str] = ()  # worth a warning, but nothing is lost
    grows = False  # more samples may come while it is in use, so even a single one is named by its number
    companions: Sequence[Path] = ()  # files that belong to it, and so are no samples of their own

    @abstractmethod
    def load(self, index: int) -> Scan | Ink: ...

    def digest(self, index: int) -> str:
        """Identifies a sample by its content."""
        sample = self.load(index)
        if isinstance(sample, Ink):
            return str(sample.digest)
        pixels = digest_of_bytes(str(sample.grey.shape).encode() + sample.grey.tobytes())
        # A registered model knows its valid samples by their pixels, but a reading depends on the baseline too.
        return pixels if sample.baseline is None else pixels + digest_of_bytes(sample.baseline.round(1).tobytes())[:8]

    def release(self) -> None:  # noqa: B027  (most documents hold nothing large)
        """Let go of what is large and can be had again. It is called when work moves on to another file."""


@dataclass(frozen=True)
class Format:
    name: str
    kind: Kind
    suffixes: Collection[str]  # in small letters
    open: Callable[[Path], Document]  # raises `DataError` or `SampleError`
    recognizes: Callable[[Path, str], bool] | None = None  # by how a file begins; without it, the suffix is enough
    labelled: bool = True  # whether its files can hold their own labels, and several samples


def digest_of_bytes(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:DIGEST_LENGTH]
