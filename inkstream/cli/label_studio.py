"""`inkstream data tasks`."""

import io
import json
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from inkstream.cli import options
from inkstream.cli.output import finish, say, with_progress
from inkstream.environment import Environment
from inkstream.errors import ConfigError, SampleError
from inkstream.results import Result

if TYPE_CHECKING:
    from inkstream.formats.inputs import Inputs
    from inkstream.reading.reader import Reader

TASKS = "tasks.json"


class Shown(NamedTuple):
    """An image for Label Studio, with its readings. Without `content` it could not be opened."""

    name: str
    content: bytes
    suffix: str
    results: Sequence[Result]


def tasks(
    model: options.Model,
    inputs: options.Inputs,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where the tasks and their images are saved.")],
    page: options.Page = False,
    lexicon: options.Lexicon = None,
    language: options.Language = None,
) -> None:
    """Save readings as Label Studio's tasks, with predictions. Its JSON export, saved beside them, is a data set."""
    from PIL import Image

    from inkstream.files import printable, write_bytes, write_text
    from inkstream.formats.bundles.label_studio import PAGE_CONFIG, SAMPLE_CONFIG, task_of
    from inkstream.formats.document import digest_of_bytes
    from inkstream.formats.inputs import list_inputs
    from inkstream.storage.opening import open_reader

    reader = open_reader(model, Environment.read(), options.reading(lexicon, language=language))
    if reader.model.input != "image":
        raise ConfigError(f"{model}: reads pen strokes, and Label Studio's tasks are images")
    if out.exists() and not (out / TASKS).exists() and (not out.is_dir() or any(out.iterdir())):
        raise ConfigError(f"--out {out}: holds other files; choose a new folder")
    if not (out / TASKS).exists():
        write_text(out / TASKS, "[]")  # so that the folder is known again if this run is stopped
    made = []
    skipped = []
    listed = list_inputs(inputs, "page" if page else "image")
    for note in listed.notes:
        say(f"warning: {note}")
    for shown in with_progress((_pages if page else _samples)(reader, listed), 0, "read"):
        if not shown.content:
            skipped.append({"input": shown.name, "error": str(shown.results[0].error)})
            continue
        image = f"images/{digest_of_bytes(shown.content)}{shown.suffix}"
        write_bytes(out / image, shown.content)
        size = Image.open(io.BytesIO(shown.content)).size
        made.append(task_of(image, printable(shown.name), shown.results, size, f"inkstream {reader.model.digest[:8]}"))
    write_text(out / TASKS, json.dumps(made, ensure_ascii=False, indent=1))
    write_text(out / "labelling.xml", PAGE_CONFIG if page else SAMPLE_CONFIG)
    print(f"{out / TASKS}: {len(made):,} tasks.\n{_instructions(out.resolve())}")
    finish(skipped, verb="error")


def _instructions(out: Path) -> str:
    return (
        "Start Label Studio with:\n"
        f"  LOCAL_FILES_SERVING_ENABLED=true LOCAL_FILES_DOCUMENT_ROOT={shlex.quote(str(out))} label-studio\n"
        "Then, in a new project:\n"
        f"  1. Paste {out / 'labelling.xml'} as the code of its labelling interface.\n"
        f"  2. In its settings, add a source storage of the type Local files at {out / 'images'}. Don't sync it.\n"
        f"  3. Import {out / TASKS}.\n"
        f"When the labelling is done, export it as JSON into {out}."
    )


def _samples(reader: "Reader", inputs: "Inputs") -> Iterator[Shown]:
    from inkstream.formats.scans.images import line_png
    from inkstream.reading.batches import read_or_explain

    for source in inputs.sources:
        try:
            yield Shown(source.name, line_png(source.load_as("image")), ".png", [read_or_explain(reader, source, 1)])
        except SampleError as error:
            yield Shown(source.name, b"", "", [Result(None, None, None, error=str(error))])


def _pages(reader: "Reader", inputs: "Inputs") -> Iterator[Shown]:
    from inkstream.formats.bundles.label_studio import width_for
    from inkstream.formats.export.pictures import widened_scan_file
    from inkstream.page.views import lines_of
    from inkstream.reading.pages import PageReader

    for source in inputs.pages():
        page = PageReader(reader).read(source)
        if page.size:
            lines = lines_of(page)
            yield Shown(str(page), *widened_scan_file(source, width_for(lines)), lines)
        else:
            yield Shown(str(page), b"", "", [Result(None, None, None, error=page.error)])
