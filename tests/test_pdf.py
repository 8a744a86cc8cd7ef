"""PDF files as scanners and other programs write them, and what poppler and PDFium make of the searchable ones."""

import io
import re
import shutil
import subprocess
import zlib

import numpy as np
import pikepdf
import pypdfium2
import pytest
from pikepdf import Name
from PIL import Image

import inkstream
from inkstream.formats.export import pdf
from inkstream.formats.page_sources import pages_of
from inkstream.formats.scans.images import load_grey
from inkstream.page.parts import Block, Page, TextLine
from inkstream.reading.pages import PageReader
from inkstream.synthetic.pages import draw_line, write_page

SIZE = (1200, 800)  # pixels, at 144 dpi
LATIN = ["déjà vu à 12 h, dit-il", "a second and longer line of words", "end", "the last line"]
ARABIC = ["ذهب الولد إلى المدرسة", "في عام 1905 كتب رسالة", "ثم عاد"]
HELVETICA = pikepdf.Dictionary(Type=Name.Font, Subtype=Name.Type1, BaseFont=Name.Helvetica)


def scan():
    sheet = Image.new("L", SIZE, 235)
    sheet.paste(Image.fromarray(draw_line("Please pay", 1)[0]), (100, 100))
    return sheet


def image_in(document, picture, **more):
    stated = {"Width": picture.width, "Height": picture.height, "BitsPerComponent": 8, "ColorSpace": Name.DeviceGray}
    return document.make_stream(
        zlib.compress(picture.tobytes()), Subtype=Name.Image, Filter=Name.FlateDecode, **stated | more
    )


def write_pdf(path, content=b"/Scan Do", form=None, image=None):
    """The content may draw `/Scan`, and a `/Form` with some content of its own."""
    with pikepdf.new() as document:
        page = document.add_blank_page(page_size=(600, 400))
        images = pikepdf.Dictionary(Scan=image(document) if image else image_in(document, scan()))
        page.Resources = pikepdf.Dictionary(XObject=images, Font=pikepdf.Dictionary(F=HELVETICA))
        if form:
            own = pikepdf.Dictionary(XObject=pikepdf.Dictionary(Scan=images.Scan), Font=pikepdf.Dictionary(F=HELVETICA))
            page.Resources.XObject.Form = document.make_stream(
                placed(form), Subtype=Name.Form, BBox=[0, 0, 600, 400], Resources=own
            )
        page.Contents = document.make_stream(placed(content))
        document.save(path)
    return path


def placed(content):
    return content.replace(b"/Scan Do", b"q 600 0 0 400 0 0 cm /Scan Do Q")


def lines_of(texts, slope=0.0, pitch=70):
    lines = []
    for number, text in enumerate(texts):
        words = text.split()
        edges = 100 + np.cumsum([0, *(22 * len(word) + 25 for word in words)])
        spans = list(zip(edges[:-1], edges[1:] - 25, strict=True))
        if not text[0].isascii():
            spans = [(1100 - stop, 1100 - start) for start, stop in spans]
        left, right = min(spans)[0], max(spans)[1]
        first, last = (round(200 + pitch * number + slope * x) for x in (left, right))
        boxes = [
            (start, round(160 + pitch * number + slope * start), stop, round(210 + pitch * number + slope * start))
            for start, stop in spans
        ]
        outline = ((left, first - 40), (right, last - 40), (right, last + 12), (left, first + 12))
        reading = inkstream.Result(None, text, 1, words=tuple(map(inkstream.Word, words, [1] * 9, boxes)))
        lines.append(TextLine(str(number), outline, ((left, first), (right, last)), reading))
    return tuple(lines)


def searchable_copy(path, texts=LATIN, slope=0.0):
    page = Page("", str(path), size=SIZE, blocks=(Block(lines_of(texts, slope)),))
    pdf.write([(pages_of(path)[0], page)], path.with_name("searchable.pdf"))
    return path.with_name("searchable.pdf")


def pdfium_words(path):
    with pypdfium2.PdfDocument(path) as document:
        return document[0].get_textpage().get_text_range().replace("\u200f", "").split()


def poppler_words(path):
    if not shutil.which("pdftotext"):
        pytest.skip("needs poppler")
    text = subprocess.run(["pdftotext", path, "-"], capture_output=True, text=True, check=True).stdout
    return re.sub("[\u200f\u202a-\u202c]", "", text).split()


@pytest.mark.parametrize("words_in", [pdfium_words, poppler_words])
@pytest.mark.parametrize("texts", [LATIN, ARABIC], ids=["latin", "arabic"])
@pytest.mark.parametrize("slope", [0, 0.04, -0.15, 0.2])
def test_text_comes_out_word_for_word(words_in, texts, slope, tmp_path):
    scan().save(tmp_path / "scan.png")
    assert words_in(searchable_copy(tmp_path / "scan.png", texts, slope)) == " ".join(texts).split()


@pytest.mark.parametrize("words_in", [pdfium_words, poppler_words])
@pytest.mark.parametrize(
    "texts",
    [["a word that is bro-", "ken at folio 318-", "3 lines have a dash -", "the end"], ["ذهب الولد -", "ثم عاد"]],
    ids=["latin", "arabic"],
)
def test_a_hyphen_that_ends_a_line_stays_and_joins_nothing(words_in, texts, tmp_path):
    scan().save(tmp_path / "scan.png")
    assert words_in(searchable_copy(tmp_path / "scan.png", texts)) == " ".join(texts).split()


@pytest.mark.parametrize("words_in", [pdfium_words, poppler_words])
def test_the_words_of_two_blocks_that_overlap_are_not_mixed(words_in, tmp_path):
    scan().save(tmp_path / "scan.png")
    texts = ["Doctor N. Ellinwood", "number 2739 here"]
    blocks = tuple(Block(lines_of([text])) for text in texts)
    page = Page("", str(tmp_path / "scan.png"), size=SIZE, blocks=blocks)
    pdf.write([(pages_of(tmp_path / "scan.png")[0], page)], tmp_path / "searchable.pdf")
    assert words_in(tmp_path / "searchable.pdf") == " ".join(texts).split()


def test_a_note_between_close_lines_stays_where_it_is_written(tmp_path):
    scan().save(tmp_path / "scan.png")
    blocks = (Block(lines_of(["one of many close lines"] * 15, pitch=36)), Block(lines_of(["Smith"])))
    page = Page("", str(tmp_path / "scan.png"), size=SIZE, blocks=blocks)
    pdf.write([(pages_of(tmp_path / "scan.png")[0], page)], tmp_path / "searchable.pdf")
    with pypdfium2.PdfDocument(tmp_path / "searchable.pdf") as document:
        text = document[0].get_textpage()
        first, note = (text.get_charbox(text.search(word).get_next()[0])[1] for word in ("one", "Smith"))
        assert abs(note - first) < 0.1 * document[0].get_height()


@pytest.mark.parametrize("words_in", [pdfium_words, poppler_words])
@pytest.mark.parametrize("turns", [1, 2, 3])
def test_a_turned_page_keeps_the_order_of_its_words(words_in, turns, tmp_path):
    texts = ["Please pay the bearer", "two hundred pounds"]
    drawn = Image.open(write_page(tmp_path / "note.xml", texts, 1, joined=False).with_suffix(".png"))
    drawn.rotate(90 * turns, expand=True).save(tmp_path / "turned.png")
    (source,) = pages_of(tmp_path / "turned.png")
    page = PageReader(inkstream.load("base:published")).read(source)
    pdf.write([(source, page)], tmp_path / "turned.pdf")
    orders = (
        [texts, texts[::-1]] if (words_in, turns) == (poppler_words, 1) else [texts]
    )  # a limit that pages.md states
    assert page.rotation == 360 - 90 * turns
    assert words_in(tmp_path / "turned.pdf") in [" ".join(order).split() for order in orders]


OLD = b"BT /F 12 Tf %d Tr 60 300 Td (stale) Tj ET"
VISIBLE = b"BT /F 12 Tf 0 Tr 60 20 Td (Stamped) Tj ET"


@pytest.mark.parametrize(
    ("content", "form", "visible"),
    [
        (b"/Form Do", b"/Scan Do", []),
        (b"/Scan Do " + OLD % 3, None, []),
        (OLD % 0 + b" /Scan Do", None, []),
        (b"/Scan Do /Form Do " + VISIBLE, OLD % 3, ["Stamped"]),
        (b"/Scan Do " + OLD % 3 + b" " + VISIBLE + b" q 0.1 0 0 0.1 0 0 cm", None, ["Stamped"]),
    ],
    ids=["scan in a form", "old layer", "old layer under the scan", "old layer in a form", "state left open"],
)
def test_a_page_draws_as_it_did_with_the_new_text_and_its_visible_one(content, form, visible, tmp_path):
    source = write_pdf(tmp_path / "scan.pdf", content, form)
    copy = searchable_copy(source)
    assert np.array_equal(pages_of(copy)[0].load(), pages_of(source)[0].load())
    assert np.ptp(pages_of(copy)[0].load()) > 100
    assert pdfium_words(copy) == [*visible, *" ".join(LATIN).split()]
    with pypdfium2.PdfDocument(copy) as document:
        assert document[0].get_textpage().get_text_bounded(45, 220, 90, 245).strip() == "end"


def test_a_word_that_is_typeset_is_not_doubled(tmp_path):
    source = write_pdf(tmp_path / "scan.pdf", b"/Scan Do BT /F 20 Tf 50 300 Td (end) Tj ET")
    assert pdfium_words(searchable_copy(source, ["end", "the last line"])) == ["end", "the", "last", "line"]


def test_a_pdf_that_would_look_different_is_not_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(pdf, "text_layer", lambda *_: b"0 0 99 99 re f")
    with pytest.raises(inkstream.SampleError, match="would not look the same"):
        searchable_copy(write_pdf(tmp_path / "scan.pdf"))
    assert [path.name for path in tmp_path.iterdir()] == ["scan.pdf"]


def test_a_fax_keeps_its_shape_and_its_lines_their_places(tmp_path):
    scan().resize((1200, 400)).save(tmp_path / "fax.tif", dpi=(200, 100))
    (line,) = inkstream.load("base").read_page(tmp_path / "fax.tif")
    assert (line.text, 40 < line.box[1] < 56 < 90 < line.box[3] < 105, line.words[0].box[3] <= line.box[3]) == (
        "Please pay",
        True,
        True,
    )
    (source,) = pages_of(tmp_path / "fax.tif")
    pdf.write([(source, PageReader(inkstream.load("base")).read(source))], tmp_path / "fax.pdf")
    with pypdfium2.PdfDocument(tmp_path / "fax.pdf") as document:
        assert document[0].get_size() == pytest.approx((432, 288), abs=0.5)


def test_a_page_is_drawn_as_sharp_as_its_mask(tmp_path):
    def layered(document):
        return image_in(
            document, Image.new("L", (600, 400)), SMask=image_in(document, scan().point(lambda level: 255 - level))
        )

    drawn = pages_of(write_pdf(tmp_path / "layers.pdf", image=layered))[0].load()
    assert (drawn.shape, np.abs(drawn.astype(int) - scan()).mean() < 1) == (SIZE[::-1], True)


def test_bytes_before_the_header_are_passed_over_but_an_image_is_no_pdf(tmp_path):
    (tmp_path / "mailed.pdf").write_bytes(
        b"Content-Type: application/pdf\r\n\r\n" + write_pdf(tmp_path / "a.pdf").read_bytes()
    )
    assert pdfium_words(searchable_copy(tmp_path / "mailed.pdf")) == " ".join(LATIN).split()
    file = io.BytesIO()
    scan().save(file, "JPEG", comment="%PDF-1.4")
    assert load_grey(file.getvalue()).shape == SIZE[::-1]


@pytest.mark.parametrize("as_mask", [False, True])
def test_a_huge_image_is_refused_before_it_is_decoded(as_mask, tmp_path):
    def huge(document):
        image = image_in(document, Image.new("L", (4, 4)), Width=20_000, Height=20_000)
        return image_in(document, scan(), SMask=image) if as_mask else image

    path = write_pdf(tmp_path / "huge.pdf", b"/Form Do", b"/Scan Do", huge)
    for load in (pages_of(path)[0].load, lambda: load_grey(path)):
        with pytest.raises(inkstream.SampleError, match="20000×20000 is more pixels"):
            load()


def test_what_was_typed_into_a_form_is_drawn(tmp_path):
    with pikepdf.open(write_pdf(tmp_path / "blank.pdf")) as document:
        field = pikepdf.Dictionary(Type=Name.Annot, Subtype=Name.Widget, FT=Name.Tx, T="town", V="Marseille", F=4)
        field.Rect, field.DA = [100, 100, 400, 140], pikepdf.String("/F 24 Tf 0 g")
        document.pages[0].Annots = [document.make_indirect(field)]
        fonts = pikepdf.Dictionary(Font=pikepdf.Dictionary(F=HELVETICA))
        document.Root.AcroForm = pikepdf.Dictionary(Fields=document.pages[0].Annots, NeedAppearances=True, DR=fonts)
        document.save(tmp_path / "filled.pdf")
    assert (
        inkstream.load("base").read(pages_of(tmp_path / "filled.pdf")[0].load()[500:620, 180:820]).text == "Marseille"
    )
