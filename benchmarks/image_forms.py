"""The forms in which people save one and the same scan."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np
from PIL import Image, ImageOps


def _saved(image: Image.Image, format: str = "PNG", **options: Any) -> bytes:
    image.save(data := io.BytesIO(), format, **options)
    return data.getvalue()


def _transparent(grey: Image.Image) -> bytes:
    image = Image.new("RGBA", grey.size)
    image.putalpha(ImageOps.invert(grey))
    return _saved(image)


def _rotated(grey: Image.Image) -> bytes:
    exif = Image.Exif()
    exif[0x0112] = 6
    return _saved(grey.transpose(Image.Transpose.ROTATE_90), "JPEG", quality=92, exif=exif)


FORMS: dict[str, Callable[[Image.Image], bytes]] = {
    "transparent": _transparent,
    "16-bit": lambda grey: _saved(Image.fromarray(np.asarray(grey).astype(np.uint16) * 257)),
    "negative": lambda grey: _saved(ImageOps.invert(grey)),
    "wide margins": lambda grey: _saved(ImageOps.expand(grey, 3 * grey.height, int(np.median(np.asarray(grey))))),
    "white margins": lambda grey: _saved(ImageOps.expand(grey, 3 * grey.height, 255)),
    "five times larger": lambda grey: _saved(ImageOps.scale(grey, 5), compress_level=1),
    "CMYK": lambda grey: _saved(grey.convert("CMYK"), "JPEG", quality=92),
    "rotated by tag": _rotated,
    "coloured ink": lambda grey: _saved(ImageOps.colorize(grey, "#1040c0", "#fff8e0")),
    "palette": lambda grey: _saved(grey.convert("RGB").quantize(16), "GIF"),
    "TIFF": lambda grey: _saved(grey, "TIFF", compression="tiff_lzw"),
}
