"""From a scan to the writing of each cell. No reader has a say yet, but for the line finder that a model carries."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.forms.entries import FoundInColumn, SquaredTable, into_entries, table_lines
from inkstream.forms.fields import Registered, cut_field
from inkstream.forms.registration import Registrar
from inkstream.forms.template import Field, Template
from inkstream.forms.ticks import marked_in_reference
from inkstream.forms.wear import wear_of
from inkstream.image.light import evenly_lit, without_streaks
from inkstream.image.regions import box_around
from inkstream.image.scan import Scan
from inkstream.layout.finder import Finder
from inkstream.layout.tables.emptiness import StrayInk

SEVERAL_MARKS = 0.3  # the confidence of a choice that has them
NEGATIVE = 110  # the median grey level below which a scan may be light on dark


class Written(NamedTuple):
    """What stands in one field, or in one cell of a table."""

    lines: Sequence[Scan]  # none if it is empty
    box: tuple[int, ...] | None
    sureness: float = 1.0  # that it is empty, or ticked
    chosen: str = ""  # the text of a choice's marked boxes


class CutForm(NamedTuple):
    fields: dict[str, Written]
    entries: list[dict[str, Written]]
    lines: list[list[FoundInColumn]]  # of each column
    page: int = 1  # of the form


class FormCutter:
    def __init__(self, template: Template, finder: Finder):
        self.template = template
        self.finder = finder
        self.registrar = Registrar(template)
        ticks = [part for field in template.fields if field.tick for part in field.parts]
        marked = marked_in_reference(template.reference, [tick.box for tick in ticks])
        self._marked = {tick for tick, is_marked in zip(ticks, marked, strict=True) if is_marked}
        self._widest_tick = max((max(np.ptp(np.reshape(tick.box, (2, 2)), axis=0)) for tick in ticks), default=0)

    def register(self, grey: Array) -> tuple[Array, Array, Sequence[tuple[Array, Array]]]:
        """The scan as dark on light, the matrix from the reference to it, and each column's edges in the reference."""
        try:
            return grey, *self.registrar.register(grey)
        except SampleError:
            if np.median(grey[::8, ::8]) >= NEGATIVE:
                raise
            return 255 - grey, *self.registrar.register(255 - grey)

    def cut(self, grey: Array, is_writing: Callable[[Field, Scan], bool] | None = None) -> CutForm:
        """`is_writing` may tell a table's stains from its lines, before they start an entry."""
        template = self.template
        grey, to_scan, edges = self.register(grey)
        zoom = max(grey.shape) / max(template.reference.shape)
        lit = evenly_lit(grey, round(1.5 * zoom * self._widest_tick))
        fields = self._fields(grey, without_streaks(lit), to_scan) if template.fields else {}
        if not template.columns:
            return CutForm(fields, [], [])
        table = table_lines(lit, to_scan, edges, self.finder)
        columns = [
            [line for line in lines if not is_writing or is_writing(column, line.scan)]
            for column, lines in zip(template.columns, table.columns, strict=True)
        ]
        names = [column.name for column in template.columns]
        entries = into_entries(columns, names.index(str(template.rows)))
        cells = _cells(table, entries, grey.shape)
        return CutForm(fields, [dict(zip(names, entry, strict=True)) for entry in cells], columns)

    def _fields(self, grey: Array, mended: Array, to_scan: Array) -> dict[str, Written]:
        template = self.template
        boxes = [part for cell in template.cells for part in cell.parts]
        sheet = Registered(
            grey, mended, to_scan, template.reference, wear_of(mended, to_scan, template.reference, boxes)
        )

        def written(field: Field) -> Written:
            cutting = cut_field(
                sheet,
                field,
                [other for other in boxes if (other.key, other.name) != (field.key, field.name)],
                field.tick and field in self._marked,
            )
            return Written([] if cutting.grey is None else [Scan(cutting.grey)], cutting.box, cutting.sureness)

        return {
            field.name: _choice({part.name: written(part) for part in field.parts}) if field.choices else written(field)
            for field in template.fields
        }


def _choice(boxes: Mapping[str, Written]) -> Written:
    """It is as sure as its least sure box. Several marks are all given, and doubted."""
    marked = [text for text, box in boxes.items() if box.lines]
    sureness = min(SEVERAL_MARKS if len(marked) > 1 else 1, *(box.sureness for box in boxes.values()))
    around = box_around(np.reshape([box.box for box in boxes.values()], (-1, 2)))
    return Written(
        [line for box in boxes.values() for line in box.lines], tuple(around.tolist()), sureness, ", ".join(marked)
    )


def _cells(
    table: SquaredTable, entries: Sequence[Sequence[Sequence[FoundInColumn]]], shape: Sequence[int]
) -> list[list[Written]]:
    """An empty cell reaches as far up and down as the lines of its entry do."""
    lines = [line for entry in entries for cell in entry for line in cell]
    if not lines:
        return []
    stray = StrayInk(table.grey, [line.outline for line in lines], float(np.median([line.height for line in lines])))
    cells = []
    for entry in entries:
        rows = np.concatenate([line.outline[:, 1] for cell in entry for line in cell])
        cells.append(
            [
                _written(cell, shape) if cell else Written([], None, stray.sureness(lane, rows.min(), rows.max()))
                for cell, lane in zip(entry, table.lanes, strict=True)
            ]
        )
    return cells


def _written(lines: Sequence[FoundInColumn], shape: Sequence[int]) -> Written:
    height, width = shape
    box = np.clip(np.rint(box_around(np.vstack([line.region.outline for line in lines]))), 0, [width, height] * 2)
    return Written([line.scan for line in lines], tuple(box.astype(int).tolist()))
