"""Parquet tables with the images inside them, as Hugging Face saves a data set."""

from pathlib import Path
from typing import Any

from inkstream.errors import DataError, SampleError
from inkstream.formats.document import Document, Format, SampleInfo, digest_of_bytes
from inkstream.formats.scans.images import load_grey
from inkstream.formats.tables import parquet, table_files
from inkstream.formats.tables.columns import MANIFEST_COLUMNS
from inkstream.formats.text import normalize_label
from inkstream.image.scan import Scan

MAX_GROUP_BYTES = 2**30  # of the images in one group of rows, which are unpacked together


class EmbeddedImages(Document):
    def __init__(self, path: Path):
        self.path = path
        with parquet.opened(path) as file:
            self._column, self._leaf = _image_column(file.schema_arrow) or ("", "")
            sizes = [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]
        self._places = [(group, row) for group, size in enumerate(sizes) for row in range(size)]
        columns = parquet.read_columns(path, leave_out=self._column)
        places = table_files.find_columns(path, list(columns), MANIFEST_COLUMNS)
        cells = list(zip(*columns.values(), strict=True)) if columns else [()] * len(self._places)
        self.entries = [_entry(table_files.name_cells(0, list(row), places, len(row))) for row in cells]
        self._group: tuple[int, Any] | None = None

    def load(self, index: int) -> Scan:
        return Scan(load_grey(self._bytes(index)))

    def digest(self, index: int) -> str:
        return digest_of_bytes(self._bytes(index))

    def release(self) -> None:
        self._group = None

    def _bytes(self, index: int) -> bytes:
        group, row = self._places[index]
        if self._group is None or self._group[0] != group:
            self._group = group, self._read_group(group)
        cell = self._group[1][row].as_py()
        content = cell.get("bytes") if isinstance(cell, dict) else cell
        if content is None:
            raise SampleError("the row holds no image")
        return bytes(content)

    def _read_group(self, group: int) -> Any:
        try:
            with parquet.opened(self.path, read_dictionary=[self._leaf]) as file:
                if file.metadata.row_group(group).total_byte_size > MAX_GROUP_BYTES:
                    raise SampleError(
                        f"its group of rows unpacks to more than the limit of {MAX_GROUP_BYTES // 2**20} MB"
                    )
                return file.read_row_group(group, [self._leaf]).column(0)
        except DataError as error:
            raise SampleError(str(error).removeprefix(f"{self.path}: ")) from None


def _entry(row: table_files.Row) -> SampleInfo:
    if row.problem:
        return SampleInfo(problem=row.problem)
    return SampleInfo(
        normalize_label(row.cells.get("text", "")), row.cells.get("writer", ""), split=row.cells.get("split", "")
    )


def _image_column(schema: Any) -> tuple[str, str] | None:
    """The name of the column, and the path to its bytes. A plain binary column must have an image's name."""
    import pyarrow as pa

    for field in schema:
        if pa.types.is_struct(field.type) and field.type.get_field_index("bytes") >= 0:
            return field.name, f"{field.name}.bytes"
        binary = pa.types.is_binary(field.type) or pa.types.is_large_binary(field.type)
        if binary and field.name.lower() in ("image", "img"):
            return field.name, field.name
    return None


def _has_images(path: Path, head: str) -> bool:
    try:
        with parquet.opened(path) as file:
            return _image_column(file.schema_arrow) is not None
    except DataError:
        return False


EMBEDDED_IMAGES = Format("Parquet", "image", (".parquet",), EmbeddedImages, _has_images)
