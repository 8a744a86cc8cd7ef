"""Changing a template in the browser. Its file keeps its comments, and all keys that the page doesn't show."""

import io
import tempfile
import threading
from functools import partial
from pathlib import Path
from typing import Any, Literal

import tomlkit
from PIL import Image
from pydantic import BaseModel, Field
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from inkstream.app.api import Nothing
from inkstream.app.server import answering, guarded_app, received
from inkstream.app.tools import Box
from inkstream.app.uploads import require_scan
from inkstream.environment import Environment
from inkstream.errors import ConfigError, ConflictError, UnknownError
from inkstream.files import printable, replacing
from inkstream.formats.page_sources import pages_of
from inkstream.formats.text import read_text
from inkstream.forms.extraction import records_in
from inkstream.forms.template import read_template
from inkstream.page.parts import id_of
from inkstream.storage.opening import open_extractor

DIGITS = r"\d+"  # the pattern of a field of the kind "number"
GUIDES = ("lexicon", "pattern", "language", "model")


class Shape(BaseModel):
    """One box. Those of a choice share their name, and each has a text of its own."""

    name: str = Field(max_length=200)
    was: str | None = None  # the name that the file has for it
    kind: Literal["text", "number", "tick", "choice", "column"]
    text: str = Field("", max_length=200)
    box: Box
    page: int = 1


class Shapes(BaseModel):
    seen: str
    shapes: list[Shape]


class TemplateEditor:
    def __init__(self, path: Path, environment: Environment):
        if path.suffix != ".toml":
            raise ConfigError(f"{path}: only a template in TOML can be changed here")
        self._path = path
        self._environment = environment
        self._template = read_template(path)
        self._lock = threading.Lock()

    def shown(self, id: str, given: Nothing) -> Any:
        self._template = template = read_template(self._path)
        shapes = []
        for cell in template.cells:
            kind = "tick" if cell.tick else "number" if cell.pattern == DIGITS else "text"
            kind = "column" if cell in template.columns else "choice" if cell.choices else kind
            stated = {"name": cell.name, "was": cell.name, "kind": kind, "page": cell.page}
            shapes += [stated | {"text": part.name if cell.choices else "", "box": part.box} for part in cell.parts]
        sizes = [page.reference.shape[::-1] for page in template.pages]
        return {
            "name": printable(self._path.name),
            "version": id_of(read_text(self._path)),
            "sizes": sizes,
            "shapes": shapes,
        }

    def reference(self, id: str, given: Nothing) -> Response:
        pages = dict(enumerate(self._template.pages, 1))
        if not id.isdecimal() or int(id) not in pages:
            raise UnknownError("the form has no such page")
        file = io.BytesIO()
        Image.fromarray(pages[int(id)].reference).save(file, "JPEG", quality=85)
        return Response(file.getvalue(), media_type="image/jpeg")

    def save(self, id: str, given: Shapes) -> Any:
        """The file is replaced only by a template that can be used."""
        with self._lock:
            text = read_text(self._path)
            if id_of(text) != given.seen:
                raise ConflictError("the template was changed elsewhere in the meantime; reload this page")
            document = tomlkit.parse(text)
            _put_shapes(document, given.shapes)
            with replacing(self._path) as scratch:
                scratch.write_text(tomlkit.dumps(document), encoding="utf-8", newline="")
                try:
                    read_template(scratch)
                except ConfigError as error:
                    raise ConfigError(str(error).removeprefix(f"{scratch}: ")) from None
            return {"version": id_of(read_text(self._path))}

    def tried(self, scan: Path, name: str) -> Any:
        """What `base` reads on the first form of a file."""
        require_scan(scan, name)
        extractor = open_extractor("base", self._path, self._environment)
        pages = pages_of(scan)[: len(extractor.template.pages)]
        records = list(records_in(map(extractor.read, pages), extractor.template))
        if not records[0].fields:
            raise ConfigError(str(records[0].error).replace(str(scan), name))
        return [record.to_json()["fields"] for record in records]


def _put_shapes(document: Any, shapes: list[Shape]) -> None:
    earlier = {name: entry for kind in ("fields", "columns") for name, entry in document.get(kind, {}).items()}
    tables: dict[str, dict[str, Any]] = {"fields": {}, "columns": {}}
    for shape in shapes:
        entries = tables["columns" if shape.kind == "column" else "fields"]
        name = shape.name.strip()
        is_further = shape.kind == "choice" and "choices" in entries.get(name, {})
        if not name or (not is_further and any(name in table for table in tables.values())):
            raise ConfigError(f"two fields have the name {name}" if name else "a field has no name")
        if not is_further:
            entries[name] = _entry_for(shape, earlier.pop(shape.was, None) or tomlkit.table())
        if shape.kind == "choice":
            if not shape.text.strip() or shape.text in entries[name]["choices"]:
                raise ConfigError(f"each box of {name} needs a text of its own")
            entries[name]["choices"][shape.text] = list(map(round, shape.box))
    for kind, entries in tables.items():
        section = document.setdefault(kind, tomlkit.table(is_super_table=True)) if entries else document.pop(kind, {})
        if list(section) != list(entries):
            section.clear()
        section.update({name: entry for name, entry in entries.items() if section.get(name) is not entry})
    renamed = {shape.was: shape.name.strip() for shape in shapes}
    rows = renamed.get(document.get("rows"))
    if tables["columns"]:
        document["rows"] = rows if rows in tables["columns"] else next(iter(tables["columns"]))
    else:
        document.pop("rows", None)


def _entry_for(shape: Shape, entry: Any) -> Any:
    """An entry with what its kind calls for, and without what that rules out."""
    ruled_out = {
        "text": (),
        "column": (),
        "number": ("lexicon", "language"),
        "tick": GUIDES,
        "choice": (*GUIDES, "box"),
    }
    for key in (*ruled_out[shape.kind], "choices", *([] if shape.kind == "tick" else ["tick"])):
        entry.pop(key, None)
    if shape.kind == "text" and entry.get("pattern") == DIGITS:
        del entry["pattern"]
    wanted: dict[str, Any] = (
        {"choices": tomlkit.inline_table()} if shape.kind == "choice" else {"box": list(map(round, shape.box))}
    )
    wanted |= {"number": {"pattern": tomlkit.string(DIGITS, literal=True)}, "tick": {"tick": True}}.get(shape.kind, {})  # type: ignore[call-overload]
    wanted |= {"page": shape.page} if shape.page > 1 else {}
    entry.update({key: value for key, value in wanted.items() if entry.get(key) != value})
    return entry


def make_template_app(editor: TemplateEditor, port: int, token: str) -> Starlette:
    async def try_on(request: Request) -> Response:
        with tempfile.TemporaryDirectory() as scratch:
            scan = await received(request, Path(scratch))
            return JSONResponse(await run_in_threadpool(editor.tried, scan, scan.name))

    routes = [
        ("GET", "template", partial(answering, editor.shown)),
        ("POST", "template", partial(answering, editor.save)),
        ("GET", "references/{id}", partial(answering, editor.reference)),
        ("POST", "scans", try_on),
    ]
    return guarded_app(routes, "template.html", port, token)
