"""The Parquet tables that stages write. Each carries its name and format version, and pandas opens it as it is."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from inkstream.arrays import Array
from inkstream.errors import StorageError
from inkstream.files import replacing

ROW_GROUP = 10_000
TEXT = pa.string()
WHOLE = pa.int32()
REAL = pa.float64()
BYTES = pa.binary()


@dataclass(frozen=True)
class Table:
    name: str
    version: int
    columns: Mapping[str, pa.DataType]
    is_plain: bool = False  # each value lies in the file byte for byte, with no compression or dictionary

    @property
    def schema(self) -> pa.Schema:
        return pa.schema(self.columns, metadata={"inkstream.table": self.name, "inkstream.format": str(self.version)})

    def path(self, place: Path) -> Path:
        """A folder holds the table under its own name."""
        return place if place.suffix == ".parquet" else place / f"{self.name}.parquet"

    def write(self, place: Path, rows: Iterable[Mapping[str, Any]]) -> None:
        with replacing(self.path(place)) as scratch, scratch.open("wb") as file:
            rest = iter(rows)
            plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
            with pq.ParquetWriter(file, self.schema, **plain if self.is_plain else {"compression": "zstd"}) as writer:
                while group := list(islice(rest, ROW_GROUP)):
                    writer.write_table(pa.Table.from_pylist(group, self.schema))

    def read(self, place: Path, columns: Sequence[str] | None = None) -> pa.Table:
        path = self.path(place)
        try:
            with path.open("rb") as file:
                table = pq.ParquetFile(file).read(columns, use_threads=False)
        except (OSError, pa.ArrowException) as error:
            raise StorageError(f"{path}: can't be read as a table ({error})") from None
        stated = table.schema.metadata or {}
        if stated.get(b"inkstream.table") != self.name.encode():
            raise StorageError(f"{path}: is not a table of {self.name} that inkstream wrote")
        if (version := int(stated[b"inkstream.format"])) > self.version:
            raise StorageError(f"{path}: has format {version}, but this inkstream reads up to {self.version}; upgrade")
        return table

    def rows(self, place: Path) -> list[dict[str, Any]]:
        return list(self.read(place).to_pylist())


SAMPLES = Table("samples", 1, {"input": TEXT, "digest": TEXT, "text": TEXT, "writer": TEXT, "split": TEXT})
WORDS = Table(
    "words",
    1,
    {"digest": TEXT, "height": WHOLE, "width": WHOLE, "levels": BYTES, "mask": BYTES}
    | {"core": pa.list_(WHOLE), "matrix": pa.list_(REAL), "drift": pa.list_(pa.float32())},
)
PEN_WORDS = Table(
    "pen-words",
    1,
    {
        "digest": TEXT,
        "points": pa.list_(REAL),
        "lengths": pa.list_(WHOLE),
        "late": WHOLE,
        "matrix": pa.list_(REAL),
        "step": REAL,
    },
)
SKELETONS = Table("skeletons", 1, {"digest": TEXT, "skeleton": BYTES, "stroke_width": REAL})
FRAMES = Table("frames", 1, {"digest": TEXT, "frames": WHOLE, "dimensions": WHOLE, "values": pa.list_(pa.float16())})
LESSONS = Table(
    "lessons",
    1,
    {"digest": TEXT, "copy": WHOLE, "writer": TEXT, "letters": pa.list_(TEXT), "gap_classes": pa.list_(WHOLE)}
    | dict.fromkeys(("traces", "measures", "gaps"), pa.list_(pa.float32())),
)
ARRAYS = Table("arrays", 1, {"name": TEXT, "dtype": TEXT, "shape": pa.list_(WHOLE), "data": BYTES})
WEIGHTS = Table("weights", 1, {"stream": TEXT, "unit": TEXT, "state": WHOLE, "weight": REAL})
EDGES = Table("edges", 1, {"digest": TEXT, "text": TEXT, "edges": pa.list_(WHOLE)})
READINGS = Table(
    "readings",
    4,
    {"digest": TEXT, "mode": TEXT, "candidates": pa.list_(TEXT), "scores": pa.list_(REAL)}
    | {"free": TEXT, "free_score": REAL, "certainty": REAL, "error": TEXT, "seconds": REAL}
    | {"frames": WHOLE, "struck_out": pa.bool_(), "filled": pa.bool_(), "doubt": TEXT}
    | {"words": pa.list_(pa.struct({"text": TEXT, "box": pa.list_(REAL), "cues": pa.list_(REAL)}))},
)
HEARINGS = Table(
    "hearings",
    1,
    {"digest": TEXT, "texts": pa.list_(TEXT)} | dict.fromkeys(("scores", "seconds", "confidences"), pa.list_(REAL)),
)
RESULTS = Table(
    "results",
    1,
    {"input": TEXT, "digest": TEXT, "text": TEXT, "confidence": REAL}
    | {"candidates": pa.list_(TEXT), "scores": pa.list_(REAL), "error": TEXT},
)
POINTS = pa.list_(pa.list_(WHOLE))
LINES = Table(
    "lines",
    1,
    {**RESULTS.columns, "file": TEXT, "page": WHOLE, "block": WHOLE, "box": pa.list_(WHOLE)}
    | {"baseline": POINTS, "outline": POINTS}
    | {"words": pa.list_(pa.struct({"text": TEXT, "confidence": REAL, "box": pa.list_(WHOLE)}))},
)
EVIDENCE = Table("evidence", 1, {"line": TEXT, "record": BYTES}, is_plain=True)
PREDICTIONS = Table("predictions", 1, {**RESULTS.columns, "label": TEXT, "writer": TEXT, "right": pa.bool_()})
MODEL_LABELS = Table("model-labelled", 1, {"digest": TEXT, "input": TEXT, "text": TEXT, "confidence": REAL})
STUDY = Table(
    "study",
    1,
    {"table": TEXT, "name": TEXT, "samples": WHOLE, "top1_interval": pa.list_(REAL), "mlflow_run_id": TEXT}
    | dict.fromkeys(("top1", "top2", "top5", "top10", "cer", "seconds_per_sample"), REAL),
)


def write_arrays(place: Path, arrays: Mapping[str, Array]) -> None:
    ARRAYS.write(
        place,
        (
            {"name": name, "dtype": array.dtype.str, "shape": array.shape, "data": array.tobytes()}
            for name, array in arrays.items()
        ),
    )


def read_arrays(place: Path) -> dict[str, Array]:
    return {
        row["name"]: np.frombuffer(row["data"], row["dtype"]).reshape(row["shape"]).copy() for row in ARRAYS.rows(place)
    }


def write_frames(place: Path, frames: Mapping[str, Array]) -> None:
    FRAMES.write(
        place,
        (
            {
                "digest": digest,
                "frames": len(values),
                "dimensions": values.shape[1],
                "values": values.astype(np.float16).ravel(),
            }
            for digest, values in frames.items()
        ),
    )


def read_frames(place: Path) -> Iterator[tuple[str, Array]]:
    table = FRAMES.read(place)
    for digest, count, values in zip(
        table["digest"].to_pylist(), table["frames"].to_pylist(), table["values"], strict=True
    ):
        yield digest, values.values.to_numpy().reshape(count, -1)
