"""The review's web server. It listens on loopback, answers only its own page, and serves nothing by a path."""

import contextlib
import socket
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import uvicorn
from pydantic import BaseModel, Field, FiniteFloat, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from inkstream.environment import LOOPBACK
from inkstream.errors import InkstreamError
from inkstream.files import printable
from inkstream.formats.text import describe
from inkstream.review.items import Item
from inkstream.review.session import ConflictError, Session, UnknownItemError

PAGE = Path(__file__).parent / "page"
FILES = {
    "/": ("index.html", "text/html"),
    "/review.js": ("review.js", "text/javascript"),
    "/review.css": ("review.css", "text/css"),
}
MAX_BODY = 100_000  # bytes
MAX_TEXT = 5_000  # characters of a label
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Wanted(BaseModel):
    tab: str
    holding: list[str] = []


class Decision(BaseModel):
    version: int
    status: Literal["labelled", "skipped", "illegible", "deleted"]
    text: str = Field("", max_length=MAX_TEXT)


class Drawing(BaseModel):
    tab: str
    corners: Annotated[
        list[Annotated[list[FiniteFloat], Field(min_length=2, max_length=2)]], Field(min_length=2, max_length=2)
    ]


class Api:
    """Each method takes the item's id in the path, if there is one, and the body."""

    def __init__(self, session: Session):
        self.session = session

    def shown(self, item: Item | None) -> Response:
        if item is None:
            return JSONResponse(None)
        session = self.session
        stated = {
            name: value
            for name, value in asdict(item).items()
            if name in ("id", "page", "outline", "label", "reading", "status", "version", "turned")
        }
        on_page = session.queue.of_unit(item.unit) if item.page else []
        return JSONResponse(
            stated
            | {
                "name": printable(item.name),
                "reader": item.model,
                "text": session.label_of(item),
                "right_to_left": session.background.readers.reader.alphabet.right_to_left,
                "is_line": session.call.page,
                "size": session.images.page(item).shape[::-1] if item.page else None,
                "neighbours": [{"id": other.id, "outline": other.outline, "status": other.status} for other in on_page],
            }
        )

    def status(self, id: str, body: bytes) -> Response:
        status = self.session.status()
        return JSONResponse(status | {"problems": list(map(printable, status["problems"]))})

    def next(self, id: str, body: bytes) -> Response:
        wanted = Wanted.model_validate_json(body)
        return self.shown(self.session.next_item(wanted.tab, wanted.holding))

    def item(self, id: str, body: bytes) -> Response:
        return self.shown(self.session.item(id))

    def decide(self, id: str, body: bytes) -> Response:
        decision = Decision.model_validate_json(body)
        item = self.session.decide(id, decision.version, decision.status, decision.text)
        return JSONResponse({"status": item.status, "version": item.version})

    def draw(self, id: str, body: bytes) -> Response:
        drawing = Drawing.model_validate_json(body)
        return self.shown(self.session.draw_line(id, drawing.corners, drawing.tab))

    def picture(self, id: str, body: bytes) -> Response:
        return Response(self.session.images.picture(self.session.item(id)), media_type="image/png")

    def page(self, id: str, body: bytes) -> Response:
        return Response(self.session.images.page_picture(self.session.item(id)), media_type="image/jpeg")

    def train(self, id: str, body: bytes) -> Response:
        self.session.train()
        return self.status(id, body)


def make_app(session: Session, port: int) -> Starlette:
    api = Api(session)
    hosts = {f"{LOOPBACK}:{port}", f"localhost:{port}"}

    def route(method: str, path: str, answer: Callable[[str, bytes], Response]) -> Route:
        return Route(path, _guarded(answer, hosts), methods=[method])

    def file(name: str, kind: str) -> Callable[[str, bytes], Response]:
        return lambda id, body: Response((PAGE / name).read_bytes(), media_type=kind)

    return Starlette(
        routes=[
            *(route("GET", path, file(name, kind)) for path, (name, kind) in FILES.items()),
            route("GET", "/api/status", api.status),
            route("POST", "/api/next", api.next),
            route("POST", "/api/train", api.train),
            route("GET", "/api/items/{id}", api.item),
            route("POST", "/api/items/{id}", api.decide),
            route("POST", "/api/items/{id}/lines", api.draw),
            route("GET", "/api/items/{id}/picture", api.picture),
            route("GET", "/api/items/{id}/page", api.page),
        ]
    )


def _guarded(answer: Callable[[str, bytes], Response], hosts: set[str]) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        response = _refusal(request, hosts)
        if response is None:
            response = await run_in_threadpool(
                _answered, answer, request.path_params.get("id", ""), await request.body()
            )
        is_picture = (response.media_type or "").startswith("image/")
        response.headers.update(HEADERS | {"Cache-Control": "private, max-age=600" if is_picture else "no-store"})
        return response

    return endpoint


def _refusal(request: Request, hosts: set[str]) -> Response | None:
    """The Host check keeps out a name that was pointed at this machine, and the Origin check any other site's page."""
    host = request.headers.get("host", "")
    if host not in hosts:
        return _error(403, "this server answers only under its own address")
    origin = request.headers.get("origin")
    changes = request.method == "POST"
    if (changes or origin) and origin != f"http://{host}":
        return _error(403, "this server answers only its own page")
    length = request.headers.get("content-length", "")
    if (changes and not length.isdecimal()) or "transfer-encoding" in request.headers or int(length or 0) > MAX_BODY:
        return _error(413, "the request is too long, or doesn't say how long")
    return None


def _answered(answer: Callable[[str, bytes], Response], id: str, body: bytes) -> Response:
    try:
        return answer(id, body)
    except UnknownItemError as error:
        return _error(404, str(error))
    except ConflictError as error:
        return _error(409, str(error))
    except ValidationError as error:
        return _error(400, error.errors()[0]["msg"])
    except InkstreamError as error:
        return _error(400, str(error))
    except OSError as error:
        return _error(500, f"{error.filename or 'a file'}: {describe(error)}")


def _error(status: int, message: str) -> Response:
    return JSONResponse({"error": printable(message)}, status)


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


def serve(session: Session, listener: socket.socket) -> None:
    """Answer requests until Ctrl-C."""
    app: Any = make_app(session, listener.getsockname()[1])
    server = uvicorn.Server(
        uvicorn.Config(app, log_level="error", lifespan="off", server_header=False, proxy_headers=False)
    )
    with contextlib.suppress(KeyboardInterrupt):
        server.run([listener])
