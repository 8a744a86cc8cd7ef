"""A page as JSON."""

import json
from dataclasses import replace
from functools import cache

from pydantic import TypeAdapter

from inkstream.errors import StorageError
from inkstream.files import printable
from inkstream.page.parts import Page

FORMAT = 1


def page_to_json(page: Page) -> str:
    return json.dumps(
        {"format": FORMAT, **_adapter().dump_python(replace(page, path=printable(page.path)), mode="json")},
        separators=(",", ":"),
    )


def page_from_json(text: str | bytes, path: str | None = None) -> Page:
    """`path` says where the scan is now, if that may have changed."""
    stored = json.loads(text)
    if (version := stored.pop("format")) > FORMAT:
        raise StorageError(f"a page has the format {version}, which only a later release of inkstream can open")
    return _adapter().validate_python(stored | {"path": path or stored["path"]})


@cache
def _adapter() -> TypeAdapter[Page]:
    return TypeAdapter(Page)
