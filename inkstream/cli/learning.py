"""The commands that get a model its labels: from a person, or from itself."""

import sys
import webbrowser
from pathlib import Path
from typing import Annotated, Any

import typer

from inkstream.cli import options
from inkstream.cli.output import finish, print_json, say
from inkstream.environment import Environment


def review(
    model: options.Model,
    inputs: options.Inputs,
    out: Annotated[Path, typer.Option(metavar="DATA", help="The data set that the decisions are saved in.")],
    page: options.Page = False,
    template: options.Template = None,
    audit: Annotated[
        bool, typer.Option("--audit", help="INPUT is a data set; review the labels that look wrong.")
    ] = False,
    lexicon: options.Lexicon = None,
    language: options.Language = None,
    register: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of the trained model; by default DATA's name.")
    ] = None,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting for training.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="Another is taken if it is busy.")] = 8420,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Correct readings in the browser, and train on them, until Ctrl-C."""
    from inkstream.review.call import Call
    from inkstream.review.server import listen, serve
    from inkstream.review.session import open_session

    call = Call(model, tuple(inputs), out, page, template, audit, lexicon, language, register, tuple(assignments or ()))
    with open_session(call, Environment.read(), say) as session, listen(port) as listener:
        address = "http://{}:{}/".format(*listener.getsockname())
        print(f"Review at {address}\nEach decision is saved in {out} at once. Ctrl-C stops.", flush=True)
        if browser and sys.stdout.isatty():
            webbrowser.open(address)
        serve(session, listener)


def adapt(
    model: options.Model,
    inputs: options.Inputs,
    out: options.Out,
    page: options.Page = False,
    language: options.Language = None,
    lexicon: options.Lexicon = None,
    valid: Annotated[
        str | None, typer.Option(metavar="DATA", help="Labelled samples, on which the result must be no worse.")
    ] = None,
    assignments: options.Assignments = None,
    as_json: options.Json = False,
) -> None:
    """Teach a model a hand with no labels, by training it on the readings that it is sure of."""
    from inkstream.flows.launch import run_flow

    guides = {"language": language, "lexicon": lexicon, "settings": options.settings_of(assignments)}
    done = run_flow("adapt", model=model, inputs=inputs, out=out, page=page, valid=valid, **guides)
    if as_json:
        print_json(done)
    else:
        _print_adapting(done)
    finish(done["skipped"], done["warnings"])


def _print_adapting(done: dict[str, Any]) -> None:
    print(f"Trained on {done['rounds'][-1]['model_labelled']:,} model-labelled samples of {done['samples']:,}.")
    if done["valid"]:
        before, after = (f"CER {figures['cer']:.1%}, top-1 {figures['top1']:.1%}" for figures in done["valid"].values())
        print(f"On the validation set: {after}. Before adapting: {before}.")
    print(
        f"Saved {done['model']}." if done["kept"] else f"That is worse, so {done['model']} holds the model as it was."
    )
