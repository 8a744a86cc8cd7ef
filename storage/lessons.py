"""Cleaned lines with their labels, in tables from which a few rows can be read without the rest."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from inkstream.arrays import Array
from inkstream.storage.tables import BYTES, TEXT, WHOLE, Table

LINE_LESSONS = Table("line-lessons", 1, {"text": TEXT, "hand": TEXT, "width": WHOLE, "levels": BYTES})
ROWS_TOGETHER = 4  # that are unpacked to read one


class Lesson(NamedTuple):
    levels: Array
    text: str  # empty for paper with no writing
    hand: str


def write_lessons(place: Path, lessons: Iterable[Lesson]) -> None:
    """Into the scratch folder of a stage, which the cache renames when it is whole."""
    rows = [
        {"text": text, "hand": hand, "width": levels.shape[1], "levels": levels.tobytes()}
        for levels, text, hand in lessons
    ]
    table = pa.Table.from_pylist(rows, LINE_LESSONS.schema)
    pq.write_table(table, LINE_LESSONS.path(place), ROWS_TOGETHER, compression="zstd", write_statistics=False)


def hands_and_widths(place: Path) -> tuple[list[str], Array]:
    table = LINE_LESSONS.read(place, ["hand", "width"])
    return table["hand"].to_pylist(), table["width"].to_numpy()


def read_lessons(place: Path, rows: Iterable[int]) -> Iterator[Lesson]:
    with pq.ParquetFile(LINE_LESSONS.path(place)) as file:
        for number in rows:
            group, place_in_group = divmod(int(number), ROWS_TOGETHER)
            row = file.read_row_group(group, use_threads=False).slice(place_in_group, 1).to_pylist()[0]
            levels = np.frombuffer(row["levels"], np.uint8).reshape(-1, row["width"])
            yield Lesson(levels, row["text"], row["hand"])
