"""Strokes as JSON, in the shapes that web canvases give."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import DataError, SampleError
from inkstream.formats.document import Format
from inkstream.formats.ink.document import InkFile, Segment
from inkstream.formats.text import normalize_label, read_text

MAX_JSON_BYTES = 32 * 2**20
STROKE_KEYS = ("strokes", "ink", "drawing", "traces")
LABEL_KEYS = ("text", "label", "word")


def read_canvas(path: Path) -> InkFile:
    """Read a JSON file that holds one sample, a list of samples, or a sample on each line."""
    text = read_text(path, MAX_JSON_BYTES)
    if path.suffix.lower() != ".json":
        return InkFile([_line(line, number) for number, line in enumerate(text.split("\n"), 1) if line.strip()], True)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path}: not valid JSON: {error}") from None
    if isinstance(content, dict):
        content = content.get("samples", content)
    several = isinstance(content, list) and any(_field(entry, STROKE_KEYS) or _depth(entry) == 3 for entry in content)
    if not content:
        raise DataError(f"{path}: holds no pen strokes")
    return InkFile([_segment(sample) for sample in (content if several else [content])], True)


def _line(line: str, number: int) -> Segment:
    try:
        return _segment(json.loads(line))
    except (ValueError, RecursionError):
        return Segment((), error=f"line {number} is not valid JSON")


def _depth(value: Any) -> int:
    """How deeply lists are nested: 1 for a point, 2 for a stroke and 3 for a sample."""
    depth = 0
    while isinstance(value, list) and value:
        depth += 1
        value = value[0]
    return depth + 1 if isinstance(value, dict) else depth


def _field(value: Any, keys: tuple[str, ...]) -> Any:
    """What an object holds under the first of some keys that it has."""
    if not isinstance(value, dict):
        return None
    return next((value[key] for key in keys if key in value), None)


def _text_field(sample: Any, keys: tuple[str, ...]) -> str:
    value = _field(sample, keys)
    return "" if value is None else str(value)


def _segment(sample: Any) -> Segment:
    text = normalize_label(_text_field(sample, LABEL_KEYS))
    writer = _text_field(sample, ("writer",))
    try:
        return Segment(strokes_in(sample), text, writer)
    except SampleError as error:
        return Segment((), text, writer, error=str(error))


def strokes_in(sample: Any) -> list[Array]:
    """A stroke is ``[[x, y], …]`` or ``[{"x":, "y":}, …]``, alone or under "points", or ``{"x": […], "y": […]}``."""
    strokes = _field(sample, STROKE_KEYS) if isinstance(sample, dict) else sample
    by_channel = isinstance(sample, dict) and "drawing" in sample  # Quick, Draw! lists all x, then all y
    try:
        if not isinstance(strokes, list | tuple | np.ndarray):
            raise TypeError
        if by_channel:
            strokes = [{"x": channels[0], "y": channels[1]} for channels in strokes]
        return [_stroke(stroke) for stroke in strokes]
    except (TypeError, ValueError, KeyError, IndexError, OverflowError):
        raise SampleError("expected strokes, each a list of points such as [[x, y], …]") from None


def _stroke(stroke: Any) -> Array:
    if isinstance(stroke, dict):
        stroke = stroke["points"] if "points" in stroke else list(zip(stroke["x"], stroke["y"], strict=True))
    points = [(point["x"], point["y"]) if isinstance(point, dict) else (point[0], point[1]) for point in stroke]
    return np.array(points, np.float64).reshape(len(points), 2)


def _is_canvas(path: Path, head: str) -> bool:
    """JSON that names files is a list of labels."""
    names_files = re.match(r'(?i)\[?\s*\{[^\[]*"(file_?name|file_?path|image\w*|img|path|file)"\s*:', head)
    has_strokes = any(f'"{key}"' in head for key in STROKE_KEYS)
    return head[:1] in ("[", "{") and (has_strokes or not names_files)


CANVAS = Format("JSON", "ink", (".json", ".jsonl", ".ndjson"), read_canvas, _is_canvas)
