"""Whole pages as users hold them, from the file to what is saved."""

import io
import re
import subprocess

import numpy as np
import pandas as pd
import pypdfium2
import pytest
from browser import opened
from conftest import QUICK, command, computed, until
from image_forms import FORMS
from PIL import Image
from public_fields import require_fields
from rapidfuzz.distance import Levenshtein

import inkstream
from inkstream.evaluation.layout import overlaps
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.formats.inputs import list_inputs
from inkstream.formats.page_sources import outlined_page, pages_of
from inkstream.formats.scans.images import load_grey
from inkstream.image.regions import Region, as_points
from inkstream.layout.finder import Finder
from inkstream.layout.guard import is_page
from inkstream.page.parts import Block, Correction, Page, TextLine
from inkstream.storage.results import PAGE_RESULTS
from inkstream.synthetic.pages import write_page

TEXTS = ("Please pay the bearer", "two hundred and six pounds", "before the end of March", "and keep this note")
WORDS_PAGE = ("seven", "three", "eight", "four")


@pytest.fixture(scope="module")
def alto(tmp_path_factory):
    return write_page(tmp_path_factory.mktemp("page") / "note.xml", TEXTS, writer=1, joined=False)


@pytest.fixture(scope="module")
def scan(alto):
    return Image.open(alto.with_suffix(".png"))


@pytest.fixture(scope="module")
def base():
    return inkstream.load("base")


def assert_reads(texts, wanted=TEXTS):
    assert len(texts) == len(wanted)
    assert Levenshtein.normalized_distance(" ".join(texts), " ".join(wanted)) < 0.1, texts


def save_pages(path, *images):
    images[0].save(
        path, save_all=True, append_images=images[1:], **({"resolution": 100} if path.suffix == ".pdf" else {})
    )
    return path


def test_lines_come_in_order_with_their_places(base, alto):
    lines = base.read_page(alto.with_suffix(".png"))
    assert_reads([line.text for line in lines])
    assert [(line.input, line.page) for line in lines] == [(f"{alto.with_suffix('.png')}#{n}", 1) for n in (1, 2, 3, 4)]
    for line, region in zip(lines, map(Region.of, outlined_page(alto)[1].lines), strict=True):
        assert overlaps(region.box[None], np.array([line.box], float)) > 0.5
        assert (
            np.abs(np.interp(np.array(line.baseline)[:, 0], *region.baseline.T) - np.array(line.baseline)[:, 1]).mean()
            < 6
        )
        assert all(line.box[0] <= word.box[0] < word.box[2] <= line.box[2] + 1 for word in line.words)


def on_a_table(scan):
    table = Image.fromarray(
        np.random.default_rng(0).normal(70, 8, (scan.height + 300, scan.width + 300)).astype(np.uint8)
    )
    table.paste(scan, (150, 150))
    return table.transform(
        table.size, Image.Transform.PERSPECTIVE, (1, 0.05, 0, -0.03, 1, 20, 1e-4, 5e-5), Image.BICUBIC
    )


CHANGES = {
    "left": lambda scan: scan.rotate(90, expand=True),
    "upside down": lambda scan: scan.rotate(180),
    "right": lambda scan: scan.rotate(-90, expand=True),
    "skewed": lambda scan: scan.rotate(14, Image.BICUBIC, expand=True, fillcolor=235),
    "negative": lambda scan: scan.point(lambda level: 255 - level),
    "photographed": on_a_table,
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_page_reads_the_same_however_it_lies(name, base, scan):
    changed = CHANGES[name](scan)
    lines = base.read_page(changed)
    assert_reads([line.text for line in lines])
    first = np.asarray(changed.crop(lines[0].words[0].box))
    assert np.ptp(first) > 60, "a word's box lies on its ink, in the scan as it was given"


def test_facing_pages_are_read_one_after_the_other(base, scan):
    assert_reads([line.text for line in base.read_page(np.hstack([scan, scan]))], TEXTS * 2)


def test_a_model_of_words_reads_pages_too(latin_model, tmp_path):
    page = write_page(tmp_path / "words.xml", WORDS_PAGE, writer=2)
    assert [line.text for line in inkstream.load(latin_model).read_page(page)] == list(WORDS_PAGE)


@pytest.mark.parametrize("suffix", [".pdf", ".tif"])
def test_several_pages_with_a_blank_one(suffix, scan, cli, tmp_path):
    path = save_pages(tmp_path / f"book{suffix}", scan, Image.new("L", scan.size, 240), scan)
    done = cli("read", "base", path, "--page", "--json", "--out", tmp_path / "out")
    assert (done.code, [row["page"] for row in done.lines]) == (1, [1] * 4 + [2] + [3] * 4)
    assert [row["input"] for row in done.lines] == [f"{path}#{number}" for number in range(1, 10)]
    assert done.lines[4]["error"] == f"{path}, page 2: the page has no writing"
    assert pages_of(path)[2].load().shape[::-1] == scan.size
    assert_reads((tmp_path / "out/book.txt").read_text().split("\f")[2].splitlines())
    assert "--page" in cli("read", "base", path).err


def test_a_page_without_the_flag_names_it(cli, tmp_path):
    page = write_page(tmp_path / "long.xml", TEXTS * 3, writer=1).with_suffix(".png")
    done = cli("read", "base", page)
    assert (done.code, "--page" in done.err) == (1, True)


@pytest.mark.parametrize(("image", "form"), [("4765", "five times larger"), ("5380", "white margins")])
def test_the_grain_around_a_large_word_is_no_page(corpora, image, form):
    saved = FORMS[form](Image.fromarray(load_grey(corpora / f"ahawp/images/{image}.png")))
    grey = np.asarray(Image.open(io.BytesIO(saved)))
    assert len(Finder().find(grey).lines) == 1
    assert not is_page(grey)


@pytest.mark.parametrize("contrast", [1, 0.2])
def test_even_a_faint_page_is_one(scan, contrast):
    assert is_page((255 - contrast * (255 - np.asarray(scan.convert("L")))).astype(np.uint8))


@pytest.mark.parametrize("degrees", [30, 90])
def test_a_turned_page_is_one(scan, degrees):
    assert is_page(np.asarray(scan.convert("L").rotate(degrees, expand=True, fillcolor=255)))


def test_bad_pdfs_are_named_and_the_batch_goes_on(scan, cli, tmp_path):
    good = save_pages(tmp_path / "z-good.pdf", scan).read_bytes()
    (tmp_path / "cut.pdf").write_bytes(good[:300])
    lock = b"/Encrypt << /Filter /Standard /V 1 /R 2 /P -1 /O <" + b"ab" * 32 + b"> /U <" + b"cd" * 32 + b"> >> /Root"
    (tmp_path / "locked.pdf").write_bytes(good.replace(b"/Root", lock))
    with pypdfium2.PdfDocument.new() as poster:
        poster.new_page(14_000, 14_000)
        poster.save(tmp_path / "poster.pdf")
    (tmp_path / "vast.pdf").write_bytes(re.sub(rb"/(Width|Height) \d+", rb"/\1 60000", good))
    done = cli("read", "base", tmp_path, "--page", "--json")
    causes = ["truncated or damaged", "encrypted", "194×194 inches", "60000×60000"]
    assert [cause in row["error"] for cause, row in zip(causes, done.lines, strict=False)] == [True] * 4
    assert_reads([row["text"] for row in done.lines[4:]])
    with pytest.raises(inkstream.SampleError, match=r"locked\.pdf: the PDF is encrypted"):
        inkstream.load("base").read_page(tmp_path / "locked.pdf")


@pytest.fixture(scope="module")
def exported(scan, tmp_path_factory, base):
    """An upright page and one that is upside down, in both kinds of XML."""
    from inkstream.cli.pages import read_pages

    folder = tmp_path_factory.mktemp("exported")
    book = save_pages(folder / "book.tif", scan, scan.rotate(180))
    return folder, {
        name: list(read_pages(base, list_inputs([book], "page"), 1, 1, folder / name, name))
        for name in ("alto", "page")
    }


@pytest.mark.parametrize("name", ["alto", "page"])
def test_the_xml_is_a_data_set_of_lines(name, exported, base):
    folder, lines = exported
    samples = read_corpus(folder / name).samples
    assert [sample.text for sample in samples] == [line.text for line in lines[name]]
    assert_reads([base.read(sample.source).text for sample in samples], TEXTS * 2)


@pytest.mark.parametrize("name", ["alto", "page"])
def test_the_xml_is_valid(name, exported, corpora):
    import xmlschema

    schemas = corpora / "schemas"
    xlink = {"http://www.w3.org/1999/xlink": str(schemas / "xlink.xsd")}
    official = xmlschema.XMLSchema(next(schemas.glob(f"{name}*")), allow="local", validation="lax", locations=xlink)
    files = sorted((exported[0] / name).glob("*.xml"))
    assert [list(official.iter_errors(file)) for file in files] == [[], []]


def test_saving_never_replaces_what_lies_among_the_scans(scan, cli, tmp_path):
    scan.save(tmp_path / "a.png")
    (tmp_path / "a.txt").write_text("my own transcription")
    done = cli("read", "base", tmp_path, "--page", "--out", tmp_path)
    assert (done.code, (tmp_path / "a.txt").read_text()) == (2, "my own transcription")
    scan.save(tmp_path / "a.jpg")
    assert "would both be saved as a.txt" in cli("read", "base", tmp_path, "--page", "--out", tmp_path / "out").err


@pytest.mark.parametrize("suffix", [".png", ".pdf"])
def test_a_search_hit_lies_on_its_word(suffix, scan, cli, tmp_path):
    scan.save(tmp_path / f"note{suffix}")
    if suffix == ".pdf":  # stored on its side, and shown upright
        scan.rotate(90, expand=True).save(tmp_path / "side.pdf", resolution=100)
        with pypdfium2.PdfDocument(tmp_path / "side.pdf") as side:
            side[0].set_rotation(90)
            side.save(tmp_path / "note.pdf")
    rows = cli(
        "read", "base", tmp_path / f"note{suffix}", "--page", "--json", "--out", tmp_path / "out", "--format", "pdf"
    ).lines
    word = rows[1]["words"][1]
    with pypdfium2.PdfDocument(tmp_path / "out/note.pdf") as document:
        page = document[0]
        text = page.get_textpage()
        text.count_rects(*text.search(word["text"]).get_next())
        left, bottom, right, top = text.get_rect(0)
        converter = pypdfium2.PdfPosConv(page, (0, 0, *scan.size, 0))
        corners = np.array([converter.to_bitmap(left, top), converter.to_bitmap(right, bottom)], float)
        shown = np.asarray(page.render(scan.width / page.get_width(), grayscale=True).to_pil().resize(scan.size))
    hit = np.concatenate([corners.min(axis=0), corners.max(axis=0)])
    assert overlaps(hit[None], np.array([word["box"]], float)) > 0.5
    assert np.abs(shown.astype(int) - np.asarray(scan)).mean() < 5


def test_a_killed_run_goes_on_from_its_table(empty_cache, latin_model, cli, tmp_path):
    page = Image.open(write_page(tmp_path / "words.xml", WORDS_PAGE, writer=2).with_suffix(".png"))
    book = save_pages(tmp_path / "book.tif", *[page] * 24)
    table = tmp_path / "lines.csv"
    arguments = ("read", latin_model, book, "--page", "--table", table)
    quick_saving = (
        "from inkstream.flows import filling; filling.SAVE_SECONDS = 0; from inkstream.cli import main; main()"
    )
    with subprocess.Popen(
        [command()[0], "-c", quick_saving, *map(str, arguments)], stderr=subprocess.DEVNULL
    ) as process:
        until(lambda: PAGE_RESULTS.known(table))
        process.kill()
    done = cli(*arguments, "--json").json
    assert 0 < done["known"] < 24 == done["known"] + done["read"]
    rows = pd.read_csv(table)
    assert rows["input"].tolist() == [f"{book}#{number}" for number in range(1, 97)]
    assert (rows["page"].tolist(), rows["text"].tolist()) == (sorted([*range(1, 25)] * 4), [*WORDS_PAGE] * 24)
    save_pages(book, page)
    assert (cli(*arguments, "--json").json["read"], len(pd.read_csv(table))) == (1, 4)


def test_evaluating_pages_gives_figures_and_a_report(stores, alto, cli, tmp_path):
    done = cli("evaluate", "base", alto.parent, "--page", "--json", "--report", tmp_path / "report.html").json
    assert (done["pages"], done["lines"], done["line_recall"], done["line_precision"]) == (1, 4, 1, 1)
    assert max(done["page_cer"], done["transcribed_cer"], done["given_lines_cer"]) < 0.1
    with opened(tmp_path / "report.html") as (page, _):
        assert page.inner_text("#line_recall") == "100.0%"
        assert page.eval_on_selector(".sheet img", "image => image.naturalWidth") > 300


def test_a_page_whose_scan_is_damaged_counts_against_every_figure(stores, cli, tmp_path):
    for writer in (1, 2):
        page = write_page(tmp_path / f"data/{writer}.xml", TEXTS, writer, joined=False)
    page.with_suffix(".png").write_bytes(page.with_suffix(".png").read_bytes()[:200])
    done = cli("evaluate", "base", tmp_path / "data", "--page", "--split", "all", "--json").json
    assert (done["lines"], done["line_recall"]) == (2 * len(TEXTS), 0.5)
    assert min(done["page_cer"], done["transcribed_cer"], done["given_lines_cer"]) >= 0.5


def test_scans_with_plain_text_are_a_data_set(stores, cli, tmp_path):
    (tmp_path / "data").mkdir()
    for writer, text in enumerate(
        ["\n".join(TEXTS), " ".join(TEXTS) + " Nobody wrote these words here", "\n".join(TEXTS[::-1])]
    ):
        page = write_page(tmp_path / f"data/{writer}.xml", TEXTS, writer, joined=False)
        page.with_suffix(".txt").write_text(text)
        page.unlink()
    assert cli("data", "check", tmp_path / "data", "--json", "--workers", 1).json["samples"] == 9
    run = inkstream.train(tmp_path / "data", tmp_path / "model", settings=QUICK)
    assert run["skipped"] == [
        {"input": str(tmp_path / "data/1.png"), "error": "no line surely matches 'Nobody wrote these words here'"}
    ]
    assert (tmp_path / "model/labels.txt").read_text().splitlines() == sorted(TEXTS)
    assert "--page" in cli("evaluate", "base", tmp_path / "data").err


def test_the_finder_learns_how_a_user_cuts_lines(stores, tmp_path):
    """Here each half of a row is a line of its own, which the untrained finder joins."""
    from inkstream.formats.export import alto

    for writer in range(3):
        source, half = outlined_page(write_page(tmp_path / "half.xml", np.roll(WORDS_PAGE, writer)[:3], writer=2))
        grey = source.load()
        lines = [(Region.of(line), line.text) for line in half.lines]
        rows = []
        for region, text in lines:
            left, top, right, bottom = np.clip(region.box.astype(int), 0, None)
            word = grey[top:bottom, left:right]
            rows.append(
                (
                    np.hstack([word, np.full((len(word), 3), 0, np.uint8), word]),
                    region.mapped(shifted(-left, -top)),
                    text,
                )
            )
        page = np.full((420, 640), 235, np.uint8)
        given = []
        for number, (row, region, text) in enumerate(rows):
            x, y = 30 + 70 * number, 30 + 120 * number
            page[y : y + len(row), x : x + row.shape[1]] = row
            for offset in (0, row.shape[1] // 2 + 2):
                moved = region.mapped(shifted(x + offset, y))
                given.append(
                    TextLine("", as_points(moved.outline), as_points(moved.baseline), correction=Correction(text))
                )
        Image.fromarray(page).save(tmp_path / "page.png")
        target = tmp_path / f"data/{'valid' if writer == 2 else 'train'}/{writer}.xml"
        alto.write([(pages_of(tmp_path / "page.png")[0], Page("", "", blocks=(Block(tuple(given)),)))], target)
    settings = QUICK | {"layout.steps": 60, "layout.pages": 2}
    run = inkstream.train(tmp_path / "data", tmp_path / "model", settings=settings, layout=True)
    require_fields("train --layout", run)
    assert run["layout"]["before"]["line_recall"] <= 0.5 < 0.8 < run["layout"]["after"]["line_recall"]
    assert len(inkstream.load(tmp_path / "model").read_page(tmp_path / "data/valid/2.png")) == 6
    assert computed(inkstream.train(tmp_path / "data", tmp_path / "model", settings=settings, layout=True)) == set()


def shifted(x, y):
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]])


def test_a_served_model_takes_pages(latin_run, mlflow_store, tmp_path):
    import mlflow.pyfunc

    page = Image.open(write_page(tmp_path / "words.xml", WORDS_PAGE, writer=2).with_suffix(".png"))
    file = io.BytesIO()
    page.save(file, "PDF")
    logged = mlflow_store.get_run(latin_run["mlflow_run_id"]).outputs.model_outputs[0].model_id
    served = mlflow.pyfunc.load_model(mlflow_store.get_logged_model(logged).artifact_location)
    rows = served.predict(pd.DataFrame({"image": [b"junk", file.getvalue()]}), params={"page": True})
    assert (rows["row"].tolist(), rows["text"].tolist()) == ([0, 1, 1, 1, 1], [None, *WORDS_PAGE])
