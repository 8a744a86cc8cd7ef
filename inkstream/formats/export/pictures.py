"""The scan of a page, as a file that other programs show just as it was read."""

import io
from pathlib import Path

from PIL import Image, ImageOps

from inkstream.errors import SampleError
from inkstream.files import write_bytes
from inkstream.formats.scans import images
from inkstream.formats.scans.pages import PageSource

JPEG_QUALITY = 92
PLAIN_MODES = ("1", "L", "RGB")


def scan_file(page: PageSource) -> tuple[bytes, str]:
    """The content and the suffix. An upright JPEG or PNG stays as it is, and colour is kept where that is simple."""
    if page.problem:
        raise SampleError(page.problem)
    if page.frame is not None:
        return _encoded(_plain(page.picture(), page), lossy=page.in_pdf)
    content = images.image_bytes(page.content)
    try:
        with images.decoding():
            picture = Image.open(io.BytesIO(content), formats=images.DECODERS)
            upright = picture.getexif().get(images.ORIENTATION, 1) == 1
            if upright and picture.format in ("JPEG", "PNG") and picture.mode in PLAIN_MODES:
                return content, ".jpg" if picture.format == "JPEG" else ".png"
            return _encoded(_plain(picture, page), lossy=picture.format != "TIFF")
    except SampleError:  # a kind that only the loader of grey knows
        return _encoded(Image.fromarray(page.load()), lossy=True)


def widened_scan_file(page: PageSource, width: int) -> tuple[bytes, str]:
    """`scan_file`, with white added on the right if the scan is narrower than some width."""
    content, suffix = scan_file(page)
    picture = Image.open(io.BytesIO(content))
    if picture.width >= width:
        return content, suffix
    canvas = Image.new(picture.mode, (width, picture.height), "white")
    canvas.paste(picture)
    return _encoded(canvas, lossy=suffix == ".jpg")


def save_scan_beside(target: Path, page: PageSource) -> tuple[str, tuple[int, int]]:
    """Save the scan beside an XML file, and give its name and size. Another image of that name is left alone."""
    content, suffix = scan_file(page)
    image = target.with_suffix(suffix)
    if image.exists() and image.read_bytes() != content:
        image = target.with_name(f"{target.stem}.{page.digest[:8]}{suffix}")
    if not image.exists():
        write_bytes(image, content)
    return image.name, Image.open(io.BytesIO(content)).size


def scan_beside_book(target: Path, page: PageSource) -> str:
    """The name of a page's image, saved beside a file of all pages. A scan that can't be had keeps its own name."""
    try:
        return save_scan_beside(
            target.with_stem(f"{target.stem}-{page.number:04}") if page.count > 1 else target, page
        )[0]
    except SampleError:
        return Path(page.name).name


def _plain(picture: Image.Image, page: PageSource) -> Image.Image:
    return ImageOps.exif_transpose(picture) if picture.mode in PLAIN_MODES else Image.fromarray(page.load())


def _encoded(picture: Image.Image, lossy: bool) -> tuple[bytes, str]:
    file = io.BytesIO()
    resolution = {"dpi": tuple(map(float, picture.info["dpi"]))} if "dpi" in picture.info else {}
    if lossy and picture.mode != "1":
        picture.save(file, "JPEG", quality=JPEG_QUALITY, **resolution)
        return file.getvalue(), ".jpg"
    picture.save(file, "PNG", compress_level=3, **resolution)
    return file.getvalue(), ".png"
