"""Labels and images as other tools save them, and nothing passed over in silence."""

import io
import json
import shutil

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import tifffile
from conftest import QUICK_FLAGS
from PIL import Image

from inkstream.errors import DataError, SampleError
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.formats.scans.images import load_grey
from inkstream.synthetic.corpus import draw_word

TOWNS = ["Graz", "St. Pölten", "Linz, Süd", "007"]
NAMES = ["one/0.png", "one/1.png", "two/2.png", "two/a b.png"]
WORD = draw_word("three", 2)[0]


def encoded(format, image=None, **options):
    (image or Image.fromarray(WORD)).save(data := io.BytesIO(), format, **options)
    return data.getvalue()


@pytest.fixture
def folder(tmp_path):
    for name in NAMES:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(encoded("PNG"))
    return tmp_path


def labels(path):
    return [sample.text for sample in read_corpus(path).samples]


@pytest.mark.parametrize(
    ("name", "header", "row"),
    [
        ("rec_gt.txt", "", lambda name, text: f"{name}\t{text}"),
        ("labels.txt", "", lambda name, text: f"{name}  {text}"),
        ("labels.csv", "filename,words\n", lambda name, text: f'{name},"{text}"'),
        ("metadata.jsonl", "", lambda name, text: json.dumps({"file_name": name, "text": text})),
    ],
)
def test_a_list_wins_over_the_names_of_the_folders_beside_it(folder, name, header, row):
    (folder / name).write_text(header + "\n".join(map(row, NAMES, TOWNS)))
    assert labels(folder) == labels(folder / name) == TOWNS
    assert [sample.input for sample in read_corpus(folder).samples] == [str(folder / name) for name in NAMES]


def test_lists_give_their_splits_by_their_names(folder):
    (folder / "rec_gt_train.txt").write_text("one/0.png\ta\n")
    (folder / "rec_gt_test.txt").write_text("two/2.png\tb\n")
    assert {sample.text: sample.split for sample in read_corpus(folder).samples} == {"a": "train", "b": "test"}


def test_of_two_text_columns_the_one_that_is_taken_is_named(folder):
    (folder / "manifest.csv").write_text("image,label,transcription\none/0.png,city,Graz\n")
    listing = read_corpus(folder)
    assert listing.samples[0].text == "Graz"
    assert "the column 'transcription', and not from 'label'" in listing.notes[-1]


def test_parquet_with_its_images_inside(cli, latin_model, tmp_path):
    (tmp_path / "data").mkdir()
    images = [
        {"bytes": encoded("PNG", Image.fromarray(draw_word(word, 2)[0])), "path": None}
        for word in ("one", "ten", "six")
    ]
    names = {"info": {"features": {"label": {"names": ["six", "one", "ten"], "_type": "ClassLabel"}}}}
    table = pa.table({"image": images, "label": [1, 2, 0]}, metadata={"huggingface": json.dumps(names)})
    pq.write_table(table, tmp_path / "data" / "test-00000-of-00001.parquet", row_group_size=2)
    assert [(s.text, s.split) for s in read_corpus(tmp_path).samples] == [
        ("one", "test"),
        ("ten", "test"),
        ("six", "test"),
    ]
    assert [line["text"] for line in cli("read", latin_model, tmp_path, "--json").lines] == ["one", "ten", "six"]


@pytest.mark.parametrize(
    ("encoding", "texts"),
    [
        ("cp1252", ["Köln", "Besançon", "à"]),
        ("cp1252", ["mère", "3 m³", "¿qué año?"]),
        ("cp1250", ["Łęczna", "Toruń", "Białystok"]),
        ("cp1251", ["Тверь", "Омск"]),
        ("cp1256", ["ب", "من"]),
    ],
)
def test_a_guessed_encoding_is_named(tmp_path, encoding, texts):
    (tmp_path / "m.csv").write_bytes("".join(f"{n}.png,{text}\n" for n, text in enumerate(texts)).encode(encoding))
    listing = read_corpus(tmp_path / "m.csv")
    assert [sample.text for sample in listing.samples] == texts
    assert [f"read as {encoding}" in note for note in listing.notes] == [True]


def test_a_lexicons_guessed_encoding_is_said_once(cli, latin_model, latin, tmp_path):
    (tmp_path / "words.txt").write_bytes("one\nnée\n".encode("cp1252"))
    done = cli("read", latin_model, latin / "test/08-000.png", "--lexicon", tmp_path / "words.txt")
    assert done.err.count("words.txt: is not UTF-8, and was read as cp1252") == 1


def test_binary_missing_and_error_cells_are_never_labels(tmp_path):
    for texts, expected, causes in (
        ([b"one", b"\xff\x00"], ["one"], ["binary data"]),
        ([7.0, float("nan"), None], ["7"], ["label is empty"] * 2),
    ):
        pq.write_table(
            pa.table({"image": [f"{n}.png" for n in range(len(texts))], "text": texts}), tmp_path / "m.parquet"
        )
        listing = read_corpus(tmp_path / "m.parquet")
        assert [sample.text for sample in listing.samples] == expected
        assert all(cause in problem.error for cause, problem in zip(causes, listing.problems, strict=True))
    book = openpyxl.Workbook()
    for row in (["image", "text"], ["a.png", "#N/A"], ["b.png", "a_x000D_\nb"], ["c.png", 4.5]):
        book.active.append(row)
    book.active["B4"].number_format = "0"
    book.save(tmp_path / "m.xlsx")
    listing = read_corpus(tmp_path / "m.xlsx")
    assert ([sample.text for sample in listing.samples], listing.problems[0].error[-4:]) == (["a b", "5"], "#N/A")


def test_a_cell_of_two_lines_is_told_from_an_open_quote(tmp_path):
    (tmp_path / "m.csv").write_text('image,text\na.png,"Am Markt\nGraz, AT"\nb.png,"open\nc.png,shut"\nd.png,d\n')
    listing = read_corpus(tmp_path / "m.csv")
    assert [sample.text for sample in listing.samples] == ["Am Markt Graz, AT", "d"]
    assert "quote is left open" in listing.problems[0].error


def test_a_small_file_that_unpacks_to_a_huge_one_is_refused(tmp_path):
    repeated = pa.DictionaryArray.from_arrays([0] * 3000, ["x" * 100_000])
    pq.write_table(pa.table({"image": ["a.png"] * 3000, "text": repeated}), tmp_path / "m.parquet", store_schema=False)
    with pytest.raises(DataError, match="unpacks to more than the limit"):
        read_corpus(tmp_path / "m.parquet")


def test_an_inbox_is_read_whole_or_what_is_left_is_named_once(cli, latin_model, tmp_path):
    for name, format in (("a.avif", "AVIF"), ("b.J2K", "JPEG2000"), ("c.jpx", "JPEG2000"), ("d.pdf", "PDF")):
        (tmp_path / name).write_bytes(encoded(format))
    with tifffile.TiffWriter(tmp_path / "e.tif") as tiff:
        tiff.write(WORD[::4, ::4], subfiletype=1)
        tiff.write(WORD)
    (tmp_path / "minutes.docx").write_text("no image")
    done = cli("read", latin_model, tmp_path, "--json")
    assert (done.code, [line["text"] for line in done.lines]) == (0, ["three"] * 5)
    assert done.err == f"warning: {tmp_path}: not read, as they are no images or pages: minutes.docx\n"


def test_heic(corpora):
    """No encoder comes with the decoder, so this takes a file that lies beside the corpora."""
    inbox = corpora.parent / "faults" / "images" / "inbox"
    if not inbox.exists():
        pytest.skip("needs a HEIC file")
    assert np.abs(load_grey(inbox / "photo.HEIC").astype(int) - load_grey(inbox / "plain.png")).mean() < 3


def test_a_pdf_of_several_pages_or_a_damaged_one_is_named():
    with pytest.raises(SampleError, match="has 2 pages"):
        load_grey(encoded("PDF", save_all=True, append_images=[Image.fromarray(WORD)]))
    with pytest.raises(SampleError, match="PDF is truncated or damaged"):
        load_grey(encoded("PDF")[:60])


@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        (np.dstack([WORD.astype(np.uint16) * 16] * 3), {"photometric": "rgb"}),
        (np.dstack([WORD / np.float32(255)] * 3), {"photometric": "rgb"}),
        (np.dstack([WORD.astype(np.uint16) * 257, np.full(WORD.shape, 65535, np.uint16)]), {"extrasamples": [2]}),
    ],
    ids=["12 bits in 16", "floating point", "grey with alpha"],
)
def test_deep_tiffs(pixels, options):
    tifffile.imwrite(data := io.BytesIO(), pixels, **options)
    assert np.abs(load_grey(data.getvalue()) - WORD * (255 / WORD.max())).max() <= 1


@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_orientation_tag_is_obeyed_as_pillow_obeys_it(orientation):
    from PIL import ImageOps

    exif = Image.Exif()
    exif[0x0112] = orientation
    for format in ("PNG", "TIFF"):
        data = encoded(format, exif=exif)
        assert np.array_equal(load_grey(data), ImageOps.exif_transpose(Image.open(io.BytesIO(data))))


def test_train_warns_of_an_image_in_two_splits(cli, latin_run, latin, tmp_path):
    data = shutil.copytree(latin, tmp_path / "data")
    shutil.copy(data / "train/00-000.png", data / "test/08-000.png")
    done = cli("train", data, "--out", tmp_path / "m", *QUICK_FLAGS)
    assert "08-000.png: in test, but the same sample as" in done.err


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"labels.csv": "image,annotation\none/0.png,Graz\n"}, "no header names"),
        ({"labels.csv": "one/0.png,Graz,anna\n"}, "no header names"),
        ({"labels.txt": "one/0 Graz\none/1 Linz\n"}, "no header names"),
        ({"labels.json": '{"0.png": "Graz", "1.png": "Linz"}'}, "labels.json"),
        ({"one/labels.csv": "0.png,Graz\n", "two/labels.csv": "2.png,Linz\n"}, "not at the top"),
        ({name.replace(".png", ".txt"): "Graz" for name in NAMES}, r"must end in \.gt\.txt"),
    ],
)
def test_labels_that_cannot_be_used_are_not_replaced_by_the_folders_names(folder, files, cause):
    for name, content in files.items():
        (folder / name).write_text(content)
    with pytest.raises(DataError, match=cause):
        read_corpus(folder)


def test_a_list_that_only_repeats_the_folders_leaves_them_the_labels(folder):
    (folder / "index.csv").write_text("picture,class\none/0.png,one\ntwo/2.png,two\n")
    (folder / "order.txt").write_text("one/0.png\ntwo/2.png\n")
    assert labels(folder) == ["one", "one", "two", "two"]


def test_a_further_column_and_images_that_a_list_omits_are_named(folder):
    (folder / "labels.txt").write_text("one/0.png\tGraz\none/1.png\tLinz\tanna\n")
    listing = read_corpus(folder)
    assert ([sample.text for sample in listing.samples], listing.problems[0].error[:7]) == (["Graz"], "3 cells")
    assert listing.notes[0].endswith("one/1.png, two/2.png, two/a b.png")


def test_embedded_images_keep_their_splits(tmp_path):
    image = {"bytes": encoded("PNG"), "path": None}
    (tmp_path / "data/test").mkdir(parents=True)
    pq.write_table(pa.table({"image": [image], "text": ["a"]}), tmp_path / "data/test/0000.parquet")
    pq.write_table(pa.table({"image": [image], "text": ["b"], "split": ["dev"]}), tmp_path / "rest.parquet")
    assert {sample.text: sample.split for sample in read_corpus(tmp_path).samples} == {"a": "test", "b": "valid"}


@pytest.mark.parametrize(
    ("name", "rows", "cause"),
    [
        ("m.csv", 'image,text\na.png,"a" \nb.png,"Hi" he said\n', "begins with a quote"),
        ("m.csv", 'image,text\na.png,a\nb.png,"open', "begins with a quote"),
        ("m.csv", "image,text\na.png,a\nb.png,#NV\n", "spreadsheet error"),
        ("m.jsonl", '{"image": "a.png", "text": "a"}\n{"image": "b.png", "text": "\\ud800"}', "binary data"),
        ("m.jsonl", '{"image": "a.png", "text": "a"}\n{"image": "b.png", "text": true}', "truth value"),
    ],
)
def test_a_cell_that_would_be_changed_is_named(tmp_path, name, rows, cause):
    (tmp_path / name).write_text(rows)
    listing = read_corpus(tmp_path / name)
    assert ([sample.text for sample in listing.samples], cause in listing.problems[0].error) == (["a"], True)
