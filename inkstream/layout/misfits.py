"""Lines that read badly as they were found: those that are upside down, and those that show through from the other side."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.image.regions import Region, cut_out
from inkstream.image.scan import Scan
from inkstream.layout.finder import FoundLine
from inkstream.results import Result

DOUBTFUL = 0.65  # the confidence below which a line may be the wrong way up
# Print that is upside down still looks like letters. So a line is doubtful too if it is expected to have this share of
# wrong letters, and `MORE_ERRORS` times as many as the page's surer lines.
FEW_ERRORS = 0.03
MORE_ERRORS = 4
CLEARLY = 0.15  # the gain in confidence that turns a line
PROBABLY = 0.03  # and that which turns one beside it
TELLING_LETTERS = 6  # a shorter reading can't show which way is up
LONG_LINE = 6  # times as wide as high, from which a line's middle third can show that too
PALE = 0.3  # of the paper's brightness, by which pale writing is darker at most
PALER = 0.5  # of the contrast of the page's own writing, below which a line is pale as well
PLAIN = 0.98  # the confidence from which pale writing is not held to a mirror
ILLEGIBLE = 0.35  # the confidence below which a pale line is no writing, whichever way it is read


class Trial(NamedTuple):
    found: FoundLine
    result: Result | None  # None for a blank

    @property
    def confidence(self) -> float:
        return self.result.confidence or 0 if self.result else 0

    @property
    def letters(self) -> int:
        return len(self.result.text or "") if self.result else 0


Read = Callable[[Scan], Result | None]


def turned_where_needed(readings: Sequence[Trial], grey: Array, read: Read) -> list[Trial]:
    """Try the longest of each run of doubtful lines the other way up, and the rest too if that one gains.

    A run that has been turned is read from its other end.
    """
    turned = []
    usual_errors = 1 - np.quantile([reading.confidence for reading in readings] or [0], 0.75)
    least = max(DOUBTFUL, 1 - max(FEW_ERRORS, MORE_ERRORS * usual_errors))
    for is_doubtful, run in groupby(
        readings, lambda reading: reading.confidence < least and not reading.found.sideways
    ):
        lines = list(run)
        longest = max(lines, key=lambda reading: reading.letters)
        if is_doubtful and longest.letters >= TELLING_LETTERS and (probe := _turned(longest, grey, read, CLEARLY)):
            tried = [(probe if line is longest else _turned(line, grey, read, PROBABLY), line) for line in lines]
            lines = []
            for was_turned, part in groupby(tried, lambda pair: pair[0] is not None):
                lines += [other or line for other, line in part][:: -1 if was_turned else 1]
        turned += lines
    return turned


def reads_better(confidence: float, before: float, gain: float) -> bool:
    """Whether a confidence has risen by some `gain`, or so that only a small part of the expected errors is left."""
    return confidence > before + gain or 1 - before > max(FEW_ERRORS, MORE_ERRORS * (1 - confidence))


def is_plainly_upright(reading: Trial, grey: Array, read: Read) -> bool:
    """Whether the middle of a long line reads clearly worse the other way up, which spares reading all of it that way."""
    scan = _cut(grey, reading.found.region.upside_down())
    if scan is None or scan.baseline is None or scan.grey.shape[1] < LONG_LINE * len(scan.grey):
        return False
    third = scan.grey.shape[1] // 3
    origin = (scan.origin[0] + third, scan.origin[1])
    middle = replace(scan, grey=scan.grey[:, third:-third], origin=origin, baseline=scan.baseline - [third, 0])
    other = Trial(reading.found, read(middle))
    return other.letters >= TELLING_LETTERS and other.confidence < reading.confidence - CLEARLY


def _turned(reading: Trial, grey: Array, read: Read, gain: float) -> Trial | None:
    if is_plainly_upright(reading, grey, read):
        return None
    region = reading.found.region.upside_down()
    scan = _cut(grey, region)
    other = Trial(replace(reading.found, region=region), read(scan) if scan else None)
    return other if reads_better(other.confidence, reading.confidence, gain) else None


def without_show_through(readings: Sequence[Trial], grey: Array, read: Read) -> list[Trial]:
    """Pencil is pale too, so a pale line goes only if it reads better in a mirror, or next to nothing either way."""
    scans = [_cut(grey, reading.found.region) for reading in readings]
    contrasts = [contrast_of(scan) if scan else 1.0 for scan in scans]
    sure = [contrast for contrast, reading in zip(contrasts, readings, strict=True) if reading.confidence >= DOUBTFUL]
    pale = max(PALE, PALER * float(np.median(sure or [0])))
    return [
        reading
        for reading, scan, contrast in zip(readings, scans, contrasts, strict=True)
        if not (scan and contrast < pale and shows_through(scan, reading.confidence, read))
    ]


def shows_through(scan: Scan, confidence: float, read: Read) -> bool:
    """Whether pale writing, which was read with some confidence, shows through from the other side."""
    if confidence >= PLAIN:
        return False
    if confidence < ILLEGIBLE:
        return True
    results = map(read, _mirrored(scan))
    return any(result and (result.confidence or 0) > confidence for result in results)


def _mirrored(scan: Scan) -> Iterator[Scan]:
    """A line in a mirror. One that has been turned comes both ways up, as mirror writing gives no hint of which is right."""
    mirrored = replace(scan, grey=np.ascontiguousarray(scan.grey[:, ::-1]))
    if scan.baseline is None:
        yield mirrored
        return
    baseline = scan.baseline * [-1, 1] + [scan.grey.shape[1] - 1, 0]
    yield replace(mirrored, baseline=baseline[::-1])
    if scan.turned:
        yield replace(mirrored, baseline=baseline)


def contrast_of(scan: Scan) -> float:
    """How much darker or lighter than the paper the ink is, as a share of the lighter one."""
    darkest, paper, lightest = np.quantile(scan.grey, [0.005, 0.5, 0.995])
    return float(max(paper - darkest, lightest - paper) / max(lightest, 1))


def _cut(grey: Array, region: Region) -> Scan | None:
    try:
        return cut_out(grey, region)
    except SampleError:
        return None
