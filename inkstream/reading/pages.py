"""Reading a whole page with any reader of lines, whichever way up it lies."""

import contextlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import cv2
import numpy as np
from PIL import Image

from inkstream.arrays import Array
from inkstream.errors import BlankError, SampleError
from inkstream.formats.scans.pages import PageSource
from inkstream.image.light import mended
from inkstream.image.regions import Region, cut_out
from inkstream.image.scan import Scan
from inkstream.layout.finder import Finder, FoundLine, Layout
from inkstream.layout.misfits import (
    DOUBTFUL,
    Trial,
    is_plainly_upright,
    reads_better,
    turned_where_needed,
    without_show_through,
)
from inkstream.layout.overview import find_overview
from inkstream.layout.placing import into_blocks, on_scan, placed
from inkstream.page.grids import EMPTY
from inkstream.page.parts import Block, Grid, Page, TextLine
from inkstream.reading.deciding import decide
from inkstream.reading.recognizer import Recognizer
from inkstream.reading.requirements import require_images
from inkstream.reading.seen import Seen
from inkstream.reading.store import FINDER
from inkstream.reading.tables import TableReader, among, lies_outside, without_grids
from inkstream.results import Result

TELLING_LINES = 3  # the longest, which decide which way is up
UPRIGHT = 0.97  # their mean confidence from which the other way is not tried; print that is upside down reaches 0.93
OWN_SCRIPT = 0.85  # and from which no other script is
CLEARLY = 0.1  # the gain in it that turns a page which came level
LYING = 45.0  # degrees from which a page came on its side, so that neither way is preferred
NEEDED_HEIGHT = 28  # pixels of a line's outline, below which it is not shrunk
NO_WRITING = "the page has no writing"

Keep = Callable[[str, Scan], None]  # is given each line's id and its image
# Is given each line's id, its reader, what that observed, and the matrix from the reader's image of the page to the scan.
Note = Callable[[str, Recognizer, Any, Array], None]


def as_learnt(reader: Recognizer, scan: Scan) -> Scan:
    """A line of a page as the reader expects it. A model of words has learnt from crops that had no baseline."""
    knows_lines = reader.model.text or reader.model.config.data.labels == "text" or reader.needs_no_labels
    return scan if knows_lines or scan.turned else replace(scan, baseline=None)


class PageReader:
    def __init__(self, reader: Recognizer, top: int = 1, finds_tables: bool = True):
        require_images(reader.model)
        self._given = reader
        self._top = top
        self._finds_tables = finds_tables
        self.reader = reader.for_writing([])
        self.finder = Finder(reader.model.files.get(FINDER))
        self.tables = TableReader(self.reader, self.finder, self._attempt)

    def read(self, source: PageSource, keep: Keep | None = None, note: Note | None = None) -> Page:
        """Find and read the lines. What holds no letter, such as a stain, is left out. A page that fails has an error."""
        return source.filled(lambda page, grey, to_scan: self._with_lines(page, mended(grey), to_scan, keep, note))

    def read_turned(self, source: PageSource, rotation: int) -> Page:
        """`read` for a page whose writing is known to lie at a `rotation`, in degrees clockwise."""

        def fill(page: Page, grey: Array, to_scan: Array) -> Page:
            grey = mended(grey)
            angle = rotation + (find_overview(grey).angle - rotation + LYING) % (2 * LYING) - LYING
            layout = self.finder.find(grey, self.reader.model.alphabet.right_to_left, angle)
            return self._filled(page, grey, to_scan, layout, {}, None, None)

        return source.filled(fill)

    def read_columns(self, source: PageSource, grid: Grid, columns: Sequence[int], rotation: int) -> Page:
        """A page with the lines of some of a grid's columns alone. Those count from the left."""

        def fill(page: Page, grey: Array, to_scan: Array) -> Page:
            grey = mended(grey)
            lines = self.tables.lines_of_columns(page, grey, to_scan, grid, columns, find_overview(grey, rotation))
            return replace(page, blocks=(self.finished(Block(tuple(lines)), to_scan),))

        return source.filled(fill)

    def read_given(self, source: PageSource, blocks: tuple[Block, ...], note: Note | None = None) -> Page:
        """Read some lines whose places are known already. One that is blank has no reading."""

        def fill(page: Page, grey: Array, to_scan: Array) -> Page:
            grey = mended(grey)
            page = replace(page, blocks=blocks)
            regions = {line.id: Region.of(line).mapped(np.linalg.inv(to_scan)) for line in page.lines if line.outline}
            widest = sorted(regions.values(), key=lambda region: region.box[0] - region.box[2])[:TELLING_LINES]
            with contextlib.suppress(SampleError):
                if other := self._given.other_script(cut_out(grey, region) for region in widest):
                    return PageReader(other, self._top, self._finds_tables)._with_readings(
                        page, grey, regions, to_scan, note
                    )
            return self._with_readings(page, grey, regions, to_scan, note)

        return source.filled(fill)

    def _with_readings(
        self, page: Page, grey: Array, regions: Mapping[str, Region], to_scan: Array, note: Note | None
    ) -> Page:
        grey = without_grids(grey, page.blocks, to_scan)

        def read(line: TextLine) -> TextLine:
            return replace(line, reading=self._attempt(grey, regions[line.id]) if line.outline else EMPTY)

        blocks = [
            self.tables.completed(block, grey, to_scan) if block.grid else block
            for block in page.with_lines(read).blocks
        ]
        blocks = [self.finished(block, to_scan, note) for block in blocks]
        return replace(page, blocks=tuple(blocks), right_to_left=self.reader.model.alphabet.right_to_left)

    def _finished(self, line: TextLine, result: Result | None, to_scan: Array, note: Note | None) -> TextLine:
        if note and isinstance(result, Seen):
            note(line.id, self.reader, result.observation, to_scan)
        return replace(line, reading=result and on_scan(result, to_scan), model=self.reader.model.digest)

    def _with_lines(self, page: Page, grey: Array, to_scan: Array, keep: Keep | None, note: Note | None) -> Page:
        layout = self.finder.find(grey, self.reader.model.alphabet.right_to_left)
        if (factor := self._shrinking([line.region for line in layout.lines])) > 1:
            grey, to_scan = _shrunk(grey, to_scan, factor)
            layout = layout.shrunk(factor)
        chosen, layout, results = self._upright_layout(grey, layout)
        return chosen._filled(page, grey, to_scan, layout, results, keep, note)

    def _filled(
        self,
        page: Page,
        grey: Array,
        to_scan: Array,
        layout: Layout,
        results: Mapping[int, Result | None],
        keep: Keep | None,
        note: Note | None,
    ) -> Page:
        """The page with the lines of a layout. `results` are those that are read already, by their places."""
        reader = self.reader
        tables = self.tables.tables(page, grey, to_scan, layout.overview) if self._finds_tables else []
        outside = [(place, found) for place, found in enumerate(layout.lines) if lies_outside(found, tables, to_scan)]
        trials = [self._trial(grey, found, results, place) for place, found in outside]
        trials = turned_where_needed(trials, grey, self._attempt_scan)
        trials = without_show_through([trial for trial in trials if trial.result], grey, self._attempt_scan)
        if not (trials or tables):
            raise BlankError(NO_WRITING)
        lines = [
            (found, self._finished(placed(page, found.region, to_scan), result, to_scan, note))
            for found, result in trials
        ]
        for found, line in lines:
            if keep and line.text:
                keep(line.id, as_learnt(reader, cut_out(grey, found.region)))
        rotation = 90 * round(layout.angle / 90) % 360
        tables = [self.finished(table, to_scan, note) for table in tables]
        blocks = among(into_blocks(lines), tables, rotation) if tables else into_blocks(lines)
        return replace(page, rotation=rotation, right_to_left=reader.model.alphabet.right_to_left, blocks=blocks)

    def finished(self, block: Block, to_scan: Array, note: Note | None = None) -> Block:
        """A block whose readings are plain results, in the pixels of the scan."""
        lines = [self._finished(line, line.reading, to_scan, note) if line.outline else line for line in block.lines]
        return replace(block, lines=tuple(lines))

    def _trial(self, grey: Array, found: FoundLine, known: Mapping[int, Result | None], place: int) -> Trial:
        """A line that runs up or down the page is read both ways."""
        trial = Trial(found, known[place] if place in known else self._attempt(grey, found.region))
        if not found.sideways:
            return trial
        region = found.region.upside_down()
        other = Trial(replace(found, region=region), self._attempt(grey, region))
        return other if other.confidence > trial.confidence else trial

    def _shrinking(self, regions: Sequence[Region]) -> int:
        """The whole factor by which a page can be shrunk, so that most of its lines are still high enough."""
        if not (regions and self.reader.model.config.search.shrink):
            return 1
        heights = [
            cv2.contourArea(region.outline.astype(np.float32)) / max(np.ptp(region.outline, axis=0).max(), 1)
            for region in regions
        ]
        return max(int(np.quantile(heights, 0.1) / NEEDED_HEIGHT), 1)

    def _upright_layout(
        self, grey: Array, layout: Layout | None = None
    ) -> tuple["PageReader", Layout, dict[int, Result | None]]:
        """The reader for the page's script, the layout, and by their places the lines that had to be read for it."""
        right_to_left = self.reader.model.alphabet.right_to_left
        layout = layout or self.finder.find(grey, right_to_left)
        level = [place for place, line in enumerate(layout.lines) if not line.sideways]
        longest = sorted(level, key=lambda place: -_length(layout.lines[place].region))[:TELLING_LINES]
        regions = [layout.lines[place].region for place in longest]
        results = {place: self._attempt(grey, region) for place, region in zip(longest, regions, strict=True)}
        as_found = _confidence(results.values())
        if as_found < OWN_SCRIPT and (other := self._other_script(grey, regions)):
            return other._upright_layout(grey)
        came_level = abs(layout.angle) < LYING
        if not longest or (came_level and as_found >= UPRIGHT):
            return self, layout, results
        if came_level and as_found >= DOUBTFUL:  # the longest line alone says whether the others are worth trying
            if is_plainly_upright(Trial(layout.lines[longest[0]], results[longest[0]]), grey, self._attempt_scan):
                return self, layout, results
            probe = self._attempt(grey, regions[0].upside_down())
            if _confidence([probe]) <= _confidence([results[longest[0]]]):
                return self, layout, results
        upside_down = _confidence(self._attempt(grey, region.upside_down()) for region in regions)
        if not reads_better(upside_down, as_found, CLEARLY if came_level else 0):
            return self, layout, results
        return self, self.finder.find(grey, right_to_left, layout.angle + 180, layout.scale), {}

    def _other_script(self, grey: Array, regions: Sequence[Region]) -> "PageReader | None":
        """Writing that is upside down may look foreign in any script. If it does so one way up only, confidence decides."""
        ways = [regions, [region.upside_down() for region in regions]]
        try:
            others = [self._given.other_script(cut_out(grey, region) for region in way) for way in ways]
        except SampleError:
            return None
        if not (other := others[0] or others[1]):
            return None
        rival = PageReader(other, self._top, self._finds_tables)

        def best(reader: PageReader) -> float:
            return max(_confidence(reader._attempt(grey, region) for region in way) for way in ways)

        return rival if all(others) or best(rival) > best(self) else None

    def _attempt(self, grey: Array, region: Region) -> Result | None:
        """The reading of a region, or None if it is blank."""
        try:
            return self._attempt_scan(cut_out(grey, region))
        except SampleError as error:
            return Result(None, None, None, error=str(error))

    def _attempt_scan(self, scan: Scan) -> Result | None:
        try:
            scan = as_learnt(self.reader, scan)
            observation = self.reader.observe(scan)
            result = decide(self.reader, scan, observation, self._top).result(None, self.reader.calibration, self._top)
            return Seen(**vars(result), observation=observation)
        except BlankError:
            return None
        except SampleError as error:
            return Result(None, None, None, error=str(error))


def _shrunk(grey: Array, to_scan: Array, factor: int) -> tuple[Array, Array]:
    return np.asarray(Image.fromarray(grey).reduce(factor)), to_scan @ np.diag([factor, factor, 1])


def _length(region: Region) -> float:
    assert region.baseline is not None
    return float(np.hypot(*(region.baseline[-1] - region.baseline[0])))


def _confidence(results: Iterable[Result | None]) -> float:
    confidences = [result.confidence or 0 if result else 0 for result in results]
    return sum(confidences) / max(len(confidences), 1)
