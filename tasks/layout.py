"""The stages that adapt the line finder to a data set's own ALTO or PAGE files, and that measure it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.evaluation.layout import TextLines, boxes_of, matching_lines
from inkstream.files import write_bytes
from inkstream.formats.document import digest_of_bytes
from inkstream.formats.page_sources import PageSource
from inkstream.formats.page_xml.layout_file import LayoutFile
from inkstream.formats.sources import Source
from inkstream.image.regions import Region, cut_out
from inkstream.layout.finder import Finder
from inkstream.layout.head import head_to_onnx
from inkstream.layout.lessons import FinderExample, make_lesson
from inkstream.reading.reader import Reader
from inkstream.reading.store import FINDER, Model
from inkstream.storage.cache import Entry
from inkstream.storage.identity import Code
from inkstream.storage.results import line_row
from inkstream.storage.tables import LINES, read_arrays, write_arrays
from inkstream.tasks.network import prepare_pytorch
from inkstream.tasks.pages import kept_reader
from inkstream.tasks.stage import Curve, Notes, stage


@dataclass(frozen=True)
class OutlinedPage:
    """An ALTO or PAGE file. Its `digest` covers the scan and the lines' places, so correcting a text changes nothing."""

    file: Path
    digest: str

    @classmethod
    def of(cls, file: Path) -> "OutlinedPage":
        grey, lines = whole_page(file)
        places = [
            points.tobytes()
            for region, _ in lines
            for points in (region.outline, region.baseline)
            if points is not None
        ]
        return cls(file.absolute(), digest_of_bytes(b"".join([grey.tobytes(), *places])))


def whole_page(file: Path) -> tuple[Array, TextLines]:
    document = Source.named(file).document()
    if not isinstance(document, LayoutFile):
        raise SampleError("is no ALTO or PAGE file")
    return document.whole()


@stage
def describe_page(out: Path, page: OutlinedPage, zoom: float) -> None:
    grey, lines = whole_page(page.file)
    write_arrays(out, make_lesson(grey, [region for region, _ in lines], zoom)._asdict())


@stage
def train_finder(out: Path, lessons: Sequence[Entry], steps: int) -> None:
    from inkstream.layout.training import train_head

    prepare_pytorch()
    arrays = train_head([FinderExample(**read_arrays(lesson.path)) for lesson in lessons], steps, Curve(out).add)
    write_bytes(out / FINDER, head_to_onnx(arrays))


@stage
def read_outlined_page(out: Path, model: Model, code: Sequence[Code], mode: str, page: OutlinedPage) -> Notes:
    """Its lines as they are found, and the readings of those that are given."""
    grey, given = whole_page(page.file)
    reader = kept_reader(out, model, mode)
    lines = reader.for_pages().lines(PageSource("", grey))
    LINES.write(out, (line_row(line, "", page.digest) for line in lines))
    return {"given": [_text_in(reader, grey, region) for region, _ in given]}


def _text_in(reader: Reader, grey: Array, region: Region) -> str:
    try:
        return reader.read(cut_out(grey, region), 1).text or ""
    except SampleError:
        return ""


@stage
def count_found_lines(out: Path, page: OutlinedPage, finder: Entry | bytes | None) -> Notes:
    """`finder` is the stage that trained it, or an earlier model's graph, or None for the untrained one."""
    grey, given = whole_page(page.file)
    graph = (finder / FINDER).read_bytes() if isinstance(finder, Entry) else finder
    found = [(line.region, "") for line in Finder(graph).find(grey).lines]
    return {
        "counts": {
            "lines": len(given),
            "found": len(found),
            "matched": len(matching_lines(boxes_of(given), boxes_of(found))),
        }
    }
