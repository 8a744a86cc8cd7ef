"""`inkstream read`."""

import sys
from functools import partial
from typing import Annotated

import typer

from inkstream.cli import options
from inkstream.cli.output import print_json, say, with_progress
from inkstream.results import Result


def read(
    model: options.Model,
    inputs: Annotated[list[str], typer.Argument(metavar="INPUT...", help="Files or folders.")],
    lexicon: options.Lexicon = None,
    openly: options.Openly = False,
    ngram_text: options.NgramText = None,
    top: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Candidates to give: 1, or 5 with --json.")
    ] = None,
    min_confidence: Annotated[
        float | None, typer.Option(metavar="P", min=0, max=1, help="Mark results below P for review.")
    ] = None,
    workers: options.Workers = 1,
    assignments: options.Assignments = None,
    as_json: options.Json = False,
) -> None:
    """Read handwriting. Prints input, text and confidence, separated by tabs."""
    from inkstream.formats.inputs import list_inputs
    from inkstream.parallel import map_in_order
    from inkstream.systems.locate import open_reader

    reader = open_reader(model, lexicon, openly, ngram_text, options.settings_of(assignments))
    names, failed = list_inputs(inputs, reader.model.input), False
    for warning in reader.lexicon_warnings() if lexicon else ():
        say(f"warning: {warning}")
    results = map_in_order(partial(reader.read_or_explain, top=top or (5 if as_json else 1)), names, workers)
    for result in results if sys.stdout.isatty() else with_progress(results, len(names), "read"):
        review = None if min_confidence is None else result.confidence is None or result.confidence < min_confidence
        if result.error:
            failed = True
            say(f"error: {result.error}")
        if as_json:
            print_json(result.to_json() | ({} if review is None else {"review": review}))
        elif not result.error:
            _print_plain(result, bool(review))
    if failed:
        raise typer.Exit(1)


def _print_plain(result: Result, review: bool) -> None:
    print(f"{result.input}\t{result.text}\t{result.confidence:.3f}" + "\treview" * review, flush=True)
    for place, candidate in enumerate(result.candidates if len(result.candidates) > 1 else (), 1):
        print(f"\t{place}. {candidate.text}\t{candidate.score:.1f}")
