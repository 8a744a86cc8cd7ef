"""Who may talk to the server: its own page, on this computer, in a browser that was given the address."""

import contextlib
import os
import secrets
from pathlib import Path

from starlette.requests import Request

from inkstream.environment import LOOPBACK, Environment
from inkstream.page.parts import id_of

TOKEN_BYTES = 24
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def token_for(folder: Path, environment: Environment) -> str:
    """A collection keeps its token, so that an open tab works again after a restart. Only this account can read it."""
    path = _private_file(folder, environment, ".token")
    with contextlib.suppress(OSError):
        if len(token := path.read_text()) >= TOKEN_BYTES:
            return token
    token = secrets.token_urlsafe(TOKEN_BYTES)
    _write_privately(path, token)
    return token


def page_leading_to(address: str, folder: Path, environment: Environment) -> Path:
    """A file for the browser to open. The address itself would show in the list of processes, which all accounts see."""
    path = _private_file(folder, environment, ".html")
    _write_privately(
        path, f'<!doctype html><meta http-equiv="refresh" content="0; url={address}"><title>inkstream</title>'
    )
    return path


def _private_file(folder: Path, environment: Environment, suffix: str) -> Path:
    return environment.home.resolve() / "browser" / (id_of(str(folder.resolve())) + suffix)


def _write_privately(path: Path, text: str) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
        file.write(text)


def refusal(request: Request, port: int, token: str, max_body: int) -> tuple[int, str] | None:
    """The Host check keeps out a name that was pointed at this machine, and the Origin check any other site's page."""
    host = request.headers.get("host", "")
    if host not in (f"{LOOPBACK}:{port}", f"localhost:{port}"):
        return 403, "this server answers only under its own address"
    if not secrets.compare_digest(request.path_params.get("token", "").encode(), token.encode()):
        return 403, "open the whole address that inkstream printed when it started"
    origin = request.headers.get("origin")
    changes = request.method == "POST"
    if (changes or origin) and origin != f"http://{host}":
        return 403, "this server answers only its own page"
    length = request.headers.get("content-length", "")
    if (changes and not length.isdecimal()) or "transfer-encoding" in request.headers:
        return 413, "the request doesn't say how long it is"
    if length and (not length.isdecimal() or int(length) > max_body):
        return 413, f"it is larger than the limit of {max_body:,} bytes"
    return None
