"""The stages that turn real writing into lessons for `base`."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from inkstream.errors import SampleError, StorageError
from inkstream.formats.corpora.conventions import plain_text
from inkstream.formats.corpora.hands import TranscribedScan
from inkstream.formats.page_sources import outlined_page
from inkstream.image.clean import clean
from inkstream.image.regions import Region, cut_out
from inkstream.scripts.alphabet import Alphabet
from inkstream.scripts.arabic import letters_of
from inkstream.settings.sections import CleanConfig
from inkstream.storage.lessons import Lesson, write_lessons
from inkstream.tasks.dataset import Split
from inkstream.tasks.stage import Notes, stage

LINE_HEIGHT = 56  # pixels; a page whose lines are at least twice as high is shrunk before they are cut

Labelled = tuple[Any, str, str]  # a function that loads a scan, the label, and the hand


@stage
def cut_pages(
    out: Path, pages: Sequence[TranscribedScan], hands: Sequence[str], config: CleanConfig, alphabet: Alphabet
) -> Notes:
    """`hands` has a name for the hand of each page."""
    lines = (line for page, hand in zip(pages, hands, strict=True) for line in _lines_of(page, hand))
    return _save(out, lines, config, alphabet)


@stage
def cut_unlabelled(
    out: Path, pages: Sequence[TranscribedScan], hands: Sequence[str], config: CleanConfig, alphabet: Alphabet
) -> Notes:
    """The lines that `cut_pages` leaves out for want of a plain label. A teacher can still teach from them."""
    characters = set("".join(map(letters_of, alphabet.units)))

    def lacks_label(text: str) -> bool:
        return not (text and plain_text(text, characters))

    lessons = []
    for page, hand in zip(pages, hands, strict=True):
        for load, _, _ in _lines_of(page, hand, lacks_label):
            with contextlib.suppress(SampleError):
                lessons.append(Lesson(clean(load(), config, alphabet.right_to_left).levels, "", hand))
    write_lessons(out, lessons)
    return {"metrics": {"lines": len(lessons)}}


@stage
def clean_samples(out: Path, split: Split, corpus: str, config: CleanConfig, alphabet: Alphabet) -> Notes:
    samples = sorted(split.samples, key=lambda sample: sample.source.order)
    lines = ((partial(sample.source.load_as, "image"), sample.text, f"{corpus}/{sample.writer}") for sample in samples)
    return _save(out, lines, config, alphabet)


def _lines_of(page: TranscribedScan, hand: str, is_wanted: Callable[[str], bool] = bool) -> Iterator[Labelled]:
    """`is_wanted` is asked of each line's text."""
    if not page.file.is_file():
        raise StorageError(f"{page.file}: has gone since the run began; run again")
    try:
        source, outlined = outlined_page(page.file)
        lines = [(Region.of(line), line.text or "") for line in outlined.lines if is_wanted(line.text or "")]
        if not lines:
            return
        grey = source.load()
    except SampleError:
        return
    heights = [min(region.box[2:] - region.box[:2]) for region, _ in lines]
    factor = max(int(np.median(heights or [0]) / LINE_HEIGHT), 1)
    grey = np.asarray(Image.fromarray(grey).reduce(factor))
    for region, text in lines:
        yield partial(cut_out, grey, region.mapped(np.diag([1 / factor, 1 / factor, 1]))), text, hand


def _save(out: Path, lines: Iterable[Labelled], config: CleanConfig, alphabet: Alphabet) -> Notes:
    characters = set("".join(map(letters_of, alphabet.units)))
    lessons = []
    counts = {"lines": 0, "not_plain": 0, "not_cleaned": 0}
    for load, label, hand in lines:
        text = plain_text(label, characters)
        if text is None:
            counts["not_plain"] += 1
            continue
        try:
            lessons.append(Lesson(clean(load(), config, alphabet.right_to_left).levels, text, hand))
            counts["lines"] += 1
        except SampleError:
            counts["not_cleaned"] += 1
    write_lessons(out, lessons)
    return {"metrics": counts}
