"""From a scan to the writing of each cell. No reader has a say yet, but for the line finder that a model carries."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.forms.entries import TableLine, into_entries, table_lines
from inkstream.forms.fields import cut_field
from inkstream.forms.registration import Registrar
from inkstream.forms.template import Field, Template
from inkstream.image.regions import box_around
from inkstream.image.scan import Scan
from inkstream.layout.finder import Finder

EMPTY_CELL = 0.95  # the confidence in a cell of a table where no line was found, as a few in a hundred are missed
NEGATIVE = 110  # the median grey level below which a scan may be light on dark


class Written(NamedTuple):
    """What stands in one field, or in one cell of a table."""

    lines: Sequence[Scan]  # none if it is empty
    box: tuple[int, ...] | None
    sureness: float = 1.0  # that it is empty, or ticked


@dataclass(frozen=True)
class Sheet:
    to_scan: Array  # the matrix from the reference
    edges: Sequence[tuple[Array, Array]]  # of each column, in the reference
    fields: dict[str, Written]
    entries: list[dict[str, Written]]
    lines: list[list[TableLine]]  # of each column


class SheetCutter:
    def __init__(self, template: Template, finder: Finder):
        self.template = template
        self.finder = finder
        self.registrar = Registrar(template)

    def cut(self, grey: Array, is_writing: Callable[[Field, Scan], bool] | None = None) -> Sheet:
        """`is_writing` may tell a table's stains from its lines, before they start an entry."""
        template = self.template
        try:
            to_scan, edges = self.registrar.register(grey)
        except SampleError:
            if np.median(grey[::8, ::8]) >= NEGATIVE:
                raise
            grey = 255 - grey
            to_scan, edges = self.registrar.register(grey)
        fields = {}
        for field in template.fields:
            cutting = cut_field(
                grey, to_scan, template.reference, field, [cell for cell in template.cells if cell is not field]
            )
            fields[field.name] = Written(
                [] if cutting.grey is None else [Scan(cutting.grey)], cutting.box, cutting.sureness
            )
        if not template.columns:
            return Sheet(to_scan, edges, fields, [], [])
        columns = [
            [line for line in lines if not is_writing or is_writing(column, line.scan)]
            for column, lines in zip(template.columns, table_lines(grey, to_scan, edges, self.finder), strict=True)
        ]
        names = [column.name for column in template.columns]
        entries = [
            {name: _written(lines, grey.shape) for name, lines in zip(names, entry, strict=True)}
            for entry in into_entries(columns, names.index(str(template.rows)))
        ]
        return Sheet(to_scan, edges, fields, entries, columns)


def _written(lines: Sequence[TableLine], shape: Sequence[int]) -> Written:
    if not lines:
        return Written([], None, EMPTY_CELL)
    height, width = shape
    box = np.clip(np.rint(box_around(np.vstack([line.region.outline for line in lines]))), 0, [width, height] * 2)
    return Written([line.scan for line in lines], tuple(box.astype(int).tolist()))
