"""UNIPEN files. Components are numbered through a set; empty ones don't count, and pen-up ones count but aren't ink."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import DataError, SampleError
from inkstream.formats.segments import MAX_FILE_POINTS, InkFile, Segment
from inkstream.formats.text import normalize_label, read_text

MAX_INCLUDES, MAX_INCLUDE_DEPTH = 256, 8
MAX_FILE_BYTES = 128 * 2**20
LEVELS = ("PAGE", "TEXT", "PARAGRAPH", "SENTENCE", "LINE", "WORD", "CHARACTER", "DIGIT", "LETTER", "STROKE")

_KEYWORD = re.compile(r"^[ \t]*\.([A-Za-z][A-Za-z_]*)", re.MULTILINE)
_SEGMENT = re.compile(r'\s*(\S+)\s+([\d\s,:-]*\d|\?)\s*([^\s"]+)?\s*(?:"(.*)"|(\S.*))?')
_RANGE = re.compile(r"(\d{1,9})(?::(\d{1,9}))?(?:-(\d{1,9})(?::(\d{1,9}))?)?")

Component = tuple[bool, Array | str]  # whether the pen is down; the points, or what is wrong with them
Listed = tuple[str, str, str, str]  # a segment's level, delineation, label and writer
Piece = tuple[int, int, int]  # a component, its first point and the one after its last


@dataclass
class _Set:
    components: list[Component] = field(default_factory=list)
    segments: list[Listed] = field(default_factory=list)


def read_unipen(path: Path) -> InkFile:
    sets, notes, channels, hierarchy, writer = [_Set()], list[str](), ["X", "Y"], list[str](), ""
    resolution, points = {"X": 1.0, "Y": 1.0}, 0
    for keyword, body in _statements(path, path.resolve().parent, notes, [], []):
        if keyword in ("PEN_DOWN", "PEN_UP") and body.strip():
            if (points := points + body.count("\n")) > MAX_FILE_POINTS:
                raise DataError(f"{path}: more than the limit of {MAX_FILE_POINTS:,} points")
            sets[-1].components.append((keyword == "PEN_DOWN", _points(body, channels)))
        elif keyword == "SEGMENT":
            found = _SEGMENT.match(body.strip().partition("\n")[0])
            label = (
                re.sub(r"\\(.)", lambda m: " " if m[1] in "nt" else m[1], found[4] or found[5] or "") if found else ""
            )
            sets[-1].segments.append(
                (found[1].upper(), found[2], label, writer) if found else ("", body.strip()[:40], "", writer)
            )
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
    segments = [segment for own in sets for segment in _segments(own, hierarchy, writer, aspect)]
    if not segments:
        raise DataError(f"{path}: holds no pen strokes" + "".join(f"; {note}" for note in notes))
    return InkFile(segments, False, notes)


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
    for base, limit in ((folder, root), *((folder, own) for own in shared), *((own, own) for own in shared)):
        try:
            if (target := (base / name).resolve()).is_relative_to(limit) and target.is_file():
                return target
        except OSError:
            continue
    return None


def _points(body: str, channels: list[str]) -> Array | str:
    try:
        values = np.array(body.split(), np.float64)
    except ValueError:
        return "a stroke holds something that is not a number"
    width = len(body.strip().partition("\n")[0].split()) if channels == ["X", "Y"] else len(channels)
    width = width if 2 <= width == len(values) / (body.strip().count("\n") + 1) and width < 8 else len(channels)
    if len(values) % width:
        return f"a stroke's numbers don't fill the {width} channels of .COORD"
    return values.reshape(-1, width)[:, [channels.index("X"), channels.index("Y")]]


def _pieces(delineation: str, components: list[Component]) -> list[Piece]:
    pieces = []
    for part in re.sub(r"\s*([-:])\s*", r"\1", delineation).replace(",", " ").split():
        if not (found := _RANGE.fullmatch(part)):
            raise SampleError(f"its .SEGMENT has the delineation {delineation!r}")
        first, last = int(found[1]), int(found[3] or found[1])
        if not first <= last < len(components):
            raise SampleError(f"its .SEGMENT names the strokes {part}, but the file has {len(components)}")
        end = found[4] if found[3] else found[2]
        for index in range(first, last + 1):
            down, points = components[index]
            if down and isinstance(points, str):
                raise SampleError(points)
            if down:
                stop = min(int(end) + 1, len(points)) if end and index == last else len(points)
                pieces.append((index, int(found[2] or 0) if index == first else 0, stop))
    return pieces


def _outermost(listed: list[Listed], components: list[Component], levels: list[str]) -> list[Listed]:
    """All segments of the highest level, and those of lower ones whose strokes no higher segment has."""
    covered, kept = set[int](), {place for place, entry in enumerate(listed) if entry[0] in (levels[0], "")}
    for level in levels if len({entry[0] for entry in listed}) > 1 else ():
        taken = set[int]()
        for place in (place for place, entry in enumerate(listed) if entry[0] == level):
            with contextlib.suppress(SampleError):
                if covered.isdisjoint(strokes := {index for index, *_ in _pieces(listed[place][1], components)}):
                    kept.add(place)
                    taken |= strokes
        covered |= taken
    return [listed[place] for place in sorted(kept)]


def _segments(own: _Set, hierarchy: list[str], writer: str, aspect: float) -> Iterator[Segment]:
    """The outermost segments, each with the characters inside it."""
    listed = own.segments or ([("WORD", f"0-{len(own.components) - 1}", "", writer)] if own.components else [])
    present = [level for level, *_ in listed if level]
    top = next((level for level in (*hierarchy, *LEVELS, *present) if level in present), "")
    characters: dict[int, tuple[str, list[Piece]]] = {}
    for level, delineation, label, _ in listed:
        if level in ("CHARACTER", "DIGIT", "LETTER") and level != top:
            try:
                if pieces := _pieces(delineation, own.components):
                    characters[pieces[0][0]] = normalize_label(label), pieces
            except SampleError:
                continue
    for _, delineation, label, hand in _outermost(
        listed, own.components, list(dict.fromkeys([top, *hierarchy, *LEVELS, *present]))
    ):
        try:
            pieces = _pieces(delineation, own.components)
        except SampleError as error:
            yield Segment((), normalize_label(label), hand or writer, error=str(error))
            continue
        places = {piece: place for place, piece in enumerate(pieces)}
        inside = [characters[index] for index, *_ in pieces if index in characters]
        whole = tuple(
            (text, tuple(places[p] for p in parts)) for text, parts in inside if all(p in places for p in parts)
        )
        strokes = [np.asarray(own.components[index][1])[start:stop] * [1, aspect] for index, start, stop in pieces]
        yield Segment(strokes, normalize_label(label), hand or writer, whole)
