"""Users' Parquet files, within the limits on rows and on what they unpack to."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from inkstream.errors import DataError
from inkstream.formats.tables.cells import Unusable, shown
from inkstream.formats.text import MAX_TEXT_BYTES

MAX_ROWS = 5_000_000


@contextmanager
def opened(path: Path, **options: Any) -> Iterator[Any]:
    """A `ParquetFile`. What goes wrong inside the block names the file."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with path.open("rb") as file:
            yield pq.ParquetFile(file, **options)
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"{path}: not a readable Parquet file ({error})") from None


def read_columns(path: Path, leave_out: str | None = None) -> dict[str, list[str]]:
    """Each column's cells as text. A nested column is not read."""
    import pyarrow as pa

    with opened(path) as file:
        fields = [field for field in file.schema_arrow if field.name != leave_out]
        flat = [field.name for field in fields if not pa.types.is_nested(field.type)]
        rows = file.metadata.num_rows
        if rows > MAX_ROWS:
            raise DataError(f"{path}: more rows than the limit of {MAX_ROWS:,}")
        chunks = (
            file.metadata.row_group(group).column(column)
            for group in range(file.num_row_groups)
            for column in range(file.metadata.num_columns)
        )
        _check_size(path, sum(chunk.total_uncompressed_size for chunk in chunks if chunk.path_in_schema in flat))
        class_names = _class_names(file.schema_arrow.metadata or {})
    # A value that many rows repeat is stored once. Read so, its true weight is known before it is copied out.
    with opened(path, read_dictionary=flat) as file:
        table = file.read(flat)
        _check_size(path, sum(_unpacked_size(chunk) for column in table.columns for chunk in column.chunks))
        columns = {name: list(map(shown, table[name].to_pylist())) for name in flat}
    for name in columns.keys() & class_names.keys():
        columns[name] = [class_names[name].get(cell, "") for cell in columns[name]]
    nested: list[str] = [Unusable("a cell holds several values, not one text")] * rows
    return {field.name: columns.get(field.name, nested) for field in fields}


def _class_names(metadata: dict[bytes, bytes]) -> dict[str, dict[str, str]]:
    """Hugging Face stores a class as its number, and the names beside the table."""
    try:
        features = json.loads(metadata[b"huggingface"])["info"]["features"]
        listed = {name: feature["names"] for name, feature in features.items() if "names" in feature}
        return {name: {str(number): str(text) for number, text in enumerate(texts)} for name, texts in listed.items()}
    except (KeyError, ValueError, TypeError, AttributeError):
        return {}


def _unpacked_size(chunk: Any) -> int:
    import pyarrow as pa
    import pyarrow.compute as pc

    if not pa.types.is_dictionary(chunk.type) or pa.types.is_primitive(chunk.type.value_type):
        return int(chunk.nbytes)
    return int(pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0)


def _check_size(path: Path, size: int) -> None:
    if size > MAX_TEXT_BYTES:
        raise DataError(f"{path}: unpacks to more than the limit of {MAX_TEXT_BYTES // 2**20} MB")
