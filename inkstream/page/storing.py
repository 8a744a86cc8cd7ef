"""A page as JSON."""

import json
from functools import cache

from pydantic import TypeAdapter

from inkstream.errors import StorageError
from inkstream.page.parts import Page

FORMAT = 1


def page_to_json(page: Page) -> str:
    return json.dumps({"format": FORMAT, **_adapter().dump_python(page, mode="json")}, separators=(",", ":"))


def page_from_json(text: str | bytes) -> Page:
    stored = json.loads(text)
    if (version := stored.pop("format")) > FORMAT:
        raise StorageError(f"a page has the format {version}, which only a later release of inkstream can open")
    return _adapter().validate_python(stored)


@cache
def _adapter() -> TypeAdapter[Page]:
    return TypeAdapter(Page)
