"""The sizes of the images that a PDF's page can draw, from their dictionaries. None of them is decoded."""

import io
from collections.abc import Iterator
from numbers import Number
from pathlib import Path
from typing import Any, NamedTuple

MASKS = ("/Mask", "/SMask")
UNDRAWN = ("/Parent", "/P", "/Dest", "/A", "/AA", "/B", "/Thumb", "/PieceInfo", "/Font")  # or they lead to other pages

Size = tuple[int, int]


class StatedImage(NamedTuple):
    size: Size
    masks: tuple[Size, ...]


def images_of(source: Path | bytes, number: int) -> list[StatedImage]:
    """List the images of a page, which counts from 0. The list is empty if only the renderer can parse the file."""
    import pikepdf

    try:
        with pikepdf.open(io.BytesIO(source) if isinstance(source, bytes) else source) as document:
            return [
                StatedImage(_size(image), tuple(_size(image[key]) for key in MASKS if _is_image(image.get(key))))
                for image in _reachable(document.pages[number].obj)
                if _is_image(image)
            ]
    except (pikepdf.PdfError, pikepdf.PasswordError, IndexError):
        return []


def _reachable(page: Any) -> Iterator[Any]:
    """Images may lie in forms, patterns, annotations and the masks of other things."""
    import pikepdf

    waiting = [page]
    seen = set()
    while waiting:
        item = waiting.pop()
        if not isinstance(item, pikepdf.Object) or (item.is_indirect and item.objgen in seen):
            continue
        seen.add(item.objgen)
        if isinstance(item, pikepdf.Array):
            waiting.extend(item)
        elif isinstance(item, (pikepdf.Dictionary, pikepdf.Stream)):
            yield item
            waiting += [value for key, value in item.items() if key not in UNDRAWN]


def _is_image(item: Any) -> bool:
    import pikepdf

    return isinstance(item, pikepdf.Stream) and all(
        isinstance(item.get(side), Number) for side in ("/Width", "/Height")
    )


def _size(image: Any) -> Size:
    return int(image.Width), int(image.Height)
