"""Checking a data set before training on it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from inkstream.config import Config
from inkstream.errors import SampleError
from inkstream.formats.corpora.corpus import complete_splits
from inkstream.formats.page_sources import pages_of
from inkstream.formats.samples import Listing, Problem, Sample
from inkstream.formats.sources import Source, kind_of
from inkstream.image.clean import clean
from inkstream.parallel import map_in_order
from inkstream.scripts.alphabet import Alphabet, units_of
from inkstream.scripts.direction import detect_script
from inkstream.settings.sections import CleanConfig

NARROW = 0.3  # of the data set's usual width for a letter
MIN_LETTER_WIDTH = 3  # pixels of the normalized word
CLEANING = CleanConfig(baseline=True)


class Finding(NamedTuple):
    digest: str
    width: int  # of the normalized word; 0 for ink
    error: str | None


def examine(listing: Listing, workers: int | None) -> Iterable[Finding]:
    sources = [sample.source for sample in listing.samples]
    return map_in_order(partial(_examine, kind=kind_of(sources)), sources, workers)


def _examine(source: Source, kind: str) -> Finding:
    try:
        sample = source.load_as(kind)
        width = clean(sample, CLEANING, False).levels.shape[1] if kind == "image" else 0
        return Finding(source.fingerprint(), width, None)
    except SampleError as error:
        return Finding("", 0, str(error))


def summarize(listing: Listing, findings: Sequence[Finding]) -> dict[str, Any]:
    """The lines of transcripts are counted, but only training can tell which of them are found."""
    samples = listing.expected_samples()
    script = detect_script(sample.text for sample in samples)
    letters = [len(units_of(sample.text, script)) for sample in listing.samples]
    widths = np.array([finding.width for finding in findings]) / letters
    narrow = max(NARROW * float(np.median(widths[widths > 0])), MIN_LETTER_WIDTH) if widths.any() else 0
    problems = list(listing.problems)
    for sample, finding, width in zip(listing.samples, findings, widths, strict=True):
        if finding.error or 0 < width < narrow:
            problems.append(Problem(sample.input, finding.error or f"too narrow for its label {sample.text!r}"))
    scans = [pages_of(transcript.scan)[0] for transcript in listing.transcripts]
    problems += [Problem(scan.name, scan.problem) for scan in scans if scan.problem]
    completed = complete_splits(samples, Config().data)
    return {
        "samples": len(samples),
        "writers": len({sample.writer for sample in samples} - {""}),
        "labels": dict(Counter(sample.text for sample in samples).most_common()),
        "splits": dict(Counter(sample.split or "train" for sample in samples)),
        "problems": [problem.to_json() for problem in problems],
        "warnings": [
            *listing.notes,
            *doubles(
                [
                    replace(sample, digest=finding.digest)
                    for sample, finding in zip(listing.samples, findings, strict=True)
                ]
            ),
            *_unseen(completed),
        ],
        "script": script,
        "input": kind_of(sample.source for sample in samples),
    }


def doubles(samples: Sequence[Sample]) -> Iterable[str]:
    """A warning for each sample that is there twice, with another label or in another split."""
    same = defaultdict(list)
    for sample in samples:
        if sample.digest:
            same[sample.digest].append(sample)
    for first, *others in same.values():
        for other in others:
            if other.text != first.text:
                yield f"{other.input}: the same sample as {first.input}, but labelled {other.text!r}, not {first.text!r}"
            elif other.split != first.split:
                yield f"{other.input}: in {other.split}, but the same sample as {first.input} in {first.split}"


def _unseen(samples: Sequence[Sample]) -> Iterable[str]:
    train = [sample.text for sample in samples if sample.split == "train"]
    alphabet = Alphabet.from_texts(train, detect_script(train))
    others = {sample.text for sample in samples if sample.split != "train"}
    unknown = sorted(text for text in others if not alphabet.encode_known([text]))
    if train and unknown:
        yield f"{len(unknown)} labels outside the training set have a letter that it lacks, such as {unknown[0]!r}"
