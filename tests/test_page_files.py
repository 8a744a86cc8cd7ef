"""ALTO and PAGE as their specifications say, and the copies that `--xml-out` makes."""

import numpy as np
import pytest
from lxml import etree
from PIL import Image

from inkstream.errors import SampleError
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.formats.inputs import list_inputs
from inkstream.formats.sources import Source
from inkstream.results import Result

BOX = 'HPOS="300" VPOS="120" WIDTH="90" HEIGHT="30"'
COORDS = '<Coords points="300,120 390,120 390,150 300,150"/>'
SCAN = np.random.default_rng(0).integers(0, 255, (200, 400), np.uint8)


def alto(line, unit="pixel", size='WIDTH="400" HEIGHT="200"', order=""):
    return (
        f'<alto xmlns="http://www.loc.gov/standards/alto/ns-v4#"><Description><MeasurementUnit>{unit}</MeasurementUnit>'
        f"<sourceImageInformation><fileName>scan.png</fileName></sourceImageInformation></Description>{order}"
        f'<Layout><Page ID="p" PHYSICAL_IMG_NR="1" {size}><PrintSpace><TextBlock ID="b">{line}</TextBlock></PrintSpace>'
        "</Page></Layout></alto>"
    )


def page(line, image="scan.png", size='imageWidth="400" imageHeight="200"'):
    return (
        '<PcGts xmlns="http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15"><Metadata><Creator/>'
        "<Created>2001-01-01T00:00:00</Created><LastChange>2001-01-01T00:00:00</LastChange></Metadata>"
        f'<Page imageFilename="{image}" {size}><TextRegion id="r">{COORDS}{line}</TextRegion></Page></PcGts>'
    )


def text(content, attributes=""):
    return f"<TextEquiv {attributes}><Unicode>{content}</Unicode></TextEquiv>"


@pytest.fixture
def write(tmp_path):
    Image.fromarray(SCAN).save(tmp_path / "scan.png", dpi=(150, 150))

    def saved(xml, encoding="utf-8"):
        (tmp_path / "page.xml").write_bytes(xml.encode(encoding))
        return Source.named(tmp_path / "page.xml")

    return saved


@pytest.mark.parametrize(
    ("unit", "size", "box"),
    [
        ("pixel", "", 'HPOS="3.0E2" VPOS="1.2e+2" WIDTH="90" HEIGHT="+30."'),
        ("mm10", "", 'HPOS="508.1" VPOS="203.3" WIDTH="152.4" HEIGHT="50.8"'),
        ("inch1200", "", 'HPOS="2401" VPOS="961" WIDTH="720" HEIGHT="240"'),
        ("inch1200", 'WIDTH="800" HEIGHT="400"', 'HPOS="600" VPOS="240" WIDTH="180" HEIGHT="60"'),
    ],
)
def test_altos_units_and_numbers(write, unit, size, box):
    scan = write(alto(f'<TextLine {box}><String CONTENT="a"/></TextLine>', unit, size)).load()
    assert np.array_equal(scan.grey, SCAN[120:151, 300:391])


@pytest.mark.parametrize(("encoding", "word"), [("ISO-8859-2", "Żory"), ("ISO-8859-6", "صفاقس"), ("UTF-16", "Żory")])
def test_a_declared_encoding_is_obeyed(write, encoding, word):
    xml = f'<?xml version="1.0" encoding="{encoding}"?>' + alto(
        f'<TextLine {BOX}><String CONTENT="{word}"/></TextLine>'
    )
    listing = read_corpus(write(xml, encoding).file)
    assert (listing.samples[0].text, listing.notes) == (word, [])


def test_the_text_with_the_lowest_index_is_the_label(write):
    line = f'<TextLine id="l">{COORDS}{text("second", "index=" + repr("2"))}{text("first", "index=" + repr("1"))}</TextLine>'
    assert write(page(line)).entry().text == "first"


@pytest.mark.parametrize(
    ("size", "turns"), [('imageWidth="400" imageHeight="200"', 0), ('imageWidth="200" imageHeight="400"', 3)]
)
def test_coordinates_are_those_of_the_stored_image_unless_the_page_has_the_turned_shape(write, tmp_path, size, turns):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(SCAN).save(tmp_path / "scan.png", exif=exif)
    line = f'<TextLine id="l"><Coords points="10,20 50,20 50,40 10,40"/>{text("a")}</TextLine>'
    assert np.array_equal(write(page(line, size=size)).load().grey, np.rot90(SCAN, turns)[20:41, 10:51])


def test_an_image_is_found_by_its_path_in_a_workspace(tmp_path):
    for name in ("GT", "IMG"):
        (tmp_path / name).mkdir()
    Image.fromarray(SCAN).save(tmp_path / "IMG" / "0001.png")
    (tmp_path / "GT" / "a.xml").write_text(page(f'<TextLine id="l">{COORDS}{text("a")}</TextLine>', "IMG/0001.png"))
    (source,) = list_inputs([tmp_path], "image").sources
    assert source.load().grey.shape == (31, 91)


def test_the_scan_of_a_page_without_lines_is_not_a_word(write, tmp_path):
    write(page(""))
    listed = list_inputs([tmp_path], "image")
    assert (listed.sources, listed.notes) == ([], [f"{tmp_path}/page.xml: the page has no text lines"])


ORDER = (
    '<ReadingOrder><OrderedGroup ID="o"><ElementRef ID="e1" REF="s1"/><ElementRef ID="e2" REF="s2 g"/></OrderedGroup>'
    "</ReadingOrder>"
)
OLD_ALTO = '<?xml-stylesheet href="a.xsl"?><!-- top -->' + alto(
    f'<!-- inside --><TextLine {BOX} CS="true"><String ID="s1" CONTENT="old" CS="true" CC="000"><Glyph ID="g" CONTENT="o"/>'
    '</String><SP/><String ID="s2" CONTENT="old" SUBS_TYPE="HypPart1" SUBS_CONTENT="oldest"/><HYP CONTENT="-"/></TextLine>'
    f'<TextLine {BOX}><String CONTENT="est" SUBS_TYPE="HypPart2" SUBS_CONTENT="oldest"/></TextLine>',
    order=ORDER,
)
OLD_PAGE = "<!-- top -->" + page(
    f'<TextLine id="l">{COORDS}<Word id="w">{COORDS}<Glyph id="g">{COORDS}{text("old")}</Glyph>{text("old")}</Word>'
    f"<!-- inside -->{text('old')}<TextStyle/></TextLine>{text('old')}"
)


def test_a_hyphen_belongs_to_the_label(write):
    assert [entry.text for entry in write(OLD_ALTO).document().entries] == ["old old-", "est"]


@pytest.mark.parametrize("old", [OLD_ALTO, OLD_PAGE], ids=["alto", "page"])
@pytest.mark.parametrize("reading", ["new-", "a < b\x01"])
def test_a_copy_keeps_comments_and_nothing_of_the_old_text(write, tmp_path, old, reading):
    write(old).document().save_copy(tmp_path / "copy.xml", {0: Result("", reading, 0.5)})
    copy = (tmp_path / "copy.xml").read_text()
    assert all(kept in copy for kept in ("<!-- top -->", "<!-- inside -->", "xml-stylesheet") if kept in old)
    assert [stale for stale in ("old", "CS=", "CC=", "SUBS_") if stale in copy] == []
    assert Source.named(tmp_path / "copy.xml").document().entries[0].text == reading.replace("\x01", "\ufffd")
    tree = etree.parse(tmp_path / "copy.xml")
    assert {target for targets in tree.xpath("//@REF") for target in targets.split()} <= set(tree.xpath("//@ID"))


@pytest.mark.parametrize(("old", "schema"), [(OLD_ALTO, "alto*.xsd"), (OLD_PAGE, "page*.xsd")], ids=["alto", "page"])
def test_a_copy_is_valid_by_the_official_schema(write, tmp_path, corpora, old, schema):
    import xmlschema

    write(old).document().save_copy(tmp_path / "copy.xml", {0: Result("", "new-", 0.5)})
    official = xmlschema.XMLSchema(next((corpora / "schemas").glob(schema)), allow="local", validation="lax")
    assert list(official.iter_errors(tmp_path / "copy.xml")) == []


def test_a_line_whose_words_have_no_text_is_the_sample(write):
    words = '<Word id="a"><Coords points="1,1 9,1 9,9"/></Word><Word id="b"><Coords points="11,1 19,1 19,9"/></Word>'
    assert write(page(f'<TextLine id="l">{COORDS}{words}{text("one two")}</TextLine>')).entry().text == "one two"


def test_text_that_would_be_garbled_is_named(write):
    line = f'<TextLine {BOX}><String CONTENT="Köln"/></TextLine>'
    listing = read_corpus(write('<?xml version="1.0" encoding="ISO-8859-1"?>' + alto(line)).file)
    assert "looks like UTF-8" in listing.notes[0]
    with pytest.raises(SampleError, match="entity &nbsp;"):
        write('<!DOCTYPE alto SYSTEM "alto.dtd">' + alto(line.replace("ö", "&nbsp;"))).entry()
