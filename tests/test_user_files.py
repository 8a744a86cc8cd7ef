"""Files as people save them give what a clean one gives, or an error that names the file and the cause."""

import io
import math
import re
import struct
import zlib

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from inkstream.config import make_config, parse_assignments
from inkstream.errors import ConfigError, DataError, InputWarning, SampleError
from inkstream.formats.corpora.corpus import complete_splits, read_corpus
from inkstream.formats.lexicon import Lexicon
from inkstream.formats.samples import Sample
from inkstream.formats.scans.images import load_grey
from inkstream.formats.sources import Source
from inkstream.settings.sections import DataConfig

LABELS = ["Köln", "NA", "null", "007", "a, b"]
ROWS = [(f"scans/{n}.png", label) for n, label in enumerate(LABELS)]


def table(separator=",", header=("image", "text"), end="\n", rows=ROWS):
    return (
        end.join(separator.join(f'"{c}"' if separator in c else c for c in row) for row in [header, *rows] if row) + end
    )


MANIFESTS = {
    "plain": table().encode(),
    "byte-order mark": table().encode("utf-8-sig"),
    "utf-16": table("\t").encode("utf-16"),
    "utf-16 without a mark": table().encode("utf-16-le"),
    "cp1252": table(";", end="\r\n").encode("cp1252"),
    "old mac": table(end="\r").encode(),
    "synonyms": table(header=(" File_Name", "LABEL ")).encode(),
    "title": ("My scans, 2024\n\n" + table()).encode(),
    "separator hint": ("sep=;\n" + table(";")).encode(),
    "empty rows": table(end="\n,\n\n").encode(),
    "backslashes": table().replace("/", "\\").encode(),
    "decomposed": table().replace("ö", "o\u0308").encode(),
    "no header": table(header=()).encode(),
    "pipes": table("|").encode(),
}


def listed(path):
    listing = read_corpus(path)
    assert not listing.problems
    return [(sample.input, sample.text) for sample in listing.samples]


@pytest.mark.parametrize("form", [*MANIFESTS, "xlsx", "parquet"])
def test_manifest_forms(tmp_path, form):
    if form == "parquet":
        pd.DataFrame(ROWS, columns=["image", "text"]).to_parquet(tmp_path / "manifest.parquet")
    elif form == "xlsx":
        book = openpyxl.Workbook()
        for row in [["Scans"], [], ["Image", "Text"], *ROWS]:
            book.active.append(row)
        book.active["B7"].value, book.active["B7"].number_format = 7, "000"
        book.save(tmp_path / "manifest.xlsx")
    else:
        (tmp_path / "manifest.csv").write_bytes(MANIFESTS[form])
    assert listed(tmp_path) == [(str(tmp_path / name), label) for name, label in ROWS]


def test_arabic_code_page(tmp_path):
    (tmp_path / "m.csv").write_bytes(table(rows=[("a.png", "تونس"), ("b.png", "صفاقس")]).encode("cp1256"))
    assert [text for _, text in listed(tmp_path / "m.csv")] == ["تونس", "صفاقس"]


def test_bad_rows_are_listed_with_their_number(tmp_path):
    (tmp_path / "m.csv").write_text(
        "image,text,split\na.png,a,train\nb.png,,train\nc.png,c,d,train\nd.png,d,tset\n,e,test\n"
    )
    listing = read_corpus(tmp_path / "m.csv")
    assert len(listing.samples) == 1
    assert [problem.input[-5:] for problem in listing.problems] == ["row 3", "row 4", "row 5", "row 6"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"x,y\n1,2\n", "no header"),
        (b"image,text\n", "no labelled"),
        (b"\0\1\2" * 9, "not a text file"),
    ],
)
def test_unusable_manifests(tmp_path, content, cause):
    (tmp_path / "m.csv").write_bytes(content)
    with pytest.raises(DataError, match=f"m.csv.*{cause}"):
        read_corpus(tmp_path / "m.csv")


def test_folder_layouts(tmp_path):
    for name in (
        "pairs/a.png",
        "pairs/._a.png",
        "labels/train/one/1.png",
        "labels/train/two/1.png",
        "labels/test/one/2.png",
    ):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "pairs/a.gt.txt").write_text("Köln\n")
    assert [text for _, text in listed(tmp_path / "pairs")] == ["Köln"]
    samples = read_corpus(tmp_path / "labels").samples
    assert sorted((s.text, s.split) for s in samples) == [("one", "test"), ("one", "train"), ("two", "train")]


def test_valid_is_cut_by_writer_whatever_the_row_order():
    samples = [Sample(Source.named(f"{writer}-{n}.png"), "a", str(writer)) for writer in range(16) for n in range(5)]
    valid, backwards = (
        {s for s in complete_splits(order, DataConfig()) if s.split == "valid"} for order in (samples, samples[::-1])
    )
    assert valid == backwards
    assert (len(valid), len({sample.writer for sample in valid})) == (10, 2)


@pytest.mark.parametrize(
    ("name", "content", "frequencies"),
    [
        ("l.txt", "Köln\r\n\r\nNA\r\n007\r\nKöln\r\n".encode("utf-16"), None),
        ("l.txt", "Köln\nNA \n007".encode("cp1252"), None),
        ("l.txt", "Köln\t5\nNA\t2\n007\t1\n".encode(), (5, 2, 1)),
        ("l.csv", "Word;Count\nKöln;5\nNA;2\n007;1\n".encode("utf-8-sig"), (5, 2, 1)),
        ("l.csv", "Köln\nNA\n007\n".encode(), None),
    ],
)
def test_lexicon_forms(tmp_path, name, content, frequencies):
    (tmp_path / name).write_bytes(content)
    lexicon = Lexicon.of(tmp_path / name)
    assert lexicon.words == ("Köln", "NA", "007")
    assert lexicon.frequencies == frequencies
    assert Lexicon.from_text(lexicon.to_text()) == lexicon


def test_a_bad_frequency_names_its_row(tmp_path):
    (tmp_path / "l.txt").write_text("a\t1\nb\tmany\n")
    with pytest.raises(DataError, match=r"l.txt, row 2: the frequency 'many'"):
        Lexicon.of(tmp_path / "l.txt")


def test_settings_come_from_preset_then_file_then_flags(tmp_path):
    (tmp_path / "c.toml").write_bytes(
        'preset = "paper"\r\n[hmm]\r\ngaussians = 5\r\niterations = 9\r\n'.encode("utf-16")
    )
    config = make_config(
        parse_assignments(["hmm.iterations=2", "search.beam=inf", "stream.upper.states=7"]), tmp_path / "c.toml"
    )
    assert (config.hmm.states, config.hmm.gaussians, config.hmm.iterations, config.search.beam) == (4, 5, 2, math.inf)
    assert (config.hmm_of("upper").states, config.hmm_of("density8").states) == (7, 4)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("hmm.gausians=3", "did you mean hmm.gaussians"),
        ("beam=3", "did you mean search.beam"),
        ("hmm.gaussians=0", "hmm.gaussians = 0"),
        ("streams=uper", "unknown stream 'uper'"),
        ("system=x", "unknown system"),
        ("search.beam=nan", "search.beam"),
        ("language.bonus=nan", "language.bonus"),
        ("hmm", "KEY=VALUE"),
    ],
)
def test_wrong_settings_are_named(setting, message):
    with pytest.raises(ConfigError, match=message):
        make_config(parse_assignments([setting]))


def png(grey):
    Image.fromarray(grey).save(data := io.BytesIO(), "PNG")
    return data.getvalue()


SCAN = png(np.random.default_rng(0).integers(0, 255, (20, 30), np.uint8))


def oversized():
    header = b"IHDR" + struct.pack(">II", 9000, 9000) + SCAN[24:29]
    return SCAN[:12] + header + struct.pack(">I", zlib.crc32(header)) + SCAN[33:]


@pytest.mark.parametrize(
    ("data", "cause"), [(b"", "empty"), (b"hello", "not an image"), (SCAN[:200], "truncated"), (oversized(), "limit")]
)
def test_broken_images(data, cause):
    with pytest.raises(SampleError, match=cause):
        load_grey(data)


@given(st.integers(0, len(SCAN) - 1), st.binary(max_size=6))
def test_a_damaged_image_loads_or_gives_a_clear_error(place, noise):
    try:
        assert load_grey(SCAN[:place] + noise + SCAN[place + 3 :]).dtype == np.uint8
    except SampleError as error:
        assert re.match(
            "not an image in a known format|the image is truncated or damaged \\(.|.*than the limit", str(error)
        )


def test_a_manifest_under_another_name_wins_over_folder_names(tmp_path):
    for writer in ("w1", "w2"):
        (tmp_path / writer).mkdir()
        (tmp_path / writer / "a.png").touch()
    (tmp_path / "labels.tsv").write_text('image\ttext\nw1/a.png\t"Stop," he said\nw2/a.png\t"\n')
    assert [text for _, text in listed(tmp_path)] == ['"Stop," he said', '"']


def test_a_lexicon_without_header_keeps_every_entry_or_is_refused(tmp_path):
    (tmp_path / "l.csv").write_text("Alter\nName\nOrt\n")
    assert Lexicon.of(tmp_path / "l.csv").words == ("Alter", "Name", "Ort")
    (tmp_path / "l.csv").write_text("12,50\n12,75\n")
    with pytest.raises(DataError, match="numbers with a comma"):
        Lexicon.of(tmp_path / "l.csv")


def test_excel_dates_and_second_sheets_are_not_guessed_at(tmp_path):
    import datetime

    book = openpyxl.Workbook()
    for row in [["image", "text"], ["a.png", datetime.date(2024, 3, 12)], ["b.png", 1234.5]]:
        book.active.append(row)
    book.active["B3"].number_format = "#,##0.00"
    book.save(tmp_path / "m.xlsx")
    listing = read_corpus(tmp_path / "m.xlsx")
    assert (listing.samples[0].text, "as text" in listing.problems[0].error) == ("1,234.50", True)
    book.copy_worksheet(book.active)
    book.save(tmp_path / "m.xlsx")
    with pytest.raises(DataError, match="several sheets"):
        read_corpus(tmp_path / "m.xlsx")


def test_a_setting_for_one_of_the_joined_streams_takes_them_apart():
    assert make_config({"stream.gradient.states": 4}).streams == ("upper+lower+skeleton", "gradient")
    assert make_config({"stream.upper.states": 4}).streams == ("upper", "lower", "skeleton", "gradient")
    with pytest.warns(InputWarning, match="take upper.lower.skeleton apart"):
        make_config({"stream.upper.states": 4, "stream.upper+lower+skeleton.states": 5})
