"""`inkstream collect`, `search` and `export`."""

from pathlib import Path
from typing import Annotated

import typer

from inkstream.cli import options
from inkstream.cli.output import finish, print_json, say, with_progress
from inkstream.environment import with_workers
from inkstream.errors import ConfigError
from inkstream.files import printable
from inkstream.results import MIN_PROBABILITY, TOP_HITS

Folder = Annotated[Path, typer.Argument(metavar="COLLECTION", help="A folder that `inkstream collect` has made.")]


def collect(
    model: options.Model,
    into: Annotated[str, typer.Option(metavar="COLLECTION", help="The collection's folder. It is made if it is new.")],
    inputs: Annotated[
        list[str] | None,
        typer.Argument(metavar="[INPUT...]", help="Scans, PDF, ALTO or PAGE files, folders, or IIIF manifests."),
    ] = None,
    language: options.Language = None,
    lexicon: options.Lexicon = None,
    template: options.Template = None,
    adapt: Annotated[bool, typer.Option("--adapt", help="First learn the collection's hand, with no labels.")] = False,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting for --adapt.")
    ] = None,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Read new pages into a collection that can be searched and corrected. With no inputs, read its pages again."""
    from inkstream.flows.launch import run_flow

    guides = {
        "language": language,
        "lexicon": lexicon,
        "template": template,
        "settings": options.settings_of(assignments),
    }
    with with_workers(workers):
        done = run_flow("collect", model=model, into=into, inputs=inputs or [], adapt=adapt, **guides)
    if as_json:
        print_json(done)
    else:
        print(f"{into}: {done['read']:,} pages read, {done['known']:,} there already.")
    finish(done["skipped"], done["warnings"], "error")


def search(
    collection: Folder,
    queries: Annotated[
        list[str] | None, typer.Argument(metavar="[QUERY...]", help='A word, a "phrase in quotes", or a prefix*.')
    ] = None,
    listed: Annotated[
        Path | None, typer.Option("--queries", metavar="FILE", help="A file with one query on each line.")
    ] = None,
    top: Annotated[int, typer.Option(metavar="N", min=1, help="The most hits to give for each query.")] = TOP_HITS,
    min_probability: Annotated[
        float, typer.Option(metavar="P", min=0, max=1, help="Leave out hits that are less likely.")
    ] = MIN_PROBABILITY,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also save a page that shows the hits as pictures.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Find words in a collection, even where they were misread. The likeliest places come first."""
    from inkstream.collection.database import Database
    from inkstream.collection.labels import MANIFEST
    from inkstream.collection.searching import Search
    from inkstream.formats.text import read_text
    from inkstream.search.folding import Query

    database = Database(collection)
    if (collection / MANIFEST).is_file():  # importing what that takes would slow every search
        from inkstream.collection.mirror import agree_with_manifest

        agree_with_manifest(database)
    texts = [*(queries or ()), *(filter(None, map(str.strip, read_text(listed).splitlines())) if listed else ())]
    if not texts:
        raise ConfigError("name a word to search for, or a file of them with --queries")
    searching = Search(database)
    found = {}
    skipped = []
    for text in dict.fromkeys(texts):
        try:
            hits = searching.hits(Query.of(text), top, min_probability)
        except ConfigError as error:
            if len(texts) == 1:
                raise
            skipped.append({"input": text, "error": str(error)})
            continue
        found[text] = hits if report else []
        for hit in hits:
            if as_json:
                print_json(hit.to_json())
            else:
                place = printable(f"{hit.input}, page {hit.page}, line {hit.line}")
                print(hit.query, f"{hit.probability:.4f}", place, hit.text, sep="\t")
        if not (hits or as_json):
            say(f"{text}: nothing found")
    if report:
        from inkstream.collection.report import write_report

        write_report(database, found, report)
        say(f"Report: {report}")
    finish(skipped, list(searching.notes), "error")


def export(
    collection: Folder,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where the files are saved.")],
    format: Annotated[
        str, typer.Option(metavar="NAME", help=f"{options.FORMATS}; for forms and tables also xlsx, csv or parquet.")
    ] = "txt",
    as_json: options.Json = False,
) -> None:
    """Save a collection's transcriptions, with all corrections, as a file for each scan."""
    from inkstream.collection import exporting
    from inkstream.collection.database import Database

    done = exporting.export(Database(collection), out, format, with_progress)
    if as_json:
        print_json(done)
    else:
        print(f"{out}: {len(done['files']):,} files saved.")
    finish(done["skipped"], done["warnings"], "error")
