"""The rows of the tables that were found on a page, and which of their cells to look at first."""

from collections.abc import Iterator, Sequence

import numpy as np

from inkstream.page.grids import Upright, rows_of, text_of
from inkstream.page.parts import Block, Page, TextLine
from inkstream.results import Cell, TableRow

FLAGGED_SHARE = 0.1  # of a table's filled cells, at most, that are flagged for their expected errors
FEWEST_ERRORS = 0.25  # wrong letters that must be expected in such a cell
LIKELY_EMPTY = 0.5  # the confidence below which an empty cell is flagged


def tables_of(page: Page) -> Iterator[tuple[Block, list[TableRow]]]:
    for number, table in enumerate((block for block in page.blocks if block.grid), 1):
        assert table.grid is not None
        boxes = np.clip(Upright(table.grid).boxes(), 0, (page.size or (0, 0)) * 2)[
            :, :: -1 if page.right_to_left else 1
        ]
        rows = [
            TableRow(
                *(page.path, page.number or 1, number, place + 1, place < table.grid.header_rows),
                tuple(map(_cell_of, cells, boxes[place].tolist())),
            )
            for place, cells in enumerate(rows_of(table))
        ]
        yield table, rows


def table_rows_of(page: Page) -> list[TableRow]:
    return [row for _, rows in tables_of(page) for row in rows]


def _cell_of(lines: Sequence[TextLine], box: Sequence[int]) -> Cell:
    """Its confidence is the share of its letters that are expected to be right."""
    confidences = [1.0 if line.correction else line.confidence or 0.0 for line in lines]
    letters = [max(len(line.text or ""), 1) for line in lines]
    return Cell(text_of(lines), float(np.average(confidences, weights=letters)), tuple(box))


def flagged(rows: Sequence[TableRow]) -> set[tuple[int, int]]:
    """The rows and columns of the cells in which most wrong letters are expected, beyond what is usual in their column.

    Otherwise a column of long texts would take all the flags, and a doubtful number none. An empty cell is flagged
    too if it more likely holds writing than not.
    """
    if not rows:
        return set()
    errors = np.array([[(1 - cell.confidence) * len(cell.text or "") for cell in row.cells] for row in rows])
    filled = np.array([[bool(cell.text) for cell in row.cells] for row in rows])
    usual = np.array(
        [
            np.median(column[is_filled]) if is_filled.any() else 0
            for column, is_filled in zip(errors.T, filled.T, strict=True)
        ]
    )
    excess = np.where(errors >= FEWEST_ERRORS, np.maximum(errors - usual, 0) / np.sqrt(FEWEST_ERRORS + usual), 0)
    worst = np.argsort(-excess, axis=None, kind="stable")[: int(np.ceil(FLAGGED_SHARE * filled.sum()))]
    places = zip(*np.unravel_index(worst, excess.shape), strict=True)
    unread = {
        (row.row, column)
        for row in rows
        for column, cell in enumerate(row.cells)
        if not cell.text and cell.confidence < LIKELY_EMPTY
    }
    return unread | {(rows[row].row, int(column)) for row, column in places if excess[row, column]}
