"""W3C InkML."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import DataError, SampleError
from inkstream.formats.segments import InkFile, Segment
from inkstream.formats.text import normalize_label
from inkstream.formats.xml import children, descendants, name_of, read_xml
from inkstream.ink.strokes import MAX_POINTS, MAX_STROKES

LABELS = ("truth", "label", "transcription", "normalizedlabel", "text")
MAX_VISITS = 10 * MAX_STROKES  # of elements, for one sample

_VALUE = re.compile(r"""\s*([!'"]?)\s*([-+]?\s*(?:#[0-9A-Fa-f]+|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|[TF*?])""")

Format = tuple[int, int, Array]  # the places of X and Y among the channels, and their factors
DEFAULT_FORMAT: Format = (0, 1, np.ones(2))


def decode_trace(text: str, format: Format = DEFAULT_FORMAT) -> Array:
    """A value is explicit (``!``), a first (``'``) or a second (``"``) difference; a channel keeps its last mark."""
    if text.count(",") >= MAX_POINTS:
        raise SampleError(f"a trace has more than the limit of {MAX_POINTS:,} points")
    points, modes, value, velocity, change = list[tuple[float, ...]](), ["!", "!"], [0.0, 0.0], [0.0, 0.0], [0.0, 0.0]
    for point in filter(str.strip, text.split(",")):
        found = _VALUE.findall(point)
        if len(found) <= max(format[:2]) or _VALUE.sub("", point).strip():
            raise SampleError(f"a trace has the point {point.strip()[:30]!r}, which does not fit its format")
        for axis, (mark, token) in enumerate(found[place] for place in format[:2]):
            modes[axis], token = mark or modes[axis], "".join(token.split())
            if token in "TF?":
                continue
            held = {"!": value, "'": velocity, '"': change}[modes[axis]][axis]
            number = (
                held if token == "*" else float.fromhex(token.replace("#", "")[:200]) if "#" in token else float(token)
            )
            step = {"!": number - value[axis] if points else 0, "'": number, '"': velocity[axis] + number}[modes[axis]]
            value[axis] = number if modes[axis] == "!" else value[axis] + step
            change[axis], velocity[axis] = step - velocity[axis], step
        points.append(tuple(value))
    return np.array(points).reshape(-1, 2) * format[2]


class _Document:
    def __init__(self, root: Element):
        self.named = {
            value: element
            for element in root.iter()
            for key, value in element.items()
            if key.rpartition("}")[2] == "id"
        }
        self.formats: dict[Element, Format] = {}
        self._visits = 0
        declared = descendants(root, "traceFormat")
        self._assign(root, self._format_in(root, DEFAULT_FORMAT) if len(declared) == 1 else DEFAULT_FORMAT)

    def _referred(self, element: Element, attribute: str) -> Element | None:
        return self.named.get(element.get(attribute, "").removeprefix("#"))

    def _format_in(self, context: Element | None, current: Format, depth: int = 0) -> Format:
        if context is None or depth > 20:
            return current
        for attribute in ("contextRef", "inkSourceRef", "traceFormatRef"):
            current = self._format_in(self._referred(context, attribute), current, depth + 7)
        for declared in descendants(context, "traceFormat")[-1:]:
            channels = children(declared, "channel")
            names = [channel.get("name", "").upper() for channel in channels]
            if {"X", "Y"} <= set(names):
                places = names.index("X"), names.index("Y")
                signs = [-1.0 if channels[place].get("orientation") == "-ve" else 1.0 for place in places]
                stated = {
                    p.get("channel"): p.get("value", "")
                    for p in descendants(context, "channelProperty")
                    if p.get("name") == "resolution"
                }
                if all(re.fullmatch(r"[1-9]\d{0,8}(\.\d*)?", stated.get(axis, "")) for axis in "XY"):
                    signs[1] *= float(stated["X"]) / float(stated["Y"])
                current = (*places, np.array(signs))
        return current

    def _assign(self, parent: Element, current: Format) -> None:
        for element in parent:
            if name_of(element) in ("context", "traceFormat") and name_of(parent) != "definitions":
                current = self._format_in(element, current)
            elif name_of(element) in ("trace", "traceGroup", "definitions"):
                self.formats[element] = self._format_in(self._referred(element, "contextRef"), current)
                self._assign(element, self.formats[element])

    def strokes(self, element: Element, depth: int = 0) -> list[Array]:
        self._visits = self._visits + 1 if depth else 0
        if depth > 100 or self._visits > MAX_VISITS:
            raise SampleError("its trace views refer to each other, or to too many traces")
        if name_of(element) == "trace":
            return (
                []
                if element.get("type") == "penUp"
                else [decode_trace(element.text or "", self.formats.get(element, DEFAULT_FORMAT))]
            )
        if name_of(element) == "traceView" and element.get("traceDataRef"):
            if (target := self._referred(element, "traceDataRef")) is None:
                raise SampleError(f"it refers to the missing trace {element.get('traceDataRef')}")
            bounds = [element.get(name, "").partition(":")[0] for name in ("from", "to")]
            first, last = (int(bound) if bound.isdecimal() and len(bound) < 9 else None for bound in bounds)
            span, found = slice(first and first - 1, last), self.strokes(target, depth + 1)
            return [stroke[span] for stroke in found] if name_of(target) == "trace" else found[span]
        inner = [child for child in element if name_of(child) in ("trace", "traceGroup", "traceView")]
        if name_of(element) == "ink" and children(element, "trace"):  # views would repeat its traces
            inner = [child for child in inner if descendants(child, "trace")]
        return [stroke for child in inner for stroke in self.strokes(child, depth + 1)]


def _annotation(element: Element, kinds: tuple[str, ...]) -> str:
    notes = {note.get("type", "").lower(): note.text or "" for note in children(element, "annotation")}
    return next((normalize_label(notes[kind]) for kind in kinds if kind in notes), "")


def _groups(element: Element) -> list[Element]:
    return [
        child for child in element if name_of(child) == "traceGroup" or (name_of(child) == "traceView" and len(child))
    ]


def _top_level(element: Element) -> list[Element]:
    """The outermost groups with a label. Where there are none below an element, its own groups."""
    found: list[Element] = []
    for group in _groups(element):
        labelled_inside = any(_annotation(inner, LABELS) for inner in group.iter() if inner is not group)
        found += _top_level(group) if labelled_inside and not _annotation(group, LABELS) else [group]
    return found


def read_inkml(path: Path) -> InkFile:
    root = read_xml(path)
    if name_of(root) != "ink" or not descendants(root, "trace"):
        raise DataError(f"{path}: holds no InkML traces")
    document, writer, segments = _Document(root), _annotation(root, ("writer", "writerid")), []
    groups = [] if _annotation(root, LABELS) else _top_level(root)
    viewed = any(descendants(group, "traceView") for group in groups)
    loose = Element("traceGroup")
    loose.extend(children(root, "trace"))
    for element in [*groups, *[loose] * (len(loose) > 0 and not viewed)] if groups else [root]:
        label = _annotation(element if groups else root, LABELS)
        try:
            strokes = document.strokes(element)
            segments.append(
                Segment(
                    strokes, label, _annotation(element, ("writer",)) or writer, _characters(document, element, strokes)
                )
            )
        except SampleError as error:
            segments.append(Segment((), label, writer, error=str(error)))
    return InkFile(segments, True)


def _characters(document: _Document, element: Element, strokes: list[Array]) -> tuple[tuple[str, tuple[int, ...]], ...]:
    places = {stroke.tobytes(): place for place, stroke in enumerate(strokes)}
    labelled = (
        (_annotation(inner, LABELS), inner) for inner in descendants(element, "traceGroup") if inner is not element
    )
    return tuple(
        (text, tuple(places[s.tobytes()] for s in document.strokes(inner) if s.tobytes() in places))
        for text, inner in labelled
        if len(text) == 1
    )
