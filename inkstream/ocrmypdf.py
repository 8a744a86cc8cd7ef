"""A plug-in for OCRmyPDF: ``ocrmypdf --plugin inkstream.ocrmypdf -l fra in.pdf out.pdf``."""

import threading
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from ocrmypdf import OcrEngine, OrientationConfidence, hookimpl
from ocrmypdf.builtin_plugins import pypdfium
from ocrmypdf.exceptions import BadArgsError, InputFileError
from ocrmypdf.helpers import Resolution

from inkstream.environment import Environment
from inkstream.errors import InkstreamError
from inkstream.files import write_text
from inkstream.formats.export.hocr import write_hocr
from inkstream.formats.scans.pages import PageSource
from inkstream.formats.scans.pdf import HAIR_SMALLER
from inkstream.page.parts import Page
from inkstream.reading.names import BASE
from inkstream.reading.options import ReadingOptions
from inkstream.reading.pages import NO_WRITING, PageReader
from inkstream.storage.opening import open_reader
from inkstream.version import __version__

# Tesseract's codes, each with the code of its word list. One without a list is read with no language.
LANGUAGES = dict(
    pair.split(":")
    for pair in (
        "ara:ar cat:ca ces:cs dan:da deu:de deu_latf:de eng:en enm:en fas:fa fil:fil fin:fi fra:fr frk:de frm:fr hrv:sh hun:hu "
        "ind:id isl:is ita:it ita_old:it lav:lv lit:lt msa:ms nld:nl nor:nb pol:pl por:pt ron:ro slk:sk slv:sl spa:es spa_old:es "
        "srp_latn:sh swe:sv tur:tr urd:ur vie:vi afr: bos:sh cym: epo: est: eus: gle: glg: lat: ltz: mlt: oci: sqi: swa:"
    ).split()
)
WORD_GAP = 0.4  # of a word's height; poppler joins words that stand close, as handwritten ones do
SURE_LETTERS = 40  # that a page must have read well for its orientation to count in full
FULL_CONFIDENCE = 30.0  # on Tesseract's scale, on which OCRmyPDF turns a page from 14

_own = threading.local()  # --jobs may be threads, and each needs a reader


@hookimpl
def add_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("inkstream", "Reading handwriting")
    group.add_argument(
        "--inkstream-model", metavar="MODEL", default=BASE, help="A model's folder or name; by default base."
    )


@hookimpl
def check_options(options: Any) -> None:
    if options.pdf_renderer == "sandwich":
        raise BadArgsError("inkstream has no renderer of its own; leave out --pdf-renderer sandwich")
    _reader(options)


@hookimpl
def get_ocr_engine() -> OcrEngine:
    return Engine()


@hookimpl(tryfirst=True)
def rasterize_pdf_page(
    input_file: Path,
    output_file: Path,
    raster_device: Any,
    raster_dpi: Resolution,
    pageno: int,
    page_dpi: Resolution | None,
    rotation: int | None,
    filter_vector: bool,
    stop_on_soft_error: bool,
    options: Any,
    use_cropbox: bool,
) -> Path | None:
    """OCRmyPDF's own drawing, at a size that gives the very pixels of a scan."""
    exact = Resolution(raster_dpi.x * HAIR_SMALLER, raster_dpi.y * HAIR_SMALLER)
    return pypdfium.rasterize_pdf_page(
        input_file=input_file,
        output_file=output_file,
        raster_device=raster_device,
        raster_dpi=exact,
        pageno=pageno,
        page_dpi=page_dpi or raster_dpi,
        rotation=rotation,
        filter_vector=filter_vector,
        stop_on_soft_error=stop_on_soft_error,
        options=options,
        use_cropbox=use_cropbox,
    )


def _reader(options: Any) -> PageReader:
    """Of several languages, the first guides the reading."""
    language = LANGUAGES.get(options.languages[0]) if options.languages else None
    wanted = (getattr(options, "inkstream_model", None) or BASE, language or None)
    if getattr(_own, "wanted", None) != wanted:
        try:
            _own.reader = PageReader(
                open_reader(wanted[0], Environment.read(), ReadingOptions.guided_by(None, wanted[1]))
            )
        except InkstreamError as error:
            raise BadArgsError(str(error)) from None
        _own.wanted = wanted
    return _own.reader


def _read(image: Path, options: Any) -> Page:
    page = _reader(options).read(PageSource(str(image), image))
    if page.error not in (None, NO_WRITING):
        raise InputFileError(f"{image.name}: {page.error}")
    return page


class Engine(OcrEngine):
    @staticmethod
    def version() -> str:
        return __version__

    @staticmethod
    def creator_tag(options: Any) -> str:
        return f"inkstream {__version__}"

    def __str__(self) -> str:
        return f"inkstream {__version__}"

    @staticmethod
    def languages(options: Any) -> set[str]:
        return set(LANGUAGES)

    @staticmethod
    def get_orientation(input_file: Path, options: Any) -> OrientationConfidence:
        page = _read(input_file, options)
        letters = sum(len(line.text or "") * (line.confidence or 0) for line in page.lines)
        return OrientationConfidence(page.rotation, FULL_CONFIDENCE * min(letters / SURE_LETTERS, 1))

    @staticmethod
    def generate_hocr(input_file: Path, output_hocr: Path, output_text: Path, options: Any) -> None:
        page = _read(input_file, options)
        write_hocr([(input_file.name, page)], output_hocr, WORD_GAP)
        write_text(output_text, page.text)

    @staticmethod
    def generate_pdf(input_file: Path, output_pdf: Path, output_text: Path, options: Any) -> None:
        """Only the renderer "sandwich" calls for this, and `check_options` refuses that."""
        raise NotImplementedError
