"""Ground truth from other tools, text lines, and fetching a corpus."""

import io
import json
import re
import threading
import zipfile
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

import inkstream
from inkstream.formats.bundles.label_studio import task_of
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.synthetic.corpus import draw_word
from inkstream.synthetic.pages import write_page

ALTO = """<alto xmlns="http://www.loc.gov/standards/alto/ns-v4#"><Description><sourceImageInformation>
<fileName>C:\\scans\\page.png</fileName></sourceImageInformation></Description><Layout><Page WIDTH="1200" HEIGHT="400">
<TextLine ID="kept" HPOS="0" VPOS="0" WIDTH="1200" HEIGHT="200"><String CONTENT="a &amp; b" HPOS="0" VPOS="0" WIDTH="600" HEIGHT="200"/><SP/>
<String CONTENT="c" HPOS="600" VPOS="0" WIDTH="600" HEIGHT="200"/></TextLine>
<TextLine><Shape><Polygon POINTS="0 200 1200 200 1200 400 0 400"/></Shape><String CONTENT="d"/></TextLine></Page></Layout></alto>"""
PAGE = """<PcGts xmlns="http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15"><Page imageFilename="page.png"><TextRegion>
<TextLine id="kept"><Coords points="0,0 600,0 600,100 0,100"/>
<Word><Coords points="0,0 300,0 300,100 0,100"/><TextEquiv><Unicode>a &amp; b</Unicode></TextEquiv></Word>
<Word><Coords points="300,0 600,0 600,100 300,100"/><TextEquiv><Unicode>c</Unicode></TextEquiv></Word></TextLine>
<TextLine><Coords points="0,100 600,100 600,200 0,200"/><TextEquiv><Unicode>d</Unicode></TextEquiv></TextLine></TextRegion></Page></PcGts>"""


@pytest.mark.parametrize("xml", [ALTO, PAGE], ids=["alto", "page"])
def test_regions_are_read_and_written_into_a_copy(cli, latin_model, tmp_path, xml):
    page = Image.new("L", (600, 200), 255)
    for text, place in (("three", (20, 10)), ("seven", (320, 10)), ("four nine six", (20, 110))):
        grey = draw_word(text, 2)[0]
        page.paste(Image.fromarray(np.minimum(grey / np.median(grey) * 255, 255).astype(np.uint8)), place)
    page.save(tmp_path / "page.png")
    (tmp_path / "page.xml").write_text(xml)
    assert [sample.text for sample in read_corpus(tmp_path).samples] == ["a & b", "c", "d"]
    done = cli("read", latin_model, tmp_path / "page.xml", "--lines", "--xml-out", tmp_path / "out", "--json")
    assert [line["input"][-10:] for line in done.lines] == [f"page.xml#{n}" for n in (1, 2, 3)]
    assert [sample.text for sample in read_corpus(tmp_path / "out/page.xml").samples] == [
        "three",
        "seven",
        "four nine six",
    ]
    assert "kept" in {
        value for element in ElementTree.parse(tmp_path / "out/page.xml").iter() for value in element.attrib.values()
    }
    assert cli("read", latin_model, tmp_path / "page.xml", "--xml-out", tmp_path).code == 2
    assert (tmp_path / "page.xml").read_text() == xml


def test_the_network_reads_lines_too(neural_model):
    reader = inkstream.load(neural_model).with_lexicon(["six", "seven", "eight"]).for_lines()
    assert reader.read(draw_word("six eight six", 2)[0]).text == "six eight six"


def test_a_real_alto_page(corpora):
    samples = read_corpus(corpora / "formats" / "alto").samples
    height, width = samples[1].source.load().grey.shape
    assert (len(samples), width > 8 * height) == (21, True)


def test_iam_words(tmp_path):
    (tmp_path / "ascii").mkdir()
    (tmp_path / "words/z01/z01-000").mkdir(parents=True)
    (tmp_path / "words/z01/z01-000/z01-000-00-00.png").touch()
    (tmp_path / "ascii/forms.txt").write_text("# forms\nz01-000 042 2 prt 7 5 52 36\n")
    (tmp_path / "ascii/words.txt").write_text(
        "# words\nz01-000-00-00 ok 150 4 7 27 51 NP New York\nz01-000-00-01 err 150 -1 -1 -1 -1 AT a\n"
    )
    listing = read_corpus(tmp_path)
    assert [(s.input[-25:], s.text, s.writer) for s in listing.samples] == [
        ("z01-000/z01-000-00-00.png", "New York", "042")
    ]
    assert "badly cut out" in listing.problems[0].error


@pytest.fixture
def served(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_data_get_fetches_checks_converts_and_credits(cli, served, tmp_path):
    Image.fromarray(draw_word("one", 1)[0]).save(png := io.BytesIO(), "PNG")
    names = {writer: f"german_hw_data/writer{writer}/{writer}_0.png" for writer in (1, 5, 6, 7)}
    with zipfile.ZipFile(tmp_path / "good.zip", "w") as archive:
        archive.writestr(
            "DHSD-x/data.csv",
            "file_name,text,writer_id\n" + "".join(f"{name},Köln {w},{w}\n" for w, name in names.items()),
        )
        for name in names.values():
            archive.writestr(f"DHSD-x/{name}", png.getvalue())
    (tmp_path / "cut.zip").write_bytes((tmp_path / "good.zip").read_bytes()[:-50])
    for name, cause in (("cut.zip", "damaged"), ("gone.zip", "can't be fetched")):
        failed = cli("data", "get", "dhsd", "--url", f"{served}/{name}", "--out", tmp_path / "dhsd")
        assert (failed.code, cause in failed.err, (tmp_path / "dhsd").exists()) == (2, True, False)
    done = cli("data", "get", "dhsd", "--url", f"{served}/good.zip", "--out", tmp_path / "dhsd")
    assert ("CC BY 4.0" in done.out, "not the sizes" in done.err) == (True, True)
    assert [(s.text, s.split) for s in read_corpus(tmp_path / "dhsd").samples] == [
        ("Köln 1", "train"),
        ("Köln 6", "test"),
        ("Köln 7", "valid"),
    ]
    assert len((tmp_path / "dhsd/lexicon.txt").read_text().splitlines()) == 4


def test_data_get_keeps_each_will_of_poilus_in_one_split(cli, served, tmp_path):
    from inkstream.synthetic.pages import write_page

    with zipfile.ZipFile(tmp_path / "wills.zip", "w") as archive:
        for name in (f"will_AD78_{will:04}-{page}" for will in range(8) for page in range(2)):
            alto = write_page(tmp_path / f"{name}.xml", ["one"], 1)
            archive.write(alto, f"Poilus-x/data/batch-1/{name}.xml")
            if name != "will_AD78_0003-1":
                archive.write(alto.with_suffix(".png"), f"Poilus-x/data/batch-1/{name}.jpg")
    done = cli("data", "get", "poilus", "--url", f"{served}/wills.zip", "--out", tmp_path / "out" / "poilus")
    assert ("CC BY 4.0" in done.out, "--from base" in done.out) == (True, True)
    samples = read_corpus(tmp_path / "out" / "poilus").samples
    splits = {(sample.page.rpartition("/")[2].partition("-")[0], sample.split) for sample in samples}
    assert (len(samples), len(splits)) == (15, 8)
    assert len({split for _, split in splits}) > 1
    assert (tmp_path / "out/poilus/LEFT-OUT.txt").read_text() == "will_AD78_0003-1: has no scan\n"


def test_an_export_of_label_studio_finds_its_renamed_uploads_and_takes_no_comment_for_a_label(tmp_path):
    def task(upload, **texts):
        results = [{"from_name": name, "type": "textarea", "value": {"text": [text]}} for name, text in texts.items()]
        return {"annotations": [{"result": results}], "data": {"image": f"/data/upload/2/9e511ae7-{upload}"}}

    for name in ("my word.png", "scan (2).png", "Mu\u0308ller.png"):
        Image.new("L", (9, 9)).save(tmp_path / name)
    tasks = [
        task("my_word.png", comment="faint", answer="one"),
        task("scan_2.png", answer="two"),
        task("M%C3%BCller.png", comment="torn", answer="three"),
    ]
    (tmp_path / "export.json").write_text(json.dumps(tasks))
    listing = read_corpus(tmp_path)
    assert ([sample.text for sample in listing.samples], listing.problems) == (["one", "two", "three"], [])
    assert all(sample.source.load().grey.shape == (9, 9) for sample in listing.samples)


def test_tasks_come_with_the_exact_settings_and_fit_the_image(cli, tmp_path):
    line = inkstream.Line("", "wide", 1, baseline=((0, 5), (99, 45)), outline=((0, 0), (99, 40), (99, 49), (0, 9)))
    place = task_of("a.png", "a", [line], (100, 50), "m")["predictions"][0]["result"][0]["value"]
    assert all(0 <= place[name] <= 100 for name in ("x", "y", "width", "height"))
    done = cli("data", "tasks", "base", write_page(tmp_path / "a.xml", ["one"], 1), "--out", tmp_path / "tasks")
    assert f"LOCAL_FILES_SERVING_ENABLED=true LOCAL_FILES_DOCUMENT_ROOT={tmp_path / 'tasks'} " in done.out
    assert str(tmp_path / "tasks/images") in done.out


@pytest.mark.parametrize(("format", "schema"), [("alto", "alto-4-2.xsd"), ("page", "2019-07-15/pagecontent.xsd")])
def test_our_xml_names_its_schema_and_a_corrected_line_wins_over_its_words(format, schema, cli, tmp_path):
    scan = write_page(tmp_path / "note.xml", ["Please pay the bearer"], 1, joined=False).with_suffix(".png")
    cli("read", "base", scan, "--page", "--out", tmp_path / "out", "--format", format)
    saved = tmp_path / "out/note.xml"
    text = saved.read_text().replace("inkstream", "Editor")
    assert re.search(rf'xsi:schemaLocation="\S+ \S+{schema}"', text)
    saved.write_text(text)
    assert len(read_corpus(saved).samples) == 4
    text = text.replace("<TextLine ", '<TextLine CONTENT="Please PAY the bearer" ') if format == "alto" else text
    saved.write_text(text.replace(">Please pay the bearer<", ">Please PAY the bearer<"))
    assert [sample.text for sample in read_corpus(saved).samples] == ["Please PAY the bearer"]
