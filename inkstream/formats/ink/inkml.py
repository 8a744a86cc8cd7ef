"""W3C InkML."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import DataError, SampleError
from inkstream.formats.document import Characters, Format
from inkstream.formats.ink.document import INK_SUFFIXES, InkFile, Segment
from inkstream.formats.ink.traces import DEFAULT_FORMAT, Decoded, TraceFormat, decode_trace, values_a_point
from inkstream.formats.text import normalize_label
from inkstream.formats.xml import Element, children, descendants, name_of, read_xml, root_name, text_of
from inkstream.ink.strokes import MAX_STROKES

LABELS = ("truth", "label", "transcription", "normalizedlabel", "text")
INK_ELEMENTS = ("trace", "traceGroup", "traceView")
MAX_VISITS = 10 * MAX_STROKES  # of elements, for one sample
MAX_VIEW_DEPTH = 100
MAX_CONTEXT_DEPTH = 3


class Trace(NamedTuple):
    """A trace, or the part of it that a view selects."""

    element: Element
    points: Array


Tree = Trace | list["Tree"]  # groups keep their nesting, as views count by it


class _Traces:
    """The traces of one file, each decoded in the format that holds where it stands."""

    def __init__(self, root: Element):
        self._named = {
            value: element
            for element in root.iter("{*}*")
            for key, value in element.items()
            if key.rpartition("}")[2] == "id"
        }
        self._formats: dict[Element, TraceFormat | None] = {}
        self._decoded: dict[Element, Decoded] = {}
        self._visits = 0
        self._assign(root, None)
        only_one = len(descendants(root, "traceFormat")) == 1
        self._unused_format = self._format_in(root, None) if only_one else None

    def _referred(self, element: Element, attribute: str) -> Element | None:
        return self._named.get(element.get(attribute, "").removeprefix("#"))

    def _format_in(self, context: Element | None, current: TraceFormat | None, depth: int = 0) -> TraceFormat | None:
        if context is None or depth > MAX_CONTEXT_DEPTH:
            return current
        if _refers_to_default(context):
            current = DEFAULT_FORMAT
        for attribute in ("contextRef", "inkSourceRef", "traceFormatRef"):
            current = self._format_in(self._referred(context, attribute), current, depth + 1)
        return _declared_format(context) or current

    def _assign(self, parent: Element, current: TraceFormat | None) -> None:
        for element in parent:
            if name_of(element) in ("context", "traceFormat") and name_of(parent) != "definitions":
                current = self._format_in(element, current)
            elif name_of(element) in ("trace", "traceGroup", "definitions"):
                inherited = DEFAULT_FORMAT if _refers_to_default(element) else current
                self._formats[element] = self._format_in(self._referred(element, "contextRef"), inherited)
                self._assign(element, self._formats[element])

    def _decode(self, trace: Element) -> Decoded:
        chain = [trace]  # back through the traces that it continues
        while (prior := self._prior(chain[-1])) is not None and chain[-1] not in self._decoded:
            if len(chain) > MAX_STROKES:
                raise SampleError("its traces continue each other in a circle")
            chain.append(prior)
        for element in reversed(chain):
            if element not in self._decoded:
                before = self._decoded.get(self._prior(element))
                self._decoded[element] = decode_trace(text_of(element), self._format_of(element), before)
        return self._decoded[trace]

    def _prior(self, trace: Element) -> Element | None:
        prior = self._referred(trace, "priorRef") if trace.get("continuation") in ("middle", "end") else None
        return prior if prior is not None and name_of(prior) == "trace" else None

    def _format_of(self, trace: Element) -> TraceFormat:
        """A format that nothing refers to is taken only for points that fit it and don't fit the default."""
        if format := self._formats.get(trace):
            return format
        unused = self._unused_format
        return unused if unused and 2 < unused.channels <= values_a_point(text_of(trace)) else DEFAULT_FORMAT

    def shows_definitions(self, element: Element) -> bool:
        targets = [self._referred(view, "traceDataRef") for view in descendants(element, "traceView")]
        return any(target is not None and list(target.iterancestors("{*}definitions")) for target in targets)

    def strokes(self, elements: Sequence[Element]) -> list[Array]:
        """Where the pen was down. A trace that continues the one before it is the same stroke."""
        self._visits = 0
        strokes: list[Array] = []
        last = None
        for element, points in _leaves([self._tree(element, 0) for element in elements]):
            if element.get("type") == "penUp":
                continue
            if last is not None and self._prior(element) is last:
                strokes[-1] = np.vstack([strokes[-1], points])
            else:
                strokes.append(points)
            last = element
        return strokes

    def _tree(self, element: Element, depth: int) -> Tree:
        self._visits += 1
        if depth > MAX_VIEW_DEPTH or self._visits > MAX_VISITS:
            raise SampleError("its trace views refer to each other, or to too many traces")
        if name_of(element) == "trace":
            return Trace(element, self._decode(element).points)
        if name_of(element) == "traceView" and element.get("traceDataRef"):
            target = self._referred(element, "traceDataRef")
            if target is None:
                raise SampleError(f"it refers to the missing trace {element.get('traceDataRef')}")
            return _selected(self._tree(target, depth + 1), _indices(element, "from"), _indices(element, "to"))
        return [self._tree(child, depth + 1) for child in _ink_in(element)]


def _refers_to_default(element: Element) -> bool:
    return element.get("contextRef") == "#DefaultContext" or element.get("traceFormatRef") == "#DefaultTraceFormat"


def _declared_format(context: Element) -> TraceFormat | None:
    declared = descendants(context, "traceFormat")
    channels = children(declared[-1], "channel") if declared else []
    names = [channel.get("name", "").upper() for channel in channels]
    if not {"X", "Y"} <= set(names):
        return None
    places = names.index("X"), names.index("Y")
    x_factor, y_factor = (-1.0 if channels[place].get("orientation") == "-ve" else 1.0 for place in places)
    properties = [stated for stated in descendants(context, "channelProperty") if stated.get("name") == "resolution"]
    resolutions = {stated.get("channel"): stated.get("value", "") for stated in properties}
    if all(re.fullmatch(r"[1-9]\d{0,8}(\.\d*)?", resolutions.get(axis, "")) for axis in "XY"):
        y_factor *= float(resolutions["X"]) / float(resolutions["Y"])
    return TraceFormat(places, (x_factor, y_factor), len(channels))


def _indices(view: Element, attribute: str) -> list[int]:
    """Parse a place, counted from 1 with the outermost first: ``2:5`` is the fifth part of the second child."""
    stated = view.get(attribute, "").strip()
    if stated and not re.fullmatch(r"\d{1,8}(:\d{1,8})*", stated):
        raise SampleError(f"a trace view has {attribute}={stated[:30]!r}, which is no list of indices")
    return [int(index) for index in stated.split(":") if index]


def _selected(tree: Tree, first: list[int], last: list[int]) -> Tree:
    """The points from one place to another, both included. An empty place is the start, or the end."""
    span = slice(max(first[0] - 1, 0) if first else 0, last[0] if last else None)
    if isinstance(tree, Trace):
        return tree._replace(points=tree.points[span])
    branches = tree[span]
    if branches and last[1:]:  # the end goes first, as cutting the start would change what it counts from
        branches[-1] = _selected(branches[-1], [], last[1:])
    if branches and first[1:]:
        branches[0] = _selected(branches[0], first[1:], [])
    return branches


def _leaves(tree: Tree) -> Iterator[Trace]:
    if isinstance(tree, Trace):
        yield tree
    else:
        for branch in tree:
            yield from _leaves(branch)


def _ink_in(element: Element) -> list[Element]:
    return [child for child in element if name_of(child) in INK_ELEMENTS]


def _annotation(element: Element, kinds: tuple[str, ...]) -> str:
    notes = {note.get("type", "").lower(): text_of(note) for note in children(element, "annotation")}
    return next((normalize_label(notes[kind]) for kind in kinds if kind in notes), "")


def _top_level(element: Element) -> list[Element]:
    """The outermost groups with a label. Where there are none below an element, its own groups."""
    groups: list[Element] = []
    for child in _ink_in(element):
        if name_of(child) == "trace" or (name_of(child) == "traceView" and not child.xpath("*")):
            continue
        labelled_inside = any(_annotation(inner, LABELS) for inner in child.iterdescendants("{*}*"))
        groups += _top_level(child) if labelled_inside and not _annotation(child, LABELS) else [child]
    return groups


def read_inkml(path: Path) -> InkFile:
    root = read_xml(path)
    if name_of(root) != "ink" or not descendants(root, "trace"):
        raise DataError(f"{path}: holds no InkML traces")
    traces = _Traces(root)
    writer = _annotation(root, ("writer", "writerid"))
    loose = children(root, "trace")
    groups = [] if _annotation(root, LABELS) else _top_level(root)
    if not groups:
        # Beside traces of its own, a file's views would only repeat them, unless they show what is defined apart.
        parts = [
            child
            for child in _ink_in(root)
            if descendants(child, "trace") or not loose or traces.shows_definitions(child)
        ]
        return InkFile([_segment(traces, root, parts, writer)], y_down=True)
    segments = [_segment(traces, group, [group], writer) for group in groups]
    viewed = any(descendants(group, "traceView") for group in groups)
    if loose and not viewed:
        segments.append(_segment(traces, loose[0], loose, writer))
    return InkFile(segments, y_down=True)


def _segment(traces: _Traces, annotated: Element, parts: Sequence[Element], writer: str) -> Segment:
    label = _annotation(annotated, LABELS)
    try:
        strokes = traces.strokes(parts)
        characters = _characters(traces, annotated, strokes)
    except SampleError as error:
        return Segment((), label, writer, error=str(error))
    return Segment(strokes, label, _annotation(annotated, ("writer",)) or writer, characters)


def _characters(traces: _Traces, element: Element, strokes: list[Array]) -> Characters:
    places = {stroke.tobytes(): place for place, stroke in enumerate(strokes)}
    characters = []
    for group in element.iterdescendants("{*}traceGroup"):
        if len(text := _annotation(group, LABELS)) == 1:
            drawn = [stroke.tobytes() for stroke in traces.strokes([group])]
            characters.append((text, tuple(places[stroke] for stroke in drawn if stroke in places)))
    return tuple(characters)


def _is_inkml(path: Path, head: str) -> bool:
    root = root_name(head)
    return root == "ink" or (root is None and path.suffix.lower() == ".inkml")


INKML = Format("InkML", "ink", INK_SUFFIXES, read_inkml, _is_inkml)
