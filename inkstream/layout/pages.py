"""Reading a whole page with any reader of lines, whichever way up it lies."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import BlankError, SampleError
from inkstream.formats.page_sources import PageSource
from inkstream.image.light import mended
from inkstream.image.regions import Region, cut_out
from inkstream.image.scan import Scan
from inkstream.layout.finder import Finder, FoundLine, Layout
from inkstream.layout.misfits import Trial, turned_where_needed, without_show_through
from inkstream.results import Line, Point, Result

TELLING_LINES = 3  # the longest, which decide which way is up
UPRIGHT = 0.65  # their mean confidence from which the other way is not tried
OWN_SCRIPT = 0.85  # and from which no other script is
CLEARLY = 0.1  # the gain in it that turns a page which came level
LYING = 45.0  # degrees from which a page came on its side, so that neither way is preferred
NO_WRITING = "the page has no writing"

ReadLine = Callable[[Scan], Result]  # raises `SampleError`


@dataclass(frozen=True)
class PageReader:
    finder: Finder
    read: ReadLine
    right_to_left: bool = False
    # Given some lines of a page, it may name a reader of another script for that page.
    other_script: Callable[[Sequence[Scan]], "PageReader | None"] | None = None

    def lines(self, page: PageSource) -> list[Line]:
        """In reading order, with no names yet. A page that fails, or has no writing, gives one line with the cause."""
        try:
            return [replace(line, page=page.number) for line in self.lines_in(*page.load_square())]
        except SampleError as error:
            return [Line(None, None, None, error=str(error), page=page.number)]

    def lines_in(self, grey: Array, to_scan: Array | None = None) -> list[Line]:
        """What was found but holds no letter, such as a stain, is left out. `to_scan` is the matrix for the lines' places."""
        grey = mended(grey)
        reader, layout, results = self.upright_layout(grey)
        readings = [reader._reading(grey, found, results, place) for place, found in enumerate(layout.lines)]
        readings = turned_where_needed(readings, grey, reader.attempt_scan)
        readings = without_show_through([reading for reading in readings if reading.result], grey, reader.attempt_scan)
        if not readings:
            raise BlankError(NO_WRITING)
        return [placed(result, found, grey.shape, to_scan) for found, result in readings if result]

    def _reading(self, grey: Array, found: FoundLine, known: Mapping[int, Result | None], place: int) -> Trial:
        """A line that runs up or down the page is read both ways."""
        reading = Trial(found, known[place] if place in known else self.attempt(grey, found.region))
        if not found.sideways:
            return reading
        region = found.region.upside_down()
        other = Trial(replace(found, region=region), self.attempt(grey, region))
        return other if other.confidence > reading.confidence else reading

    def upright_layout(self, grey: Array) -> tuple["PageReader", Layout, dict[int, Result | None]]:
        """The reader for the page's script, the layout, and by their places the lines that had to be read for it."""
        layout = self.finder.find(grey, self.right_to_left)
        level = [place for place, line in enumerate(layout.lines) if not line.sideways]
        longest = sorted(level, key=lambda place: -_length(layout.lines[place].region))[:TELLING_LINES]
        results = {place: self.attempt(grey, layout.lines[place].region) for place in longest}
        as_found = _confidence(results.values())
        if as_found < OWN_SCRIPT and (
            other := self._other_reader(grey, [layout.lines[place].region for place in longest])
        ):
            return other.upright_layout(grey)
        came_level = abs(layout.angle) < LYING
        if not longest or (came_level and as_found >= UPRIGHT):
            return self, layout, results
        turned = _confidence(self.attempt(grey, layout.lines[place].region.upside_down()) for place in longest)
        if turned <= as_found + (CLEARLY if came_level else 0):
            return self, layout, results
        return self, self.finder.find(grey, self.right_to_left, layout.angle + 180, layout.scale), {}

    def _other_reader(self, grey: Array, regions: Sequence[Region]) -> "PageReader | None":
        """Writing that is upside down looks foreign in any script, so the lines must look so either way up."""
        if not self.other_script:
            return None
        with contextlib.suppress(SampleError):
            if self.other_script([cut_out(grey, region) for region in regions]):
                return self.other_script([cut_out(grey, region.upside_down()) for region in regions])
        return None

    def attempt(self, grey: Array, region: Region) -> Result | None:
        """None for a blank."""
        try:
            return self.attempt_scan(cut_out(grey, region))
        except SampleError as error:
            return Result(None, None, None, error=str(error))

    def attempt_scan(self, scan: Scan) -> Result | None:
        try:
            return self.read(scan)
        except BlankError:
            return None
        except SampleError as error:
            return Result(None, None, None, error=str(error))


def _length(region: Region) -> float:
    assert region.baseline is not None
    return float(np.hypot(*(region.baseline[-1] - region.baseline[0])))


def _confidence(results: Iterable[Result | None]) -> float:
    confidences = [result.confidence or 0 if result else 0 for result in results]
    return sum(confidences) / max(len(confidences), 1)


def placed(result: Result, found: FoundLine, shape: Sequence[int], to_scan: Array | None = None) -> Line:
    """A result with its line's place, in whole pixels within a scan. `to_scan` stretches an image of some shape to that."""
    height, width = shape
    if to_scan is not None:
        across, down, _ = to_scan.diagonal()
        height, width = round(down * height), round(across * width)
        found = replace(found, region=found.region.mapped(to_scan))
        words = [
            replace(word, box=tuple(np.rint(np.multiply(word.box, [across, down] * 2)).astype(int).tolist()))
            for word in result.words
        ]
        result = replace(result, words=tuple(words))

    def pixels(points: Array) -> tuple[Point, ...]:
        return tuple(map(tuple, np.clip(np.rint(points), 0, [width - 1, height - 1]).astype(int).tolist()))

    assert found.region.baseline is not None
    outline = pixels(found.region.outline)
    columns, rows = zip(*outline, strict=True)
    box = (min(columns), min(rows), max(columns), max(rows))
    return Line(**vars(result), block=found.block + 1, box=box, baseline=pixels(found.region.baseline), outline=outline)


def named(page: PageSource, lines: Sequence[Line], before: int) -> list[Line]:
    """As ``FILE#N``, where N counts on from the lines `before` them in their file."""
    renamed = []
    for number, line in enumerate(lines, before + 1):
        name = page.name if page.number is None else f"{page.name}#{number}"
        error = line.error and f"{name if line.box else page}: {line.error}"
        renamed.append(replace(line, input=name, error=error))
    return renamed


def numbered(pages: Iterable[PageSource], readings: Iterable[list[Line]]) -> Iterator[tuple[PageSource, list[Line]]]:
    """Each page of some whole files, with its lines named."""
    before = 0
    for page, lines in zip(pages, readings, strict=True):
        if page.number in (None, 1):
            before = 0
        yield page, named(page, lines, before)
        before += len(lines)


def region_of(line: Line) -> Region:
    return Region(np.array(line.outline, float), np.array(line.baseline, float))
