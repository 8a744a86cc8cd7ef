"""Image files of any common kind, and PDF files of one page, as 8-bit grey."""

import contextlib
import io
import json
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from PIL import Image, PngImagePlugin, UnidentifiedImageError

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.formats.document import Document, Format, digest_of_bytes
from inkstream.formats.scans.pdf import (
    DPI,
    POINTS_PER_INCH,
    checked_images,
    is_pdf,
    open_pdf,
    require_small_images,
)
from inkstream.formats.text import describe
from inkstream.image.scan import Scan

MAX_PIXELS = 50_000_000
MAX_IMAGE_BYTES = 256 * 2**20
SUFFIXES = frozenset(
    ".png .jpg .jpeg .jpe .jfif .tif .tiff .bmp .gif .webp .pbm .pgm .ppm .pnm "
    ".jp2 .j2k .j2c .jpc .jpf .jpx .avif .heic .heif .hif .pdf".split()
)
SEVERAL_PAGES = "the file has several pages; read it with --page"
ORIENTATION = 0x0112  # the Exif tag
SUBFILE_TYPE = 254  # TIFF's tags
OLD_SUBFILE_TYPE = 255
BITS_PER_SAMPLE = 258
# For each value of the orientation tag: whether the image is mirrored, and then its quarter turns to the left.
UPRIGHT = {2: (True, 0), 3: (False, 2), 4: (True, 2), 5: (True, 1), 6: (False, 3), 7: (True, 3), 8: (False, 1)}
DECODERS = ("PNG", "JPEG", "BMP", "GIF", "PPM", "TIFF", "WEBP", "JPEG2000", "AVIF")
HEIF_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1")
LINE_NOTE = "inkstream.line"  # the key of a PNG's text
SQUARE = 1.1  # the ratio of a pixel's sides up to which it counts as square, as that of a fine fax does
MAX_STRETCH = 4.5  # and beyond which the stated resolutions are taken for nonsense
LIGHT_INK = 200  # the grey level above which all that is drawn on a transparent ground is taken for light ink

ImageSource = str | Path | bytes | Image.Image | Array


@dataclass(frozen=True)
class Stored:
    """An image as its file holds it."""

    grey: Array
    orientation: int = 1
    dpi: tuple[float, float] | None = None
    baseline: Array | None = None  # of a line that inkstream has cut out
    turned: bool = False

    def upright(self) -> Array:
        mirrored, turns = UPRIGHT.get(self.orientation, (False, 0))
        return np.ascontiguousarray(np.rot90(self.grey[:, ::-1] if mirrored else self.grey, turns))

    def to_upright(self) -> Array:
        """The matrix from the stored pixels to the upright ones."""
        mirrored, turns = UPRIGHT.get(self.orientation, (False, 0))
        height, width = self.grey.shape
        matrix = np.array([[-1, 0, width - 1], [0, 1, 0], [0, 0, 1]]) if mirrored else np.eye(3)
        for _ in range(turns):
            matrix = np.array([[0, 1, 0], [-1, 0, width - 1], [0, 0, 1]]) @ matrix
            height, width = width, height
        return matrix

    def with_square_pixels(self) -> Array:
        """Upright, and stretched along its coarser axis, if the file states two resolutions."""
        if self.dpi is None or not SQUARE < max(self.dpi) / min(self.dpi) <= MAX_STRETCH:
            return self.upright()
        height, width = self.grey.shape
        size = round(width * max(self.dpi) / self.dpi[0]), round(height * max(self.dpi) / self.dpi[1])
        stretched = Image.fromarray(self.grey).resize(size, Image.Resampling.BICUBIC)
        return replace(self, grey=np.asarray(stretched)).upright()


class ImageFile(Document):
    def __init__(self, path: Path):
        self.path = path

    def load(self, index: int) -> Scan:
        return load_scan(self.path)

    def digest(self, index: int) -> str:
        return digest_of_bytes(image_bytes(self.path))


IMAGE = Format("image", "image", SUFFIXES, ImageFile, labelled=False)


def image_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_IMAGE_BYTES:
            raise SampleError(f"larger than the limit of {MAX_IMAGE_BYTES // 2**20} MB")
        return path.read_bytes()
    except OSError as error:
        raise SampleError(describe(error)) from None


def load_grey(source: ImageSource) -> Array:
    """A path, a file's bytes, a Pillow image or an array as upright grey. Errors give the cause; callers add the name."""
    return load_stored(source).upright()


def require_image(content: bytes) -> None:
    """Raise `SampleError` unless some bytes are a whole image within the limits."""
    load_stored(content)


def load_scan(source: ImageSource) -> Scan:
    stored = load_stored(source)
    return Scan(stored.upright(), baseline=stored.baseline, turned=stored.turned)


def load_stored(source: ImageSource) -> Stored:
    if isinstance(source, np.ndarray):
        return Stored(_from_array(source))
    if isinstance(source, Image.Image):
        return _from_image(source)
    data = source if isinstance(source, bytes) else image_bytes(Path(source))
    if not data:
        raise SampleError("the file is empty")
    with decoding():
        return _decode(data)


@contextlib.contextmanager
def decoding() -> Iterator[None]:
    """Turns whatever a decoder raises into a `SampleError`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except UnidentifiedImageError:
        raise SampleError("not an image in a known format") from None
    except Image.DecompressionBombError:
        raise SampleError(f"more pixels than the limit of {MAX_PIXELS:,}") from None
    except SampleError:
        raise
    except Exception as error:  # the decoders raise many kinds on damaged files
        raise SampleError(f"the image is truncated or damaged ({error})") from None


def _decode(data: bytes) -> Stored:
    if is_pdf(data):
        return _from_pdf(data)
    if data[4:8] == b"ftyp" and data[8:12] in HEIF_BRANDS and b"avif" not in data[8:40]:
        import pi_heif

        heif = pi_heif.open_heif(io.BytesIO(data))
        check_size(*heif.size)
        return Stored(_to_grey(heif.to_pillow()))  # its decoder has turned it upright
    try:
        image = Image.open(io.BytesIO(data), formats=DECODERS)
    except UnidentifiedImageError:
        if data[:2] not in (b"II", b"MM"):
            raise
        return _from_deep_tiff(data)
    if image.format == "TIFF":
        _seek_the_page(image)
        if image.mode in ("RGB", "RGBA") and max(image.tag_v2.get(BITS_PER_SAMPLE, [8])) > 8:  # type: ignore[attr-defined]
            with contextlib.suppress(ValueError, KeyError):  # tifffile lacks some compressions that Pillow has
                return _from_deep_tiff(data)
    return _from_image(image)


def tiff_pages(tiff: Image.Image, most: int) -> list[int]:
    """The frames that are pages, among the first `most`. Beside them, a file may hold thumbnails and masks."""
    pages = []
    for frame in range(most):
        try:
            tiff.seek(frame)
        except EOFError:
            break
        tags = tiff.getexif()
        if not (tags.get(SUBFILE_TYPE, 0) & 0b101 or tags.get(OLD_SUBFILE_TYPE) == 2):
            pages.append(frame)
    return pages or [0]


def _seek_the_page(tiff: Image.Image) -> None:
    pages = tiff_pages(tiff, 16)
    if len(pages) > 1:
        raise SampleError(SEVERAL_PAGES)
    tiff.seek(pages[0])


def _from_deep_tiff(data: bytes) -> Stored:
    """Several channels of more than 8 bits, which Pillow can't open, or cuts down to their top 8."""
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as file:
        pages = [page for page in file.pages[:16] if isinstance(page, tifffile.TiffPage) and not page.is_reduced]
        if len(pages) != 1:
            raise SampleError(SEVERAL_PAGES)
        page = pages[0]
        check_size(page.imagewidth * max(page.samplesperpixel // 4, 1) * page.imagedepth, page.imagelength)
        pixels = page.asarray()
        if page.axes.startswith("S"):
            pixels = np.moveaxis(pixels, 0, -1)
        return Stored(_from_array(pixels), int(page.tags.valueof(ORIENTATION, 1)))


def _from_pdf(data: bytes) -> Stored:
    checked_images(data, 0, MAX_PIXELS)
    with open_pdf(data) as document:
        if len(document) != 1:
            raise SampleError(f"the PDF has {len(document)} pages; read it with --page")
        require_small_images(document[0], MAX_PIXELS)
        width, height = document[0].get_size()
        scale = min(DPI / POINTS_PER_INCH, 0.99 * (MAX_PIXELS / (width * height)) ** 0.5)
        rendered = document[0].render(scale=scale, grayscale=True).to_pil()
        return Stored(_to_grey(rendered).copy(), dpi=(scale * POINTS_PER_INCH,) * 2)


def _from_image(image: Image.Image) -> Stored:
    check_size(image.width, image.height)
    # Of 16-bit colour, Pillow keeps the top 8 bits. A scanner that fills 12 bits leaves them nearly black.
    deep = any(";16" in str(tile.args) for tile in getattr(image, "tile", ()))
    grey = _to_grey(image)
    if deep and 0 < grey.max() < 128:
        grey = _from_array(grey.astype(np.float32))
    dpi = tuple(map(float, image.info.get("dpi", ())))
    stated = len(dpi) == 2 and min(dpi) > 1
    return Stored(grey, image.getexif().get(ORIENTATION, 1), (dpi[0], dpi[1]) if stated else None, *_noted_line(image))


def line_png(scan: Scan) -> bytes:
    """An ordinary PNG. A note in it keeps the line's baseline, so that it is cleaned as it was on its page."""
    notes = PngImagePlugin.PngInfo()
    if scan.baseline is not None:
        size = scan.grey.shape[::-1]
        notes.add_text(
            LINE_NOTE,
            json.dumps({"format": 1, "size": size, "baseline": scan.baseline.round(1).tolist(), "turned": scan.turned}),
        )
    file = io.BytesIO()
    Image.fromarray(scan.grey).save(file, "PNG", pnginfo=notes, compress_level=3)
    return file.getvalue()


def _noted_line(image: Image.Image) -> tuple[Array | None, bool]:
    """The note counts only while the image has the size that it was written for."""
    with contextlib.suppress(KeyError, TypeError, ValueError, RecursionError):
        note = json.loads(image.info[LINE_NOTE])
        baseline = np.array(note["baseline"], float).reshape(-1, 2)
        if tuple(note["size"]) == image.size and len(baseline) > 1 and (np.abs(baseline) <= 2 * max(image.size)).all():
            return baseline, bool(note["turned"])
    return None, False


def check_size(width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise SampleError(f"{width}×{height} is more pixels than the limit of {MAX_PIXELS:,}")
    if not width * height:
        raise SampleError("the image has no pixels")


def _to_grey(image: Image.Image) -> Array:
    image.load()
    if image.mode.startswith(("I", "F")):
        return _from_array(np.asarray(image))
    if not image.has_transparency_data:
        if image.mode == "L":  # converting would copy it
            return np.asarray(image)
        return np.asarray(image.getchannel("L") if image.mode == "LAB" else image.convert("L"))
    image = image if image.mode == "RGBA" else image.convert("RGBA")
    grey = np.asarray(image.convert("L"))
    alpha = np.asarray(image.getchannel("A"))
    if alpha.min() == 255 or alpha.max() == 0:
        return grey
    # What shows through is white paper, unless all that is drawn is light: then it is light ink.
    paper = 0 if grey[alpha > alpha.max() // 2].min() > LIGHT_INK else 255
    return np.rint(paper + (grey.astype(np.float32) - paper) * (alpha / np.float32(255))).astype(np.uint8)


def _from_array(pixels: Array) -> Array:
    if pixels.ndim == 3 and pixels.shape[2] == 1:
        pixels = pixels[..., 0]
    if not (pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[2] <= 4)) or not pixels.size:
        raise SampleError(f"an array of shape {pixels.shape} is no image")
    check_size(pixels.shape[1], pixels.shape[0])
    if pixels.dtype.kind not in "buif" or not np.isfinite(pixels).all():
        raise SampleError("the image holds values that are not finite numbers")
    if pixels.dtype != np.uint8 and pixels.ndim == 3 and pixels.shape[2] in (2, 4):  # alpha has a range of its own
        pixels = np.dstack([_to_8_bits(pixels[..., :-1]), _to_8_bits(pixels[..., -1])])
    elif pixels.dtype != np.uint8:
        pixels = _to_8_bits(pixels)
    return _to_grey(Image.fromarray(pixels))


def _to_8_bits(pixels: Array) -> Array:
    low = min(float(pixels.min()), 0)
    high = float(pixels.max())
    return np.rint((pixels.astype(np.float32) - low) * (255 / (high - low or 1))).astype(np.uint8)
