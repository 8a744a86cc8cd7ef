"""`inkstream read`."""

import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from inkstream.cli import options
from inkstream.cli.output import into_table, print_json, say, script_announcer, with_progress
from inkstream.cli.pages import read_pages
from inkstream.environment import Environment
from inkstream.errors import ConfigError
from inkstream.results import Result

if TYPE_CHECKING:
    from inkstream.formats.sources import Source
    from inkstream.reading.options import ReadingOptions
    from inkstream.reading.reader import Reader

TOGETHER = 12  # samples


@dataclass(frozen=True)
class Saving:
    """Where the readings go, besides standard output."""

    table: Annotated[
        str | None, typer.Option(metavar="FILE", help="Add new files to this Parquet or CSV table, as a flow.")
    ] = None
    xml_out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save copies of ALTO and PAGE files with the readings.")
    ] = None
    out: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Save the pages' readings there.")] = None
    format: Annotated[str | None, typer.Option(metavar="NAME", help=f"The format of --out: {options.FORMATS}.")] = None

    def check(self, page: bool, is_shortened: bool) -> None:
        if (self.out and not page) or (self.format and not self.out):
            raise ConfigError("--format needs --out, and --out needs --page")
        if page and self.xml_out:
            raise ConfigError("--xml-out is for lines that are given; with --page, use --out FOLDER --format alto")
        if self.table and (self.xml_out or self.out or is_shortened):
            raise ConfigError(
                "--table keeps each sample's confidence and candidates, "
                "and goes with none of --top, --min-confidence, --out and --xml-out"
            )


@options.grouped(reading=options.reading, saving=Saving)
def read(
    model: options.Model,
    inputs: options.Inputs,
    reading: "ReadingOptions",
    saving: Saving,
    page: options.Page = False,
    top: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Candidates to give: 1, or 5 with --json.")
    ] = None,
    min_confidence: Annotated[
        float | None, typer.Option(metavar="P", min=0, max=1, help="Mark results below P for review.")
    ] = None,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Read handwriting. Prints input, text and confidence, separated by tabs."""
    from inkstream.reading.requirements import inputs_for
    from inkstream.storage.opening import open_reader

    saving.check(page, bool(top) or min_confidence is not None)
    if saving.table:
        into_table(
            "read_batch", workers, as_json, model=model, inputs=inputs, table=saving.table, page=page, **vars(reading)
        )
        return
    reader = open_reader(model, Environment.read(), reading)
    count = top or (5 if as_json else 1)
    listed = inputs_for(reader, inputs, page)
    for warning in [*reading.warnings(reader), *listed.notes]:
        say(f"warning: {warning}")
    results: Iterator[Result]
    if page:
        results = read_pages(reader, listed, count, workers, saving.out, saving.format or "txt")
    else:
        results = _read_samples(reader, listed.sources, count, workers, saving.xml_out)
    failed = False
    announce = script_announcer(reader.tells_script)
    for result in results:
        announce(result.text)
        review = None
        if min_confidence is not None:
            review = result.confidence is None or result.confidence < min_confidence
        if result.error:
            failed = True
            say(f"error: {result.error}")
        if as_json:
            print_json(result.to_json() | ({} if review is None else {"review": review}))
        elif not result.error:
            _print_plain(result, bool(review))
    if failed:
        raise typer.Exit(1)


def _read_samples(
    reader: "Reader", sources: Sequence["Source"], top: int, workers: int | None, xml_out: Path | None
) -> Iterator[Result]:
    from inkstream.parallel import map_in_order
    from inkstream.reading.batches import read_together
    from inkstream.reading.sampling import for_sources

    reader = for_sources(reader, sources, mixed=True)
    copies = _plan_copies(sources, xml_out) if xml_out else {}
    kept = []
    groups = [sources[start : start + TOGETHER] for start in range(0, len(sources), TOGETHER)]
    read_groups = map_in_order(partial(read_together, reader, top=top), groups, workers, chunk=1)
    results: Iterator[Result] = chain.from_iterable(read_groups)
    if not sys.stdout.isatty():  # or the results themselves show the progress
        results = with_progress(results, len(sources), "read")
    for result in results:
        if copies:
            kept.append(result)
        yield result
    if copies:
        _write_copies(copies, sources, kept)


def _print_plain(result: Result, review: bool) -> None:
    mark = "\treview" if review else ""
    print(f"{result.input}\t{result.text}\t{result.confidence:.3f}{mark}", flush=True)
    if len(result.candidates) > 1:
        for place, candidate in enumerate(result.candidates, 1):
            print(f"\t{place}. {candidate.text}\t{candidate.score:.1f}")


def _plan_copies(sources: Sequence["Source"], folder: Path) -> dict[Path, Path]:
    from inkstream.formats.registry import PAGE_FORMATS

    copies = {source.file: folder / source.file.name for source in sources if source.format in PAGE_FORMATS}
    if not copies:
        raise ConfigError("--xml-out needs ALTO or PAGE files among the inputs")
    if len({path.resolve() for path in (*copies, *copies.values())}) < 2 * len(copies):
        raise ConfigError(f"--xml-out {folder}: a copy would replace an input, or another copy of the same name")
    return copies


def _write_copies(copies: Mapping[Path, Path], sources: Sequence["Source"], results: Sequence[Result]) -> None:
    from inkstream.formats.page_sources import layout_file

    by_file: dict[Path, dict[int, Result]] = defaultdict(dict)
    for source, result in zip(sources, results, strict=True):
        if source.file in copies and not result.error:
            by_file[source.file][(source.region or 1) - 1] = result
    a_source_of = {source.file: source for source in sources}
    for file, readings in by_file.items():
        layout_file(a_source_of[file]).save_copy(copies[file], readings)
