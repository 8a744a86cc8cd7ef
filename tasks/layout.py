"""The stages that adapt the line finder to a data set's own ALTO or PAGE files, and that measure it."""

from collections.abc import Sequence
from pathlib import Path

from inkstream.evaluation.layout import boxes_of, matching_lines
from inkstream.files import write_bytes
from inkstream.formats.scans.pages import PageSource
from inkstream.image.regions import Region
from inkstream.layout.finder import Finder
from inkstream.layout.head import head_to_onnx
from inkstream.layout.lessons import FinderExample, make_lesson
from inkstream.page.parts import TextLine
from inkstream.reading.store import FINDER
from inkstream.storage.cache import Entry
from inkstream.storage.tables import read_arrays, write_arrays
from inkstream.tasks.network import prepare_pytorch
from inkstream.tasks.pages import require_unchanged
from inkstream.tasks.stage import Curve, Notes, stage


@stage
def describe_page(out: Path, source: PageSource, digest: str, lines: Sequence[TextLine], zoom: float) -> None:
    write_arrays(out, make_lesson(source.load(), list(map(Region.of, lines)), zoom)._asdict())
    require_unchanged(source, digest)


@stage
def train_finder(out: Path, lessons: Sequence[Entry], steps: int) -> None:
    from inkstream.layout.training import train_head

    prepare_pytorch()
    arrays = train_head([FinderExample(**read_arrays(lesson.path)) for lesson in lessons], steps, Curve(out).add)
    write_bytes(out / FINDER, head_to_onnx(arrays))


@stage
def count_found_lines(
    out: Path, source: PageSource, digest: str, lines: Sequence[TextLine], finder: Entry | bytes | None
) -> Notes:
    """`finder` is the stage that trained it, or an earlier model's graph, or None for the untrained one."""
    graph = (finder / FINDER).read_bytes() if isinstance(finder, Entry) else finder
    found = [line.region for line in Finder(graph).find(source.load()).lines]
    require_unchanged(source, digest)
    matched = matching_lines(boxes_of(lines), boxes_of(found))
    return {"counts": {"lines": len(lines), "found": len(found), "matched": len(matched)}}
