"""The web server. It listens on loopback, answers only its own page, and serves nothing by a path."""

import contextlib
import inspect
import socket
import tempfile
from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import uvicorn
from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from inkstream.app.api import Api
from inkstream.app.guard import HEADERS, refusal
from inkstream.app.uploads import MAX_UPLOAD, kept, plain_name
from inkstream.app.workspace import Workspace
from inkstream.collection.intake import SCANS
from inkstream.environment import LOOPBACK
from inkstream.errors import ConflictError, InkstreamError, StorageError, UnknownError
from inkstream.files import printable
from inkstream.formats.text import describe
from inkstream.language.frequencies import language_code

PAGE = Path(__file__).parent / "page"
MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
MAX_BODY = 1_000_000  # bytes

Endpoint = Callable[[Request], Awaitable[Response]]


def make_app(workspace: Workspace, port: int, token: str) -> Starlette:
    api = Api(workspace)
    answers: dict[str, Callable[[str, Any], Any]] = {
        "GET about": api.about,
        "GET status": api.status,
        "GET error-rate": api.error_rate,
        "POST next": api.next,
        "GET items/{id}": api.item,
        "GET items/{id}/picture": api.picture,
        "POST items/{id}/text": api.write,
        "POST items/{id}/aside": api.set_aside,
        "POST items/{id}/readings": api.other_readings,
        "GET items/{id}/hit": api.picture_of_hit,
        "POST items/{id}/hit": api.accept,
        "GET pages": api.pages,
        "GET pages/{id}": api.page,
        "GET pages/{id}/scan": api.scan,
        "POST pages/{id}/edit": api.edit,
        "POST pages/{id}/undo": api.undo,
        "GET search": api.search,
        "POST export": api.export,
        "GET download": api.download,
        "POST train": api.train,
    }
    routes = [(*name.split(), partial(answering, answer)) for name, answer in answers.items()]
    return guarded_app([*routes, ("POST", "scans", partial(_upload, workspace))], "index.html", port, token)


def guarded_app(answers: list[Any], first_page: str, port: int, token: str) -> Starlette:
    """Each of the `answers` is a method, a path under ``api/`` and an endpoint."""

    def route(method: str, path: str, endpoint: Endpoint) -> Route:
        async def guarded(request: Request) -> Response:
            refused = refusal(request, port, token, MAX_UPLOAD if path.endswith("/scans") else MAX_BODY)
            response = _error(*refused) if refused else await _explained(endpoint, request)
            is_scan = path.endswith("/scan") and response.status_code == 200  # its address has its digest
            response.headers.update(HEADERS | {"Cache-Control": "private, max-age=86400" if is_scan else "no-store"})
            return response

        return Route(path, guarded, methods=[method])

    files = {path.name: path for path in PAGE.iterdir() if path.suffix in MEDIA_TYPES} | {"": PAGE / first_page}
    return Starlette(
        routes=[
            route("GET", "/", partial(_file, files[""])),  # only to say what is missing
            *(route("GET", f"/{{token}}/{name}", partial(_file, path)) for name, path in files.items()),
            *(route(method, f"/{{token}}/api/{path}", endpoint) for method, path, endpoint in answers),
        ]
    )


async def _file(path: Path, request: Request) -> Response:
    return Response(path.read_bytes(), media_type=MEDIA_TYPES[path.suffix])


async def answering(answer: Callable[[str, Any], Any], request: Request) -> Response:
    """The type of an answer's second parameter says which fields the request must have."""
    fields = inspect.signature(answer).parameters["given"].annotation
    if request.method == "POST":
        given = fields.model_validate_json(await request.body())
    else:
        given = fields.model_validate(dict(request.query_params))
    result = await run_in_threadpool(answer, request.path_params.get("id", ""), given)
    return result if isinstance(result, Response) else JSONResponse(result)


async def received(request: Request, folder: Path) -> Path:
    """Save a request's body in a folder, under the plain form of the name that it states."""
    path = folder / plain_name(request.query_params.get("name", ""))
    with path.open("wb") as file:
        async for part in request.stream():
            file.write(part)
    return path


async def _upload(workspace: Workspace, request: Request) -> Response:
    lines = workspace.lines
    language = request.query_params.get("language", "")
    language = language and language_code(language)
    folder = workspace.call.out / SCANS
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".upload", dir=folder) as scratch:
        upload = await received(request, Path(scratch))
        path = await run_in_threadpool(kept, upload, upload.name, folder)
    is_new = await run_in_threadpool(lines.add_scan, path, language)
    return JSONResponse({"name": path.name, "is_new": is_new})


async def _explained(endpoint: Endpoint, request: Request) -> Response:
    try:
        return await endpoint(request)
    except UnknownError as error:
        return _error(404, str(error))
    except ConflictError as error:
        return _error(409, str(error), version=error.version)
    except ValidationError as error:
        return _error(400, error.errors()[0]["msg"])
    except StorageError as error:
        return _error(500, str(error))
    except InkstreamError as error:
        return _error(400, str(error))
    except ClientDisconnect:
        return _error(400, "the request was broken off")
    except OSError as error:
        return _error(500, f"{error.filename or 'a file'}: {describe(error)}")


def _error(status: int, message: str, **more: str | None) -> Response:
    return JSONResponse({"error": printable(message), **more}, status)


@contextlib.contextmanager
def listen(port: int) -> Iterator[socket.socket]:
    """Listen on a port of loopback, or on any free one if that is busy."""
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError:
        listener = socket.create_server((LOOPBACK, 0))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each answer's body waits some 40 ms
    with listener:
        yield listener


def serve(app: Any, listener: socket.socket) -> None:
    """Answer requests until Ctrl-C."""
    server = uvicorn.Server(
        uvicorn.Config(app, log_level="error", lifespan="off", server_header=False, proxy_headers=False)
    )
    with contextlib.suppress(KeyboardInterrupt):
        server.run([listener])
