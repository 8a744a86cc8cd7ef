"""The geometry of a table's grid, and sorting lines into its cells."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import cv2
import numpy as np

from inkstream.arrays import Array
from inkstream.page.parts import Block, Grid, Page, TextLine, id_of
from inkstream.results import Result

EMPTY = Result(None, "", 0.5)  # the reading of a cell with no line, until its ink has been looked at


class Upright:
    """A grid, turned by quarter turns so that its edges run down."""

    def __init__(self, grid: Grid):
        across, down = np.subtract(grid.edges[0][-1], grid.edges[0][0])
        cosine, sine = (np.sign(down), 0) if abs(down) >= abs(across) else (0, -np.sign(across))
        self.turn = np.array([[cosine, -sine], [sine, cosine]], float)  # points @ turn are upright
        self.edges = [np.array(edge) @ self.turn for edge in grid.edges]
        self.borders = [np.array(border) @ self.turn for border in grid.borders]

    def cell_at(self, point: Array) -> tuple[int, int]:
        """The row and the column from the left, both from 0. A point outside gets the nearest cell."""
        x, y = point @ self.turn
        row = sum(np.interp(x, *border.T) <= y for border in self.borders[1:-1])
        return int(row), int(sum(np.interp(y, *edge.T[::-1]) <= x for edge in self.edges[1:-1]))

    def corner(self, border: int, edge: int) -> Array:
        """Where a border meets an edge, on the scan."""
        x = self.edges[edge][0, 0]
        for _ in range(3):
            y = np.interp(x, *self.borders[border].T)
            x = np.interp(y, *self.edges[edge].T[::-1])
        return np.array([x, y]) @ self.turn.T

    def boxes(self) -> Array:
        """``[row, column from the left, side]``: the box of each cell on the scan."""
        corners = np.array(
            [[self.corner(row, edge) for edge in range(len(self.edges))] for row in range(len(self.borders))]
        )
        around = np.stack([corners[:-1, :-1], corners[:-1, 1:], corners[1:, :-1], corners[1:, 1:]])
        return np.rint(np.concatenate([around.min(axis=0), around.max(axis=0)], axis=2)).astype(int)


def in_order(grid: Grid) -> Grid:
    """A grid whose edges run from left to right, and its borders from top to bottom, as one may have been moved past another."""
    turn = Upright(grid).turn
    edges = sorted(grid.edges, key=lambda edge: (np.mean(edge, axis=0) @ turn)[0])
    borders = sorted(grid.borders, key=lambda border: (np.mean(border, axis=0) @ turn)[1])
    return Grid(tuple(edges), tuple(borders), min(grid.header_rows, len(borders) - 1))


def moved_with_cells(lines: Iterable[TextLine], before: Grid, after: Grid, right_to_left: bool) -> Iterator[TextLine]:
    """A text that was typed into an empty cell has no outline, so it goes to the cell that now lies in that place."""
    boxes = Upright(before).boxes()[:, :: -1 if right_to_left else 1]
    for line in lines:
        if not line.outline:
            row, column = Upright(after).cell_at(boxes[(line.row or 1) - 1, line.column].reshape(2, 2).mean(axis=0))
            line = replace(line, row=row + 1, column=len(after.edges) - 2 - column if right_to_left else column)
        yield line


def unchanged_empty_cells(table: Block, after: Grid, right_to_left: bool) -> list[TextLine]:
    """Those that nobody has worked on, and that another grid has in the very same place."""
    assert table.grid is not None
    boxes = Upright(table.grid).boxes()[:, :: -1 if right_to_left else 1]
    kept = Upright(after).boxes().reshape(-1, 4).tolist()
    empty = (line for line in table.lines if not (line.outline or line.is_worked_on))
    return [line for line in empty if boxes[(line.row or 1) - 1, line.column].tolist() in kept]


def holds(grid: Grid, point: Array) -> bool:
    outline = np.array([*grid.borders[0], *grid.edges[-1], *grid.borders[-1][::-1], *grid.edges[0][::-1]], np.float32)
    return bool(cv2.pointPolygonTest(outline, np.asarray(point, float).tolist(), False) >= 0)


def key_of(page: Page, grid: Grid) -> str:
    return f"{page.digest} {grid.edges[0][0]}"


def foot_of(line: TextLine) -> Array:
    """The middle of a line's baseline."""
    return np.mean([line.baseline[0], line.baseline[-1]] if line.baseline else line.outline, axis=0)


def table_of(grid: Grid, lines: Iterable[TextLine], right_to_left: bool, key: str) -> Block:
    """A table with the lines in their cells, row by row. An empty cell gets a line with no outline, to type in.

    `key` makes the ids of those. One that has a text already stays in its row and column.
    """
    upright = Upright(grid)
    rows, columns = len(grid.borders) - 1, len(grid.edges) - 1
    cells: dict[tuple[int, int], list[TextLine]] = {
        (row, column): [] for row in range(rows) for column in range(columns)
    }
    lines = list(lines)
    for line in sorted((line for line in lines if line.outline), key=lambda line: (foot_of(line) @ upright.turn)[1]):
        row, column = upright.cell_at(foot_of(line))
        cells[row, columns - 1 - column if right_to_left else column].append(line)
    for line in (line for line in lines if not line.outline and line.correction):
        cells[min((line.row or 1), rows) - 1, min(line.column or 0, columns - 1)].append(line)
    taken = {line.id for line in lines if line.outline or line.correction}
    weighed = {(line.row, line.column): line.reading for line in lines if line.id not in taken}
    placed = []
    for (row, column), members in cells.items():
        id = id_of(key, row, column)
        while id in taken:
            id = id_of(id)
        members = members or [TextLine(id, (), reading=weighed.get((row + 1, column)) or EMPTY)]
        placed += [replace(line, row=row + 1, column=column) for line in members]
    return with_names(Block(tuple(placed), "table", ("",) * columns, grid), right_to_left)


def with_names(table: Block, right_to_left: bool) -> Block:
    """Name the columns by the header. A heading counts in each that it spans. Columns of one name get their numbers."""
    assert table.grid is not None
    upright = Upright(table.grid)
    header = [line for line in table.lines if (line.row or 0) <= table.grid.header_rows]
    header.sort(key=lambda line: (foot_of(line) @ upright.turn)[1] if line.outline else 0)

    def spanned(line: TextLine) -> set[int | None]:
        points = np.linspace(line.baseline[0], line.baseline[-1], 6)[1:-1] if line.baseline else ()
        places = [upright.cell_at(point)[1] for point in points]
        return {line.column, *(len(table.names) - 1 - place if right_to_left else place for place in places)}

    texts = [text_of([line for line in header if column in spanned(line)]) for column in range(len(table.names))]
    folded = [text.casefold() for text in texts]
    names = [
        text if text and folded.count(text.casefold()) == 1 else f"{text or 'column'} {number}"
        for number, text in enumerate(texts, 1)
    ]
    return replace(table, names=tuple(names))


def text_of(lines: Sequence[TextLine]) -> str:
    return " ".join(filter(None, (line.text for line in lines)))


def rows_of(table: Block) -> list[list[list[TextLine]]]:
    """For each row of a table, the lines of each of its cells."""
    rows: dict[int | None, list[list[TextLine]]] = {}
    for line in table.lines:
        rows.setdefault(line.row, [[] for _ in table.names])[line.column or 0].append(line)
    return list(rows.values())
