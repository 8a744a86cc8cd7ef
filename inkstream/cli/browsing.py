"""`inkstream open`, and what it shares with the other commands that serve a page."""

import sys
import webbrowser
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from inkstream.cli import options
from inkstream.cli.output import say
from inkstream.environment import Environment

if TYPE_CHECKING:
    from inkstream.review.call import Call


def open_collection(
    collection: Annotated[Path, typer.Argument(metavar="COLLECTION", help="Its folder. It is made if it is new.")],
    port: options.Port = 8420,
    browser: options.Browser = True,
) -> None:
    """Add scans to a collection, and search, correct and export it in the browser, until Ctrl-C."""
    from inkstream.app.workspace import call_to_open

    serve_collection(call_to_open(collection), "Open", "", port, browser)


def serve_collection(call: "Call", verb: str, view: str, port: int, browser: bool) -> None:
    from inkstream.app.server import make_app
    from inkstream.app.workspace import open_workspace

    with open_workspace(call, Environment.read(), say) as workspace:
        saving = f"All that you type is saved in {call.out} at once."
        serve_page(partial(make_app, workspace), call.out, verb, view, saving, port, browser)


def serve_page(
    make_app: Callable[[int, str], Any], of: Path, verb: str, view: str, note: str, port: int, browser: bool
) -> None:
    """Serve an application until Ctrl-C. It is `of` a folder or a file, which keeps its token."""
    from inkstream.app.guard import page_leading_to, token_for
    from inkstream.app.server import listen, serve

    environment = Environment.read()
    token = token_for(of, environment)
    with listen(port) as listener:
        host, port = listener.getsockname()
        address = f"http://{host}:{port}/{token}/"
        print(f"{verb} at {address}{view}\n{note} Ctrl-C stops.", flush=True)
        if browser and sys.stdout.isatty():
            webbrowser.open(page_leading_to(address + view, of, environment).as_uri())
        serve(make_app(port, token), listener)
