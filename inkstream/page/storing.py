"""A page as JSON."""

import json
from dataclasses import replace
from functools import cache

from pydantic import BaseModel, TypeAdapter

from inkstream.errors import StorageError
from inkstream.files import printable
from inkstream.page.parts import Page, TextLine

FORMAT = 1
_FINITE = {"Infinity": 1e300, "-Infinity": -1e300, "NaN": 0.0}


class _Stated(BaseModel):
    format: int


def page_to_json(page: Page) -> str:
    """Strict JSON, which SQLite can read too. An infinite score is written as a very large one."""
    stored = {"format": FORMAT, **_adapter().dump_python(replace(page, path=printable(page.path)), mode="json")}
    finite = json.loads(json.dumps(stored), parse_constant=_FINITE.get)
    return json.dumps(finite, separators=(",", ":"))


def page_from_json(text: str | bytes, path: str | None = None) -> Page:
    """`path` says where the scan is now, if that may have changed."""
    if (version := _Stated.model_validate_json(text).format) > FORMAT:
        raise StorageError(f"a page has the format {version}, which only a later release of inkstream can open")
    page = _adapter().validate_json(text)
    return replace(page, path=path or page.path)


def line_from_json(text: str) -> TextLine:
    """One line out of a page's JSON."""
    return _line_adapter().validate_json(text)


@cache
def _line_adapter() -> TypeAdapter[TextLine]:
    return TypeAdapter(TextLine)


@cache
def _adapter() -> TypeAdapter[Page]:
    return TypeAdapter(Page)
