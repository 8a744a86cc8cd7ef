"""`inkstream pretrain`."""

from typing import Annotated

import typer

from inkstream.cli import options
from inkstream.cli.output import finish, print_json, print_table


def pretrain(
    script: Annotated[str, typer.Argument(metavar="SCRIPT", help="latin or arabic.")],
    out: options.Out,
    fonts: Annotated[list[str], typer.Option(metavar="FOLDER", help="Where the fonts are; may be repeated.")],
    held_out: Annotated[
        list[str], typer.Option(metavar="DATA", help="A collection to choose and calibrate on; may be repeated.")
    ],
    corpora: Annotated[
        list[str] | None,
        typer.Option("--corpus", metavar="FOLDER", help="Real writing to learn from; may be repeated."),
    ] = None,
    teacher: Annotated[
        str | None, typer.Option(metavar="MODEL", help="Make a small network from this one, as base:fast is from base.")
    ] = None,
    assignments: options.Assignments = None,
    as_json: options.Json = False,
) -> None:
    """Make a network like those of base, from the published weights, corpora and fonts. It takes hours."""
    from inkstream.flows.launch import run_flow

    given = {"fonts": fonts, "held_out": held_out, "corpora": corpora, "settings": options.settings_of(assignments)}
    done = run_flow("pretrain", script=script, out=out, teacher=teacher, **given)
    if as_json:
        print_json(done)
    else:
        rows = [
            [name, mode, figures["samples"], f"{figures['top1']:.1%}", f"{figures['cer']:.1%}"]
            for name, by_mode in done["metrics"].items()
            for mode, figures in by_mode.items()
        ]
        print_table(["held out", "read", "samples", "top-1", "CER"], rows, left=2)
        print(f"Saved {done['model']}. It reads like base, and `train --from {done['model']}` trains it further.")
    finish([], done["warnings"])
