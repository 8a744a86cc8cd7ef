"""Reading the tables of a page."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from inkstream.arrays import Array
from inkstream.image.regions import Region, map_points
from inkstream.layout.finder import Finder, FoundLine, dark_on_light
from inkstream.layout.lanes import Lane
from inkstream.layout.overview import Overview
from inkstream.layout.placing import placed
from inkstream.layout.tables.assembling import grids_of
from inkstream.layout.tables.columns import Columns, find_columns
from inkstream.layout.tables.emptiness import with_empty_cells_weighed
from inkstream.layout.tables.heads import with_spanning_heads
from inkstream.layout.tables.rulings import without_rulings
from inkstream.layout.tables.sheet import Sheet
from inkstream.page.grids import holds, key_of, rows_of, table_of, with_names
from inkstream.page.parts import Block, Grid, Page, TextLine
from inkstream.reading.columns import guided_by_column
from inkstream.reading.recognizer import Recognizer
from inkstream.results import Result

NO_TABLE = "no table was found"
LINE_HEIGHT = 2.2  # band thicknesses


@dataclass(frozen=True)
class TableReader:
    reader: Recognizer
    finder: Finder
    attempt: Callable[[Array, Region], Result | None]  # reads a region, and gives None if it is blank

    def tables(self, page: Page, grey: Array, to_scan: Array, overview: Overview | None) -> list[Block]:
        """The page's tables. Their readings are still in the pixels of `grey`, from which a matrix leads to the scan."""
        if not (overview and overview.thickness):
            return []
        sheet = Sheet.of(dark_on_light(grey, overview), overview)
        return [
            table
            for columns in find_columns(sheet)
            for table in self._read(page, grey, to_scan, overview, sheet, columns)
        ]

    def _read(
        self, page: Page, grey: Array, to_scan: Array, overview: Overview, sheet: Sheet, columns: Columns
    ) -> list[Block]:
        height = LINE_HEIGHT * overview.thickness / overview.scale
        grey = without_rulings(grey, (map_points(sheet.to_scan, course) for course in columns.erased), height)
        edges = [map_points(sheet.to_scan, edge.points) for edge in columns.edges]
        found = self.finder.find_in_lanes(grey, list(map(Lane, edges, edges[1:])), overview)
        lines = self.lines_in(page, grey, to_scan, with_spanning_heads(found, columns.edges, sheet))
        right_to_left = self.reader.model.alphabet.right_to_left
        shape = (sheet.slope, LINE_HEIGHT * sheet.thickness, right_to_left)
        grids = grids_of(columns, lines, to_scan @ sheet.to_scan, *shape) if any(lines) else ()
        tables = [table_of(grid, own, right_to_left, key_of(page, grid)) for grid, own in grids]
        return [self.completed(table, grey, to_scan) for table in tables]

    def lines_of_columns(
        self, page: Page, grey: Array, to_scan: Array, grid: Grid, columns: Sequence[int], overview: Overview
    ) -> list[TextLine]:
        edges = [map_points(np.linalg.inv(to_scan), np.array(edge, float)) for edge in grid.edges]
        grey = without_rulings(grey, edges, LINE_HEIGHT * overview.thickness / overview.scale)
        found = self.finder.find_in_lanes(grey, list(map(Lane, edges, edges[1:])), overview)
        return [
            line
            for lines in self.lines_in(page, grey, to_scan, [found[column] for column in columns])
            for line in lines
        ]

    def lines_in(
        self, page: Page, grey: Array, to_scan: Array, found: Sequence[Sequence[Region]]
    ) -> list[list[TextLine]]:
        """Read the regions of some columns. Those that are blank are left out."""
        read = [[(region, self.attempt(grey, region)) for region in regions] for regions in found]
        return [
            [
                replace(placed(page, region, to_scan), reading=result)
                for region, result in column
                if result and result.text
            ]
            for column in read
        ]

    def completed(self, table: Block, grey: Array, to_scan: Array) -> Block:
        """A table whose lines have been read, with its columns guided and its empty cells weighed."""
        return with_empty_cells_weighed(self._guided(table), grey, to_scan, self.reader.model.alphabet.right_to_left)

    def _guided(self, table: Block) -> Block:
        """Read each column's body again with its own guidance."""
        header_rows = table.grid.header_rows if table.grid else 0
        readings: dict[str, Result] = {}
        for column in zip(*rows_of(table)[header_rows:], strict=True):
            lines = [line for cell in column for line in cell if line.outline and line.reading]
            guided = guided_by_column(self.reader, [line.reading for line in lines if line.reading])
            readings |= {line.id: reading for line, reading in zip(lines, guided, strict=True)}
        lines = [replace(line, reading=readings.get(line.id, line.reading)) for line in table.lines]
        return with_names(replace(table, lines=tuple(lines)), self.reader.model.alphabet.right_to_left)


def without_grids(grey: Array, tables: Iterable[Block], to_scan: Array) -> Array:
    """A scan without the rulings along the edges of some tables that were found before."""
    for table in tables:
        if table.grid and (heights := [min(np.ptp(line.outline, axis=0)) for line in table.lines if line.outline]):
            edges = [map_points(np.linalg.inv(to_scan), np.array(edge, float)) for edge in table.grid.edges]
            grey = without_rulings(grey, edges, float(np.median(heights)))
    return grey


def lies_outside(found: FoundLine, tables: Iterable[Block], to_scan: Array) -> bool:
    """Whether most of a line lies outside some tables."""
    assert found.region.baseline is not None
    ends = map_points(to_scan, found.region.baseline[[0, -1]])
    points = (
        np.linspace(ends[0], ends[1], 7) + map_points(to_scan, found.region.outline).mean(axis=0) - ends.mean(axis=0)
    )
    return sum(any(table.grid and holds(table.grid, point) for table in tables) for point in points) < 4


def among(blocks: Sequence[Block], tables: Sequence[Block], rotation: int) -> tuple[Block, ...]:
    """Put tables between the blocks of text that lie above them and those that don't."""
    down = np.array([[0, 1], [-1, 0], [0, -1], [1, 0]][rotation // 90])
    tops = [min(np.array(table.grid.borders[0]) @ down) for table in tables if table.grid]
    bottoms = [max(np.array(table.grid.borders[-1]) @ down) for table in tables if table.grid]
    middles = np.maximum.accumulate(np.add(tops, bottoms) / 2) if tables else np.zeros(0)
    arranged: list[Block] = []
    for place in range(len(tables) + 1):
        for block in blocks:
            lines = [
                line for line in block.lines if np.searchsorted(middles, np.mean(line.outline, axis=0) @ down) == place
            ]
            arranged += [replace(block, lines=tuple(lines))] if lines else []
        arranged += tables[place : place + 1]
    return tuple(arranged)
