"""The commands that get a model its labels: from a person, or from itself."""

from pathlib import Path
from typing import Annotated, Any

import typer

from inkstream.cli import options
from inkstream.cli.browsing import serve_collection
from inkstream.cli.output import finish, print_json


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
    port: options.Port = 8420,
    browser: options.Browser = True,
) -> None:
    """Correct readings in the browser, and train on them, until Ctrl-C."""
    from inkstream.review.call import Call

    call = Call(model, tuple(inputs), out, page, template, audit, lexicon, language, register, tuple(assignments or ()))
    serve_collection(call, "Review", "#queue", port, browser)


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
