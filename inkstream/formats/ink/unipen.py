"""UNIPEN files. Components are numbered through a set; empty ones don't count, and pen-up ones count but aren't ink."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import DataError, SampleError
from inkstream.formats.document import Format
from inkstream.formats.ink.document import INK_SUFFIXES, MAX_FILE_POINTS, InkFile, NoStrokesError, Segment
from inkstream.formats.text import normalize_label, read_text

MAX_INCLUDES = 256
MAX_INCLUDE_DEPTH = 8
MAX_CHANNELS = 7
MAX_FILE_BYTES = 128 * 2**20
LEVELS = ("PAGE", "TEXT", "PARAGRAPH", "SENTENCE", "LINE", "WORD", "CHARACTER", "DIGIT", "LETTER", "STROKE")

_KEYWORD = re.compile(r"^[ \t]*\.([A-Za-z][A-Za-z_]*)", re.MULTILINE)
_SEGMENT = re.compile(r'\s*(\S+)\s+([\d\s,:-]*\d|\?)\s*([^\s"]+)?\s*(?:"(.*)"|(\S.*))?')
_RANGE = re.compile(r"(\d{1,9})(?::(\d{1,9}))?(?:-(\d{1,9})(?::(\d{1,9}))?)?")


class Component(NamedTuple):
    """A stroke, or a move of the lifted pen. Its numbers are read when a segment needs them."""

    pen_down: bool
    body: str
    channels: list[str]


class Listed(NamedTuple):
    """A .SEGMENT statement."""

    level: str  # empty where the statement can't be read
    delineation: str
    label: str
    writer: str


class Piece(NamedTuple):
    component: int
    start: int  # its first point
    stop: int | None  # the one after its last; None for all


@dataclass
class _Set:
    components: list[Component] = field(default_factory=list)
    segments: list[Listed] = field(default_factory=list)


def read_unipen(path: Path) -> InkFile:
    sets = [_Set()]
    notes: list[str] = []
    channels = ["X", "Y"]
    hierarchy: list[str] = []
    writer = ""
    resolution = {"X": 1.0, "Y": 1.0}
    points = 0
    for keyword, body in _statements(path, path.resolve().parent, notes, [], []):
        if keyword in ("PEN_DOWN", "PEN_UP") and body.strip():
            points += body.count("\n")
            if points > MAX_FILE_POINTS:
                raise DataError(f"{path}: more than the limit of {MAX_FILE_POINTS:,} points")
            sets[-1].components.append(Component(keyword == "PEN_DOWN", body, channels))
        elif keyword == "SEGMENT":
            sets[-1].segments.append(_listed(body.strip(), writer))
        elif keyword == "COORD":
            channels = body.upper().split()
            if not {"X", "Y"} <= set(channels):
                raise DataError(f"{path}: .COORD {body.strip()[:40]} names no X and Y")
        elif keyword == "HIERARCHY":
            hierarchy = body.upper().split()
        elif keyword == "WRITER_ID":
            writer = body.strip().strip('"')
        elif keyword == "START_SET":
            sets.append(_Set())
        elif re.fullmatch("[XY]_POINTS_PER_(INCH|MM)", keyword) and re.fullmatch(r"\s*[1-9]\d{0,8}(\.\d*)?\s*", body):
            resolution[keyword[0]] = float(body) * (25.4 if keyword.endswith("MM") else 1)
    aspect = resolution["X"] / resolution["Y"] if min(resolution.values()) > 1 else 1.0
    segments = [segment for part in sets for segment in _segments(part, hierarchy, writer, aspect)]
    if not segments:
        if notes:
            raise DataError(f"{path}: holds no pen strokes; " + "; ".join(notes))
        raise NoStrokesError("holds no pen strokes")
    return InkFile(segments, False, notes)


def _listed(statement: str, writer: str) -> Listed:
    match = _SEGMENT.match(statement.partition("\n")[0])
    if not match:
        return Listed("", statement[:40], "", writer)
    level, delineation, _, quoted, bare = match.groups()
    label = re.sub(r"\\(.)", lambda escape: " " if escape[1] in "nt" else escape[1], quoted or bare or "")
    return Listed(level.upper(), delineation, normalize_label(label), writer)


def _statements(
    path: Path, root: Path, notes: list[str], open_files: list[Path], included: list[Path]
) -> Iterator[tuple[str, str]]:
    parts = _KEYWORD.split(read_text(path, MAX_FILE_BYTES))
    for keyword, body in zip(map(str.upper, parts[1::2]), parts[2::2], strict=True):
        if keyword != "INCLUDE":
            yield keyword, body
            continue
        name = body.strip().partition("\n")[0].strip('" ').replace("\\", "/")
        target = _locate(name, path.resolve().parent, root)
        included.append(path)
        if len(included) > MAX_INCLUDES or len(open_files) >= MAX_INCLUDE_DEPTH:
            raise DataError(f"{path}: more than the limit of {MAX_INCLUDES} includes, {MAX_INCLUDE_DEPTH} deep")
        if target in (*open_files, path.resolve()):
            raise DataError(f"{path}: .INCLUDE {name} includes itself")
        if target is None:
            notes.append(f".INCLUDE {name} is not in the corpus, and was passed over")
        else:
            yield from _statements(target, root, notes, [*open_files, path.resolve()], included)


def _locate(name: str, folder: Path, root: Path) -> Path | None:
    """Within the file's own folder, or in the ``include`` folder beside the ``data`` folder that the file lies in."""
    shared = [parent.parent / "include" for parent in (root, *root.parents) if parent.name == "data"][:1]
    places = [(folder, root)]  # each a folder that the name counts from, and the one that the file must lie in
    for include in shared:
        places += [(folder, include), (include, include)]
    for base, limit in places:
        try:
            if (target := (base / name).resolve()).is_relative_to(limit) and target.is_file():
                return target
        except OSError:
            continue
    return None


def _points(component: Component) -> Array:
    _, body, channels = component
    try:
        values = np.array(body.split(), np.float64)
    except ValueError:
        raise SampleError("a stroke holds something that is not a number") from None
    width = len(channels)
    # Some files state X and Y, and then give further numbers in every row.
    rows = body.strip().split("\n")
    in_first_row = len(rows[0].split())
    if channels == ["X", "Y"] and 2 <= in_first_row <= MAX_CHANNELS and len(values) == in_first_row * len(rows):
        width = in_first_row
    if len(values) % width:
        raise SampleError(f"a stroke's numbers don't fill the {width} channels of .COORD")
    return values.reshape(-1, width)[:, [channels.index("X"), channels.index("Y")]]


def _pieces(delineation: str, components: list[Component]) -> list[Piece]:
    """A delineation lists components and ranges of them, such as ``3,5-7``; ``5:20`` is a point of one."""
    pieces = []
    for part in re.sub(r"\s*([-:])\s*", r"\1", delineation).replace(",", " ").split():
        match = _RANGE.fullmatch(part)
        if not match:
            raise SampleError(f"its .SEGMENT has the delineation {delineation!r}")
        first = int(match[1])
        last = int(match[3] or match[1])
        if not first <= last < len(components):
            raise SampleError(f"its .SEGMENT names the strokes {part}, but the file has {len(components)}")
        last_point = match[4] if match[3] else match[2]
        for index in range(first, last + 1):
            if components[index].pen_down:
                start = int(match[2] or 0) if index == first else 0
                stop = int(last_point) + 1 if last_point and index == last else None
                if stop and stop >= len(_points(components[index])):
                    stop = None
                pieces.append(Piece(index, start, stop))
    return pieces


def _outermost(listed: list[Listed], components: list[Component], levels: list[str]) -> list[Listed]:
    """All segments of the highest level, and those of lower ones whose strokes no higher segment has."""
    kept = {place for place, segment in enumerate(listed) if segment.level in (levels[0], "")}
    if len(kept) == len(listed):
        return listed
    covered: set[int] = set()
    for level in levels:
        taken: set[int] = set()
        for place in (place for place, segment in enumerate(listed) if segment.level == level):
            with contextlib.suppress(SampleError):
                strokes = {piece.component for piece in _pieces(listed[place].delineation, components)}
                if covered.isdisjoint(strokes):
                    kept.add(place)
                    taken |= strokes
        covered |= taken
    return [listed[place] for place in sorted(kept)]


def _segments(part: _Set, hierarchy: list[str], writer: str, aspect: float) -> Iterator[Segment]:
    """The outermost segments, each with the characters inside it."""
    listed = part.segments
    if part.components and not listed:
        listed = [Listed("WORD", f"0-{len(part.components) - 1}", "", writer)]
    present = [segment.level for segment in listed if segment.level]
    top = next((level for level in (*hierarchy, *LEVELS, *present) if level in present), "")
    characters: dict[int, tuple[str, list[Piece]]] = {}  # by their first component
    for segment in listed:
        if segment.level in ("CHARACTER", "DIGIT", "LETTER") and segment.level != top:
            with contextlib.suppress(SampleError):
                if pieces := _pieces(segment.delineation, part.components):
                    characters[pieces[0].component] = segment.label, pieces
    levels = list(dict.fromkeys([top, *hierarchy, *LEVELS, *present]))
    for segment in _outermost(listed, part.components, levels):
        try:
            pieces = _pieces(segment.delineation, part.components)
            strokes = [_points(part.components[index])[start:stop] * [1, aspect] for index, start, stop in pieces]
        except SampleError as error:
            yield Segment((), segment.label, segment.writer or writer, error=str(error))
            continue
        places = {piece: place for place, piece in enumerate(pieces)}
        inside = [characters[piece.component] for piece in pieces if piece.component in characters]
        whole = tuple(
            (text, tuple(map(places.__getitem__, parts))) for text, parts in inside if places.keys() >= set(parts)
        )
        yield Segment(strokes, segment.label, segment.writer or writer, whole)


def _is_unipen(path: Path, head: str) -> bool:
    keyword = r"(?mi)^[ \t]*\.(VERSION|COORD|SEGMENT|PEN_DOWN|INCLUDE|HIERARCHY|COMMENT|LEXICON|DATA_SOURCE)\b"
    return bool(re.search(keyword, head)) or path.suffix.lower() in (".unipen", ".unp")


UNIPEN = Format("UNIPEN", "ink", INK_SUFFIXES, read_unipen, _is_unipen)
