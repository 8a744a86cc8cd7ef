"""Taking an earlier text layer out of a PDF's page."""

from enum import IntEnum
from typing import Any

import pikepdf
from pikepdf import Name, Operator

SHOWING = ("Tj", "TJ", "'", '"')
INVISIBLE = 3  # the mode of drawing text
MAX_DEPTH = 20  # of forms within forms


class Removal(IntEnum):
    """How much old text to remove, from the most to the least. Only drawing the page tells which text is hidden."""

    ALL_TEXT = 0
    INVISIBLE_TEXT = 1
    NOTHING = 2


def remove_text(document: pikepdf.Pdf, page: pikepdf.Page, removal: Removal) -> None:
    """What the page shares with others is copied before it is changed."""
    if removal is not Removal.NOTHING:
        page.obj.Resources = _own_copy(page.obj.get("/Resources"))
        if (content := _without_text(document, page.obj, page.obj.Resources, removal, 0, MAX_DEPTH)) is not None:
            page.obj.Contents = document.make_stream(content)


def enclose(page: pikepdf.Page) -> None:
    """Let what is added to a page start from a plain state, even if its content leaves states open or closes too many."""
    depth = lowest = 0
    for instruction in pikepdf.parse_content_stream(page, "q Q"):
        depth += 1 if str(instruction.operator) == "q" else -1
        lowest = min(lowest, depth)
    page.contents_add(b"q\n" * (1 - lowest), prepend=True)
    page.contents_add(b"\n" + b"Q\n" * (1 - lowest + depth))


def _own_copy(resources: Any) -> Any:
    copy: Any = pikepdf.Dictionary(resources or {})
    for kind in ("/XObject", "/Font"):
        copy[kind] = pikepdf.Dictionary(copy.get(kind) or {})
    return copy


def _without_text(
    document: pikepdf.Pdf, holder: Any, resources: Any, removal: Removal, mode: int, depth: int
) -> bytes | None:
    """The content of a page or a form, or None if it stays as it is. Forms that change are replaced in `resources`."""
    kept: list[Any] = []
    modes = [mode]
    has_changed = False
    for instruction in pikepdf.parse_content_stream(holder):
        operator = str(instruction.operator)
        if operator == "q":
            modes.append(modes[-1])
        elif operator == "Q" and len(modes) > 1:
            modes.pop()
        elif operator == "Tr" and instruction.operands:
            modes[-1] = int(instruction.operands[0])
        elif operator == "Do" and instruction.operands and depth:
            has_changed |= _clear_form(document, resources, str(instruction.operands[0]), removal, modes[-1], depth - 1)
        elif operator in SHOWING and (removal is Removal.ALL_TEXT or modes[-1] == INVISIBLE):
            has_changed = True
            if operator in ("'", '"'):
                kept.append(([], Operator("T*")))
            continue
        kept.append(instruction)
    return pikepdf.unparse_content_stream(kept) if has_changed else None


def _clear_form(document: pikepdf.Pdf, resources: Any, name: str, removal: Removal, mode: int, depth: int) -> bool:
    form = resources.XObject.get(name)
    if not isinstance(form, pikepdf.Stream) or form.get("/Subtype") != Name.Form:
        return False
    own = _own_copy(form.get("/Resources") or resources)
    if "/Resources" not in form:
        del own.XObject[name]  # or it might be taken to draw itself
    content = _without_text(document, form, own, removal, mode, depth)
    if content is None:
        return False
    stated = {key: value for key, value in form.items() if key not in ("/Filter", "/DecodeParms", "/Length")}
    resources.XObject[name] = document.make_stream(content, stated | {"/Resources": own})
    return True
