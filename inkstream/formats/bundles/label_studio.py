"""Label Studio: its JSON export as a data set, and readings as its tasks. It gives places in percent of the image."""

import json
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, quote, unquote, urlsplit

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import DataError, SampleError
from inkstream.formats.document import Document, Format, SampleInfo
from inkstream.formats.scans import images
from inkstream.formats.tables.columns import MANIFEST_COLUMNS
from inkstream.formats.tables.table_files import plain_name
from inkstream.formats.text import normalize_label, read_text
from inkstream.image.regions import Region, corners_of, cut_out
from inkstream.image.scan import Scan
from inkstream.results import Line, Result

LOCAL_FILES = "/data/local-files/?d="
UPLOAD_PREFIX = re.compile(r"^[0-9a-f]{8}-")  # that Label Studio puts before the name of an uploaded file
REMARK = re.compile("comment|note|remark")  # in the name of a text field that holds no labels
SAMPLE_CONFIG = """<View>
  <Image name="image" value="$image"/>
  <TextArea name="transcription" toName="image" editable="true" maxSubmissions="1"/>
</View>
"""
PAGE_CONFIG = """<View>
  <Image name="image" value="$image" zoom="true"/>
  <Rectangle name="bbox" toName="image"/>
  <TextArea name="transcription" toName="image" editable="true" perRegion="true" displayMode="region-list"/>
</View>
"""


class Export(Document):
    """Only annotations count, and of a task's several the latest. A prediction is never a label."""

    def __init__(self, path: Path):
        self.path = path
        self.entries: list[SampleInfo] = []
        self._places: list[tuple[Path | None, dict[str, Any]]] = []
        self._unlabelled = 0
        self._scan: tuple[Path, Scan] | None = None
        try:
            tasks = json.loads(read_text(path))
            tasks = tasks if isinstance(tasks, list) else [tasks]
            fields = _text_fields(tasks)
            for task in tasks:
                self._add(task, fields[0] if fields else None)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise DataError(f"{path}: not an export of Label Studio in its format JSON ({error!r})") from None
        self.companions = list(dict.fromkeys(image for image, _ in self._places if image))
        self.notes = [f"{self._unlabelled:,} tasks have no transcription"] if self._unlabelled else []
        if len(fields) > 1:
            others = " or ".join(map(repr, fields[1:]))
            self.notes.append(f"the labels are taken from the text field {fields[0]!r}, and not from {others}")

    def _add(self, task: dict[str, Any], field: str | None) -> None:
        values = [result["value"] for result in _texts_of(task) if result.get("from_name") == field]
        stated = _image_address(task["data"])
        image = _find_image(self.path.parent, stated)
        problem = None if image else f"its image {stated!r} is not beside {self.path.name}, nor in images/"
        for value in values:
            text = value["text"] if isinstance(value["text"], str) else " ".join(value["text"])
            self.entries.append(
                SampleInfo(
                    normalize_label(text),
                    str(task["data"].get("writer", "")),
                    problem=problem,
                    split=str(task["data"].get("split", "")),
                )
            )
            self._places.append((image, value))
        if not values:
            self._unlabelled += 1

    def load(self, index: int) -> Scan:
        image, value = self._places[index]
        if image is None:
            raise SampleError(str(self.entries[index].problem))
        if self._scan is None or self._scan[0] != image:
            self._scan = image, images.ImageFile(image).load(0)
        scan = self._scan[1]
        if "points" not in value and "width" not in value:
            return scan
        try:
            region = _region_of(value, np.array(scan.grey.shape[::-1]) / 100)
        except (ValueError, KeyError, TypeError):
            raise SampleError("its region is neither a rectangle nor a polygon") from None
        return cut_out(scan.grey, region)

    def release(self) -> None:
        self._scan = None


def _texts_of(task: dict[str, Any]) -> list[dict[str, Any]]:
    annotations = [annotation for annotation in task["annotations"] if not annotation.get("was_cancelled")]
    annotations.sort(key=lambda annotation: annotation.get("updated_at") or "")
    results = annotations[-1]["result"] if annotations else []
    return [result for result in results if result.get("type") == "textarea"]


def _text_fields(tasks: Sequence[dict[str, Any]]) -> list[str | None]:
    """Their names, with that of the labels first: one that is named like a transcription, or else the most used."""
    uses = Counter(result.get("from_name") for task in tasks for result in _texts_of(task))

    def rank(name: str | None) -> tuple[bool, bool, int]:
        plain = plain_name(name or "")
        return bool(REMARK.search(plain)), plain not in MANIFEST_COLUMNS["text"], -uses[name]

    return sorted(uses, key=rank)


def _region_of(value: dict[str, Any], percent: Array) -> Region:
    """A rectangle is turned about its top left corner, and its middle stands in for a baseline."""
    if "points" in value:
        region = Region(np.array(value["points"], float).reshape(-1, 2) * percent, None)
    else:
        width, height = np.array([value["width"], value["height"]], float) * percent
        angle = np.radians(float(value.get("rotation") or 0))
        left, top = np.array([value["x"], value["y"]], float) * percent
        turn = np.array([[np.cos(angle), -np.sin(angle), left], [np.sin(angle), np.cos(angle), top], [0, 0, 1]])
        middle = np.array([[0, height / 2], [width, height / 2]])
        region = Region(corners_of(np.array([0, 0, width, height])), middle, turned=bool(angle)).mapped(turn)
    if not np.isfinite(region.outline).all():
        raise ValueError
    return region


def _image_address(data: dict[str, Any]) -> str:
    addresses = [value for value in data.values() if isinstance(value, str)]
    return next((address for address in addresses if Path(_path_in(address)).suffix.lower() in images.SUFFIXES), "")


def _path_in(address: str) -> str:
    parts = urlsplit(address)
    return parse_qs(parts.query).get("d", [unquote(parts.path)])[0].replace("\\", "/")


def _find_image(folder: Path, address: str) -> Path | None:
    """Nothing is fetched, and nothing is looked for outside the export's own folder."""
    parts = [part for part in _path_in(address).split("/") if part not in ("", ".", "..")]
    if not parts:
        return None
    names = [*("/".join(parts[first:]) for first in range(len(parts))), UPLOAD_PREFIX.sub("", parts[-1])]
    candidates = (place / name for name in names for place in (folder, folder / "images"))
    return next((path for path in candidates if path.is_file()), None) or _uploaded_as(folder, names[-1])


def _uploaded_as(folder: Path, name: str) -> Path | None:
    """The one file whose name became this on upload, which turns spaces into underscores and drops other signs."""
    files = [path for place in (folder, folder / "images") if place.is_dir() for path in place.iterdir()]
    alike = [path for path in files if _as_uploaded(path.name) == _as_uploaded(name)]
    return alike[0] if len(alike) == 1 else None


def _as_uploaded(name: str) -> str:
    return re.sub(r"[^-\w.]", "", unicodedata.normalize("NFC", name).strip().replace(" ", "_"))


def _is_export(path: Path, head: str) -> bool:
    """COCO's files have annotations too."""
    has_annotations = re.search(r'"annotations"\s*:\s*\[', head)
    is_coco = re.search(r'"(images|categories)"\s*:', head)
    return head[:1] in ("[", "{") and bool(has_annotations) and not is_coco


LABEL_STUDIO = Format("Label Studio", "image", (".json",), Export, _is_export)


def task_of(image: str, source: str, results: Sequence[Result], size: tuple[int, int], model: str) -> dict[str, Any]:
    """A Label Studio task with some readings as its prediction. `image` is its path from the tasks' folder."""
    read = [result for result in results if result.text]
    marks = []
    for number, result in enumerate(read, 1):
        common = {"id": f"line{number}", "to_name": "image", "original_width": size[0], "original_height": size[1]}
        place = _rectangle(result, size) if isinstance(result, Line) else {}
        if place:
            marks.append(common | {"from_name": "bbox", "type": "rectangle", "value": place})
        transcription = {"from_name": "transcription", "type": "textarea", "score": result.confidence}
        marks.append(common | transcription | {"value": place | {"text": [result.text]}})
    score = float(np.mean([result.confidence or 0 for result in read])) if read else 0.0
    prediction = {"model_version": model, "score": score, "result": marks}
    return {"data": {"image": LOCAL_FILES + quote(image), "source": source}, "predictions": [prediction]}


def width_for(lines: Sequence[Line]) -> int:
    """The width that a page's picture needs, as a turned rectangle's length may be at most 100% of that width."""
    turned = [line for line in lines if line.box and line.box[3] - line.box[1] > line.box[2] - line.box[0]]
    return max((math.ceil(math.dist(line.box[:2], line.box[2:])) for line in turned if line.box), default=0)


def _rectangle(line: Line, size: tuple[int, int]) -> dict[str, float]:
    """Turned as the line is."""
    across, down = np.subtract(line.baseline[-1], line.baseline[0])
    angle = np.arctan2(down, across)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    level = np.array(line.outline) @ turn
    # Label Studio's SDK refuses a number outside 0 to 100, which a turned rectangle may have.
    x, y = np.clip(100 * (turn @ level.min(axis=0)) / size, 0, 100)
    width, height = np.minimum(100 * np.ptp(level, axis=0) / size, 100)
    return {"x": x, "y": y, "width": width, "height": height, "rotation": np.degrees(angle) % 360}
