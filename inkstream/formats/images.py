"""Image files of any common kind, as upright 8-bit grey."""

import io
import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.formats.text import describe

MAX_PIXELS = 50_000_000
MAX_IMAGE_BYTES = 256 * 2**20
SUFFIXES = frozenset(
    {".png", ".jpg", ".jpeg", ".jfif", ".tif", ".tiff", ".bmp", ".gif", ".webp", ".pbm", ".pgm", ".ppm", ".pnm", ".jp2"}
)
ORIENTATION = 0x0112  # the Exif tag
_DECODERS = ("PNG", "JPEG", "BMP", "GIF", "PPM", "TIFF", "WEBP", "JPEG2000")

ImageSource = str | Path | bytes | Image.Image | Array


def image_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_IMAGE_BYTES:
            raise SampleError(f"larger than the limit of {MAX_IMAGE_BYTES // 2**20} MB")
        return path.read_bytes()
    except OSError as error:
        raise SampleError(describe(error)) from None


def load_grey(source: ImageSource) -> Array:
    """A path, a file's bytes, a Pillow image or an array as uint8 grey. Errors give the cause; callers add the name."""
    if isinstance(source, np.ndarray):
        return _from_array(source)
    if isinstance(source, Image.Image):
        return _to_grey(source)
    data = source if isinstance(source, bytes) else image_bytes(Path(source))
    if not data:
        raise SampleError("the file is empty")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _to_grey(Image.open(io.BytesIO(data), formats=_DECODERS))
    except UnidentifiedImageError:
        raise SampleError("not an image in a known format") from None
    except Image.DecompressionBombError:
        raise SampleError(f"more pixels than the limit of {MAX_PIXELS:,}") from None
    except SampleError:
        raise
    except Exception as error:  # Pillow's decoders raise many kinds on damaged files
        raise SampleError(f"the image is truncated or damaged ({error})") from None


def _to_grey(image: Image.Image) -> Array:
    if image.width * image.height > MAX_PIXELS:
        raise SampleError(f"{image.width}×{image.height} is more pixels than the limit of {MAX_PIXELS:,}")
    if not image.width * image.height:
        raise SampleError("the image has no pixels")
    if image.format == "TIFF" and getattr(image, "n_frames", 1) > 1:
        raise SampleError("the file has several pages; save each word as an image of its own")
    image.load()
    if image.getexif().get(ORIENTATION, 1) != 1:
        image = ImageOps.exif_transpose(image)
    if image.mode.startswith(("I", "F")):
        return _from_array(np.asarray(image))
    if not image.has_transparency_data:
        return np.asarray(image.getchannel("L") if image.mode == "LAB" else image.convert("L"))
    image = image if image.mode == "RGBA" else image.convert("RGBA")
    grey, alpha = np.asarray(image.convert("L")), np.asarray(image.getchannel("A"))
    if alpha.min() == 255 or alpha.max() == 0:
        return grey
    # What shows through is white paper, unless all that is drawn is light: then it is light ink.
    paper = 0 if grey[alpha > alpha.max() // 2].min() > 200 else 255
    return np.rint(paper + (grey.astype(np.float32) - paper) * (alpha / np.float32(255))).astype(np.uint8)


def _from_array(pixels: Array) -> Array:
    if pixels.ndim == 3 and pixels.shape[2] == 1:
        pixels = pixels[..., 0]
    if not (pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[2] <= 4)) or not pixels.size:
        raise SampleError(f"an array of shape {pixels.shape} is no image")
    if pixels.dtype.kind not in "buif" or not np.isfinite(pixels).all():
        raise SampleError("the image holds values that are not finite numbers")
    if pixels.dtype != np.uint8:
        low, high = min(float(pixels.min()), 0), float(pixels.max())
        pixels = np.rint((pixels.astype(np.float32) - low) * (255 / (high - low or 1))).astype(np.uint8)
    return _to_grey(Image.fromarray(pixels))
