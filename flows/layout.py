"""The part of training that ``--layout`` adds."""

import contextlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from inkstream.errors import DataError, SampleError
from inkstream.formats.page_sources import outlined_page
from inkstream.formats.registry import PAGE_FORMATS
from inkstream.formats.samples import Sample
from inkstream.formats.scans.pages import PageSource
from inkstream.page.parts import TextLine
from inkstream.reading.store import FINDER
from inkstream.settings.sections import LayoutConfig
from inkstream.storage.cache import Entry
from inkstream.storage.identity import digest_of
from inkstream.tasks.layout import count_found_lines, describe_page, train_finder
from inkstream.tasks.pages import places_of
from inkstream.tasks.pipeline import Pipeline

ZOOMS = (1.0, 0.82, 1.2)  # of which few pages are shown at more than one
MAX_JUDGED = 12  # pages of valid


@dataclass(frozen=True)
class Adaptation:
    """Its stages are submitted. The results are there once the pipeline has been waited for."""

    trained: Entry
    earlier: bytes | None  # the finder of the model that training started from
    before: Sequence[Entry]
    after: Sequence[Entry]

    @classmethod
    def submit(
        cls, pipeline: Pipeline, samples: Sequence[Sample], config: LayoutConfig, earlier: bytes | None
    ) -> "Adaptation":
        pages = _pages(samples, "train")[: config.pages]
        if not pages:
            raise DataError("--layout needs ALTO or PAGE files in the training set, whose scans can be opened")
        zooms = ZOOMS[: config.pages // len(pages)]
        lessons = [pipeline.submit("features:layout", describe_page, *page, zoom) for page in pages for zoom in zooms]
        trained = pipeline.submit("train:layout", train_finder, lessons, config.steps)
        held_out = [page for page in _pages(samples, "valid") if page not in pages][:MAX_JUDGED]
        before, after = (
            [pipeline.submit("evaluate:layout", count_found_lines, *page, finder) for page in held_out]
            for finder in (earlier, trained)
        )
        return cls(trained, earlier, before, after)

    def outcome(self) -> tuple[bytes | None, dict[str, Any]]:
        """The better finder on valid's pages, and their figures. With no such page it is the new one, unmeasured."""
        graph = (self.trained / FINDER).read_bytes()
        if not self.after:
            return graph, {"kept": True, "pages": 0, "before": None, "after": None}
        before = _figures(self.before)
        after = _figures(self.after)
        kept = _harmonic_mean(after) >= _harmonic_mean(before)
        return graph if kept else self.earlier, {
            "kept": kept,
            "pages": len(self.after),
            "before": before,
            "after": after,
        }


def _pages(samples: Sequence[Sample], split: str) -> list[tuple[PageSource, str, list[TextLine]]]:
    """Each page's scan, digest and lines, in an order that doesn't depend on names. One that can't be opened is left out."""
    files = {sample.source.file for sample in samples if sample.split == split and sample.source.format in PAGE_FORMATS}
    pages = []
    for file in files:
        with contextlib.suppress(SampleError):
            source, page = outlined_page(file)
            pages.append((source.absolute(), source.digest, places_of(page.lines)))
    return sorted(pages, key=digest_of)


def _figures(entries: Sequence[Entry]) -> dict[str, float]:
    total = sum((Counter(entry.notes()["counts"]) for entry in entries), Counter[str]())
    return {
        "line_recall": total["matched"] / max(total["lines"], 1),
        "line_precision": total["matched"] / max(total["found"], 1),
    }


def _harmonic_mean(figures: dict[str, float]) -> float:
    recall, precision = figures.values()
    return 2 * recall * precision / max(recall + precision, 1e-9)
