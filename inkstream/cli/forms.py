"""`inkstream extract`."""

import sys
from typing import Annotated

import typer

from inkstream.cli import options
from inkstream.cli.output import into_table, print_json, say, script_announcer, with_progress
from inkstream.environment import Environment
from inkstream.results import Record


def extract(
    model: options.Model,
    template: Annotated[
        str, typer.Argument(metavar="TEMPLATE", help="TOML, or an ALTO or PAGE file with named regions.")
    ],
    scans: Annotated[list[str], typer.Argument(metavar="SCANS...", help="Images, PDF files or folders.")],
    table: Annotated[
        str | None, typer.Option(metavar="FILE", help="Add new sheets to this .csv, .xlsx or .parquet, as a flow.")
    ] = None,
    min_confidence: Annotated[
        float | None, typer.Option(metavar="P", min=0, max=1, help="Mark cells below P for review.")
    ] = None,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Read filled forms or tables. Prints a row for each form or entry, separated by tabs."""
    from inkstream.formats.inputs import list_inputs
    from inkstream.forms.extraction import records_in
    from inkstream.parallel import map_in_order
    from inkstream.storage.opening import open_extractor

    if table:
        given = {"model": model, "template": template, "inputs": scans, "min_confidence": min_confidence}
        into_table("extract", workers, as_json, table=table, **given)
        return
    extractor = open_extractor(model, template, Environment.read())
    listed = list_inputs(scans, "page")
    for warning in [*listed.notes, *extractor.warnings()]:
        say(f"warning: {warning}")
    if not as_json:
        names = [name for page in extractor.template.names_by_page for name in page]
        print("input", "page", "row", *names, *([] if min_confidence is None else ["review"]), sep="\t")
    pages = listed.pages()
    readings = map_in_order(extractor.read, pages, workers, chunk=1)
    if not sys.stdout.isatty():  # or the rows themselves show the progress
        readings = with_progress(readings, len(pages), "sheets")
    failed = False
    announce = script_announcer(True)
    told = [name for name, reader in extractor.readers.items() if reader.tells_script]
    for record in records_in(readings, extractor.template):
        failed = failed or bool(record.error)
        announce("".join(cell.text or "" for name, cell in record.fields.items() if name in told))
        _print_record(record, min_confidence, as_json)
    if failed:
        raise typer.Exit(1)


def _print_record(record: Record, min_confidence: float | None, as_json: bool) -> None:
    if record.error:
        say(f"error: {record.error}")
    for name in record.doubtful(0):
        say(f"warning: {record.input}, page {record.page}, row {record.row}: {name} can't be read")
    review = [] if min_confidence is None else record.doubtful(min_confidence)
    if as_json:
        printed = record.to_json()
        if min_confidence is not None:
            for name, cell in printed["fields"].items():
                cell["review"] = name in review
        print_json(printed)
    elif record.fields:
        texts = [cell.text or "" for cell in record.fields.values()]
        marks = [] if min_confidence is None else [", ".join(review)]
        print(record.input, record.page, record.row, *texts, *marks, sep="\t", flush=True)
