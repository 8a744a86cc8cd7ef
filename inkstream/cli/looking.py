"""The commands that show what a model sees in one sample."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from inkstream.cli import options
from inkstream.cli.output import print_json, print_table, say
from inkstream.environment import Environment
from inkstream.errors import SampleError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Sample = Annotated[str, typer.Argument(metavar="INPUT", help="One image, or FILE#N for a sample of an ink file.")]


@contextmanager
def naming(input: str) -> Iterator[None]:
    """A sample that fails ends the command with its name, and status 1."""
    try:
        yield
    except SampleError as error:
        say(f"error: {input}: {error}")
        raise typer.Exit(1) from None


def align(
    model: options.Model,
    input: Sample,
    text: Annotated[str, typer.Argument(metavar="TEXT", help="What is written there.")],
    picture: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Also draw the boxes.")] = None,
    as_json: options.Json = False,
) -> None:
    """Find the box of each letter and word of a known text."""
    from inkstream.formats.ink.document import InkFile
    from inkstream.formats.sources import Source
    from inkstream.reading.boxes import align_text
    from inkstream.reading.sampling import for_text
    from inkstream.storage.opening import open_reader

    reader = for_text(open_reader(model, Environment.read()), text)
    source = Source.named(input)
    with naming(input):
        sample = reader.load(source)
        alignment = align_text(reader, sample, text)
    if picture:
        from inkstream.pictures.samples import save_figure
        from inkstream.pictures.words import draw_boxes

        save_figure(draw_boxes(sample, alignment), picture)
    document = source.document()
    if isinstance(document, InkFile) and not document.y_down:
        for part in (*alignment["words"], *alignment["letters"]):
            left, top, right, bottom = part["box"]
            part["box"] = [left, -bottom, right, -top]
    if as_json:
        print_json({"input": input, **alignment})
    else:
        rows = [["word", *word["box"], word["text"]] for word in alignment["words"]]
        rows += [["letter", *letter["box"], letter["text"]] for letter in alignment["letters"]]
        print_table(["", "left", "top", "right", "bottom", "text"], rows)


def inspect(
    model: options.Model,
    input: Sample,
    out: Annotated[Path, typer.Option(metavar="FILE.png", help="Where the picture is saved.")] = Path("inspect.png"),
    text: Annotated[str | None, typer.Option(help="Show this text's letters, not those of the reading.")] = None,
    page: Annotated[bool, typer.Option("--page", help="Draw a whole page's lines; FILE#N is its page N.")] = False,
    template: options.Template = None,
) -> None:
    """Draw one sample at each stage, a page with its lines, or a form with its template."""
    from inkstream.formats.text import normalize_label
    from inkstream.pictures.samples import save_figure
    from inkstream.reading.deciding import decide
    from inkstream.reading.letters import LetterReader
    from inkstream.reading.sampling import for_text
    from inkstream.storage.opening import open_reader
    from inkstream.systems.combined.reader import CombinedReader

    if page or template:
        save_figure(_page_figure(model, input, template), out)
        print(out)
        return
    reader = open_reader(model, Environment.read())
    while isinstance(reader, CombinedReader):
        reader = reader.members[0]
    with naming(input):
        sample = reader.load(input)
        reader = for_text(reader, text) if text else reader.for_writing([sample])
        if text:
            label = normalize_label(text)
        else:
            observation = reader.observe(sample)
            reading = decide(reader, sample, observation, 1).candidates[0].text
            label = reader.as_filled(observation, reading) if isinstance(reader, LetterReader) else reading
            if label != reading:
                say(f"{reading!r} has a letter that the model never saw, and is drawn as it was matched: {label!r}")
        picture = reader.picture or ("pen" if reader.model.input == "ink" else "words")
        figure = import_module(f"inkstream.pictures.{picture}").draw(reader, sample, label)
    save_figure(figure, out)
    print(out)


def _page_figure(model: str, input: str, template: str | None) -> "Figure":
    from inkstream.formats.page_sources import chosen_page
    from inkstream.pictures.forms import draw_form
    from inkstream.pictures.pages import draw_page
    from inkstream.reading.pages import PageReader
    from inkstream.storage.opening import open_extractor, open_reader

    environment = Environment.read()
    extractor = open_extractor(model, template, environment) if template else None
    reader = extractor or PageReader(open_reader(model, environment))
    with naming(input):
        source = chosen_page(input)
        page = reader.read(source)
        if page.error:
            raise SampleError(page.error)
        return draw_form(source.load(), extractor, page) if extractor else draw_page(source.load(), page)
