"""The table of commands."""

from typing import Annotated

import typer

from inkstream.cli import (
    browsing,
    cache,
    collections,
    cutting,
    data,
    demo,
    forms,
    label_studio,
    learning,
    looking,
    pretraining,
    reading,
    services,
    tables,
    training,
)
from inkstream.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback(invoke_without_command=True)
def root(version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False) -> None:
    """Train and run handwriting readers on a CPU. New here? Try: inkstream demo"""
    if version:
        print(f"inkstream {__version__}")
        raise typer.Exit


app.command()(demo.demo)
app.command("open")(browsing.open_collection)
for command in (
    collections.collect,
    collections.search,
    collections.export,
    training.train,
    reading.read,
    tables.tables,
    tables.template,
    forms.extract,
    learning.review,
    learning.adapt,
    training.evaluate,
    training.compare,
    training.combine,
    pretraining.pretrain,
    looking.align,
    looking.inspect,
    cutting.segment,
    services.schedule,
    services.ui,
):
    app.command()(command)
data.app.command()(label_studio.tasks)
app.add_typer(data.app, name="data")
app.add_typer(cutting.app, name="cuts")
app.add_typer(cache.app, name="cache")
