"""The plug-in, with the real OCRmyPDF, on synthetic pages."""

import shutil
import subprocess
import sys

import numpy as np
import pikepdf
import pytest
from ocrmypdf.helpers import Resolution
from PIL import Image
from rapidfuzz.distance import Levenshtein

import inkstream
from inkstream.formats.page_sources import pages_of
from inkstream.ocrmypdf import rasterize_pdf_page
from inkstream.synthetic.pages import write_page

TEXTS = ("Please pay the bearer", "two hundred and six pounds", "before the end of March")

pytestmark = pytest.mark.skipif(
    not all(map(shutil.which, ("tesseract", "pdftotext"))), reason="needs Tesseract and poppler"
)


def ocrmypdf(*arguments):
    command = [
        sys.executable,
        "-m",
        "ocrmypdf",
        "--plugin",
        "inkstream.ocrmypdf",
        "--output-type",
        "pdf",
        *map(str, arguments),
    ]
    return subprocess.run(command, capture_output=True, text=True)


def test_pages_are_turned_and_get_the_text_that_read_gives(tmp_path):
    scan = write_page(tmp_path / "note.xml", TEXTS, writer=1).with_suffix(".png")
    image = Image.open(scan)
    others = [image.rotate(90, expand=True), image.rotate(180), Image.new("L", image.size, 240)]
    image.save(tmp_path / "in.pdf", save_all=True, append_images=others, resolution=150)
    done = ocrmypdf(
        "-l",
        "eng",
        "--rotate-pages",
        "--jobs",
        2,
        "--sidecar",
        tmp_path / "out.txt",
        tmp_path / "in.pdf",
        tmp_path / "out.pdf",
    )
    assert done.returncode == 0, done.stderr
    read = " ".join(line.text for line in inkstream.load("base").without_lexicon(language="en").read_page(scan))
    layer = subprocess.run(["pdftotext", tmp_path / "out.pdf", "-"], capture_output=True, text=True).stdout
    for text in (layer, (tmp_path / "out.txt").read_text()):
        pages = [" ".join(page.split()) for page in text.split("\f")]
        assert max(Levenshtein.normalized_distance(page, read) for page in pages[:3]) <= 0.05 and pages[3] == ""
    with pikepdf.open(tmp_path / "out.pdf") as pdf:
        assert [int(page.get("/Rotate", 0)) for page in pdf.pages] == [0, 90, 180, 0]
    refused = ocrmypdf("--inkstream-model", tmp_path / "none", tmp_path / "in.pdf", tmp_path / "other.pdf")
    assert (refused.returncode, "not a model" in refused.stderr) == (1, True)


def test_a_scan_is_drawn_with_its_own_pixels(tmp_path):
    """At 300 dpi, 792 points come out as a little over 3,300 pixels."""
    scan = Image.fromarray(np.random.default_rng(0).integers(0, 256, (3300, 30), np.uint8))
    scan.save(tmp_path / "in.pdf", resolution=300)
    page = (1, None, None, False, False, None, False)
    drawn = rasterize_pdf_page(tmp_path / "in.pdf", tmp_path / "out.png", "pnggray", Resolution(300, 300), *page)
    assert np.array_equal(Image.open(drawn), pages_of(tmp_path / "in.pdf")[0].load())
    assert Image.open(drawn).info["dpi"] == pytest.approx((300, 300), abs=0.01)
