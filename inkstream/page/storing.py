"""A page as JSON."""

import json
from dataclasses import replace
from functools import cache

from pydantic import BaseModel, TypeAdapter

from inkstream.errors import StorageError
from inkstream.files import printable
from inkstream.page.parts import Page

FORMAT = 1


class _Stated(BaseModel):
    format: int


def page_to_json(page: Page) -> str:
    return json.dumps(
        {"format": FORMAT, **_adapter().dump_python(replace(page, path=printable(page.path)), mode="json")},
        separators=(",", ":"),
    )


def page_from_json(text: str | bytes, path: str | None = None) -> Page:
    """`path` says where the scan is now, if that may have changed."""
    if (version := _Stated.model_validate_json(text).format) > FORMAT:
        raise StorageError(f"a page has the format {version}, which only a later release of inkstream can open")
    page = _adapter().validate_json(text)
    return replace(page, path=path or page.path)


@cache
def _adapter() -> TypeAdapter[Page]:
    return TypeAdapter(Page)
