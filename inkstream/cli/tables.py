"""`inkstream tables` and `template`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from inkstream.cli import options
from inkstream.cli.browsing import serve_page
from inkstream.cli.output import finish, into_table, print_json, say, with_progress
from inkstream.environment import Environment
from inkstream.errors import ConfigError


def tables(
    model: options.Model,
    scans: Annotated[list[str], typer.Argument(metavar="SCAN...", help="Images, PDF files or folders.")],
    table: Annotated[
        str | None, typer.Option(metavar="FILE", help="Add new pages to this .xlsx, .csv or .parquet, as a flow.")
    ] = None,
    language: options.Language = None,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Find and read the tables on some pages, with no template. Prints their rows, separated by tabs."""
    from inkstream.formats.inputs import list_inputs
    from inkstream.page.tables import table_rows_of
    from inkstream.parallel import map_in_order
    from inkstream.reading.options import ReadingOptions
    from inkstream.reading.pages import NO_WRITING, PageReader
    from inkstream.reading.recognizer import SHORTLIST
    from inkstream.reading.tables import NO_TABLE
    from inkstream.storage.opening import open_reader

    if table:
        into_table("tables", workers, as_json, model=model, inputs=scans, table=table, language=language)
        return
    reader = PageReader(open_reader(model, Environment.read(), ReadingOptions.guided_by(None, language)), SHORTLIST)
    listed = list_inputs(scans, "page")
    sources = listed.pages()
    pages = map_in_order(reader.read, sources, workers, chunk=1)
    failed = []
    warnings = list(listed.notes)
    for page in pages if sys.stdout.isatty() else with_progress(pages, len(sources), "pages"):
        rows = table_rows_of(page)
        if page.error not in (None, NO_WRITING):
            failed.append({"input": str(page), "error": str(page.error)})
        elif not rows:
            warnings.append(f"{page}: {NO_TABLE}")
        for row in rows:
            if as_json:
                print_json(row.to_json())
            else:
                print(row.input, row.page, row.table, row.row, *(cell.text for cell in row.cells), sep="\t", flush=True)
    finish(failed, warnings, "error")


def template(
    out: Annotated[Path, typer.Option(metavar="FILE.toml", help="The template. Its reference is saved beside it.")],
    scans: Annotated[
        list[str] | None, typer.Argument(metavar="[SCAN...]", help="A blank form, several filled ones, or a table.")
    ] = None,
    language: options.Language = None,
    edit: Annotated[bool, typer.Option("--edit", help="Change it in the browser, until Ctrl-C.")] = False,
    port: options.Port = 8420,
    browser: options.Browser = True,
) -> None:
    """Propose a template for extract. With --edit and no scans, change one that is there."""
    if not (scans or edit):
        raise ConfigError("name a scan of the form, or add --edit to change a template that is there")
    if scans:
        from inkstream.formats.inputs import list_inputs
        from inkstream.forms.proposing.proposal import propose
        from inkstream.reading.options import ReadingOptions
        from inkstream.storage.opening import open_reader

        reader = open_reader("base", Environment.read(), ReadingOptions.guided_by(None, language))
        proposed, notes = propose(list_inputs(scans, "page").pages(), reader, out)
        for note in notes:
            say(f"note: {note}")
        print(f"{out}: {', '.join(cell.name for cell in proposed.cells)}")
    if edit:
        from inkstream.app.templates import TemplateEditor, make_template_app

        app = partial(make_template_app, TemplateEditor(out, Environment.read()))
        serve_page(app, out, "Edit", "", f"Each change is saved in {out} at once.", port, browser)
    else:
        say(f"Look it over with: inkstream template --edit --out {out}")
