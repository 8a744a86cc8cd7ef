"""`inkstream review` in a real browser, on synthetic writing."""

import re
import shutil
from functools import partial
from pathlib import Path

import browser as browsing
import httpx
import numpy as np
import pandas as pd
import pytest
from browser import Server, chromium, serving
from conftest import QUICK_FLAGS, WORDS, until

import inkstream
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.page.lots import split_of
from inkstream.review.call import Call
from inkstream.review.error_rate import error_rate
from inkstream.synthetic.corpus import ARABIC
from inkstream.synthetic.forms import write_form_stack
from inkstream.synthetic.pages import write_page

TEXTS = ("Please pay the bearer", "two hundred and six pounds", "before the end of March")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def reviewing(model, inputs, out, **options):
    return serving(Call(str(model), tuple(map(str, inputs)), out, **options))


class Tab(browsing.Tab):
    def __init__(self, browser, address):
        super().__init__(browser, f"{address}#queue", "#work")

    @property
    def name(self):
        return self.page.inner_text("#name").partition(" · ")[0]

    @property
    def text(self):
        return self.page.input_value("#typed")


def post(address, path, **fields):
    return httpx.post(f"{address}api/{path}", json=fields, headers={"Origin": address.rsplit("/", 2)[0]})


def manifest(out):
    return pd.read_csv(out / "manifest.csv", keep_default_na=False, dtype=str)


def label_of(name, words=WORDS):
    return words[int(re.search(r"-(\d+)\.png", name)[1])]


def test_words_are_reviewed_through_a_kill_and_a_training(stores, browser, latin, latin_model, tmp_path):
    scans = shutil.copytree(latin / "test", tmp_path / "scans")
    before = {path: path.read_bytes() for path in scans.iterdir()}
    out = tmp_path / "reviewed-words"
    (tmp_path / "inkstream.py").write_text("raise SystemExit('the working folder was imported')")

    with Server("review", latin_model, scans, "--out", out, *QUICK_FLAGS, cwd=tmp_path) as server:
        tab = Tab(browser, server.address)
        until(lambda: tab.page.inner_text("#open") == "22")
        tab.look("words")
        first = tab.name
        reading = tab.text
        tab.press("ArrowDown")
        assert tab.text == tab.page.inner_text("#candidates li:nth-child(2)") != reading
        tab.enter("<b>=1+1</b>")
        tab.press("Alt+b")
        assert (tab.name, tab.text, manifest(out)["text"].tolist()) == (first, "<b>=1+1</b>", ["<b>=1+1</b>"])
        tab.enter(label_of(first))
        skipped = tab.name
        tab.press("Escape")
        illegible = tab.name
        tab.press("Alt+x")
        for _ in range(7):
            tab.enter(label_of(tab.name))
        server.kill()

        waiting = tab.name
        tab.enter(label_of(waiting))
        assert (tab.name, "does not answer" in tab.page.inner_text("#message"), len(manifest(out))) == (
            waiting,
            True,
            8,
        )
        server.start()
        until(lambda: httpx.get(f"{server.address}api/status", timeout=30).json()["unread"] == 0)
        until(lambda: len(manifest(out)) == 9)  # with no further key
        tab.press("Enter")
        for _ in range(7):
            tab.enter(label_of(tab.name))
        rows = manifest(out)
        assert (len(rows), rows["source"].nunique(), illegible in set(rows["source"])) == (16, 16, False)
        assert (rows["text"].tolist(), all(rows["confirmed"])) == (list(map(label_of, rows["source"])), True)
        until(lambda: tab.page.inner_text("#labelled") == "16")
        until(lambda: f"({sum(rows['split'] == 'test')} so far)" in tab.page.inner_text("#rate-caption"), 20)

        tab.press("Alt+t")
        tab.page.wait_for_selector("#progress:not(:empty)", timeout=90_000)
        tab.look("training")
        tab.page.wait_for_selector("#training:not([data-state=running])", timeout=120_000)
        assert (
            "now reading the unchecked lines again. It is registered as version 1 of reviewed-words"
            in tab.page.inner_text("#outcome")
        )
        assert tab.page.inner_text("#model") == "models:/reviewed-words@champion"
        champion = inkstream.load("models:/reviewed-words@champion")

        def is_read_by_the_champion():
            tab.press("Escape")
            item = httpx.get(f"{server.address}api/items/{tab.page.get_attribute('#work', 'data-item')}").json()
            return (
                item["reading"]["confidence"]
                == champion.read(item["name"]).confidence
                != inkstream.load(latin_model).read(item["name"]).confidence
            )

        until(is_read_by_the_champion, 30)
        tab.look("trained")
    assert skipped != illegible and before == {path: path.read_bytes() for path in scans.iterdir()}


def test_arabic_is_edited_from_the_right_and_two_tabs_keep_apart(browser, arabic, arabic_model, tmp_path):
    with reviewing(arabic_model, sorted((arabic / "test").glob("08-*"))[:6], tmp_path / "data") as (address, _):
        tab = Tab(browser, address)
        other = Tab(browser, address)
        assert tab.name != other.name
        assert tab.page.eval_on_selector("#typed", "input => getComputedStyle(input).direction") == "rtl"
        tab.look("arabic")
        word = label_of(tab.name, ARABIC)
        id = tab.page.get_attribute("#work", "data-item")
        tab.page.keyboard.type(word)
        tab.page.keyboard.press("Backspace")
        tab.page.keyboard.type(f"{word[-1]} 12")
        tab.press("Enter")
        stale = post(address, f"items/{id}/aside", seen="earlier", status="illegible")
        assert (stale.status_code, manifest(tmp_path / "data")["text"].tolist()) == (409, [f"{word} 12"])
        assert f"it now reads “{word} 12”" in stale.json()["error"]
        assert post(address, f"items/{id}/aside", seen=stale.json()["version"], status="skipped").status_code == 200


def test_lines_are_in_the_collection_and_in_its_manifest_whose_edits_count(browser, cli, tmp_path):
    scan = write_page(tmp_path / "note.xml", TEXTS, writer=1).with_suffix(".png")
    out = tmp_path / "data"

    def edit(old, new):
        (out / "manifest.csv").write_bytes((out / "manifest.csv").read_bytes().replace(old, new))

    with reviewing("base", [scan], out, page=True, language="en") as (address, workspace):
        tab = Tab(browser, address)
        tab.look("queue")
        removed = TEXTS[int(tab.name[-1]) - 1]
        left = [text for text in TEXTS if text != removed]
        tab.press("Alt+r")
        for _ in range(2):
            tab.enter(f"{tab.text} (sic)")
        tab.page.wait_for_selector("#nothing:has-text('Nothing is left')")
        samples = read_corpus(out).samples
        assert sorted(sample.text for sample in samples) == sorted(f"{text} (sic)" for text in left)
        assert all(sample.source.load().baseline is not None for sample in samples)
        edit(b"(sic)", b"(so)")
        until(lambda: next(iter(workspace.lines.editor.pages)).text.count("(so)") == 2, 20)
    edit(b"(so)", b"(thus)")
    cli("export", out, "--out", tmp_path / "text")
    assert (tmp_path / "text/note.txt").read_text().splitlines() == [f"{text} (thus)" for text in left]
    collection = inkstream.Collection(out)
    first, second = next(collection.pages()).lines
    collection.correct(first.id, "from a program")
    rows = manifest(out)
    assert sorted(rows["text"]) == sorted(["from a program", second.text])
    rows[rows["id"] == first.id].to_csv(out / "manifest.csv", index=False)
    kept = next(inkstream.Collection(out).pages()).lines[1]
    assert (kept.text, kept.is_checked) == (second.text, False)


def test_a_folder_of_the_last_release_opens_with_its_labels_drawn_lines_and_deletions(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "stored/format-2/review-of-pages", tmp_path / "moved")
    before = manifest(folder / "labelled")
    for _ in range(2):
        with reviewing("base", [folder / "scans"], folder / "labelled", page=True, language="en") as (_, workspace):
            assert workspace.review.next_item("tab", [])["name"].endswith("line 4")
        collection = inkstream.Collection(folder / "labelled")
        (page,) = collection.pages()
        assert [(line.text, line.is_checked, line.drawn, line.illegible) for line in page.lines] == [
            ("Please pay the bearer!", True, False, False),
            ("two hundred and six pounds", True, True, False),
            ("before the end of March", False, False, True),
            ("and send the books back", False, False, False),
        ]
        assert (len(page.deleted), collection.search("books")[0].line) == (1, 4)
        assert manifest(folder / "labelled")[before.columns].equals(before)


def test_a_form_is_reviewed_field_by_field(browser, tmp_path):
    template = write_form_stack(tmp_path / "forms", 1)
    typed = pd.read_csv(tmp_path / "forms/typed.csv").iloc[0]
    with reviewing("base", [tmp_path / "forms/scans"], tmp_path / "data", template=str(template)) as (address, _):
        tab = Tab(browser, address)
        tab.look("form")
        tab.press("Enter")
        tab.press("Enter")
    rows = manifest(tmp_path / "data")
    assert dict(zip(rows["source"].str.rpartition(", ")[2], rows["text"], strict=True)) == {
        "crates": typed["crates"],
        "sacks": typed["sacks"],
    }


def test_pen_strokes_stay_strokes(browser, ink, tmp_path):
    sample = read_corpus(ink).samples[0]
    model = Path(__file__).parent / "stored/format-1/primitives"
    with reviewing(model, [sample.input], tmp_path / "data") as (address, _):
        tab = Tab(browser, address)
        tab.look("pen")
        tab.enter(sample.text)
    (saved,) = read_corpus(tmp_path / "data").samples
    assert (saved.text, saved.source.fingerprint()) == (sample.text, sample.source.fingerprint())


def test_an_audit_gives_the_whole_data_set_with_its_corrections(browser, latin, latin_model, tmp_path):
    labels = {latin / f"test/08-00{number}.png": WORDS[number] for number in range(4)}
    wrong = "".join(f"{image},{'nine' if text == 'three' else text},test\n" for image, text in labels.items())
    (tmp_path / "list.csv").write_text(f"image,text,split\n{wrong}")
    with reviewing(latin_model, [tmp_path / "list.csv"], tmp_path / "data", audit=True) as (address, _):
        tab = Tab(browser, address)
        assert (tab.text, "labelled “nine”" in tab.page.inner_text("#name")) == ("three", True)
        tab.look("audit")
        tab.press("Enter")
    assert {sample.source.file: sample.text for sample in read_corpus(tmp_path / "data").samples} == labels
    rows = manifest(tmp_path / "data")
    assert (list(map(bool, rows["confirmed"])), set(rows["split"])) == ([False, False, True, False], {"test"})


def test_doubtful_samples_come_first_and_the_error_rate_is_of_those_that_training_never_gets(
    latin, latin_model, tmp_path
):
    with reviewing(latin_model, [latin / "train"], tmp_path / "data") as (_, workspace):
        review = workspace.review
        items = []
        while item := review.next_item("tab", []):
            items.append(item)
            is_first_test = split_of(item["id"]) == "test" and sum(split_of(one["id"]) == "test" for one in items) == 1
            is_wrong = is_first_test or split_of(item["id"]) == "valid"
            review.write("tab", item["id"], item["version"], "wrong" if is_wrong else item["reading"]["text"], True)
        measured = review.error_rate()
    splits = manifest(tmp_path / "data")["split"]
    assert (splits[:15] == "train").tolist() == ([True] * 4 + [False]) * 3
    assert measured["interval"][0] < measured["rate"] == 1 / sum(splits == "test") < measured["interval"][1]
    confidences = [item["reading"]["confidence"] for item in items if split_of(item["id"]) == "train"]
    assert confidences == sorted(confidences)


def test_the_interval_of_the_error_rate_holds_the_true_rate_and_grows_with_what_was_skipped():
    rng = np.random.default_rng(0)
    held = 0
    for _ in range(200):
        pairs = [("a" * 40, "b" * wrong + "a" * (40 - wrong)) for wrong in rng.binomial(40, rng.beta(2, 18, 20))]
        low, high = error_rate(pairs, [], True)["interval"]
        held += low <= 0.1 <= high
    assert held >= 180
    assert error_rate(pairs, ["a" * 40] * 3, True)["interval"][1] > high + 0.1


def test_the_server_answers_only_its_own_page_and_leaves_other_files_alone(latin, latin_model, cli, tmp_path):
    out = tmp_path / "data"
    with reviewing(latin_model, [latin / "test/08-001.png"], out) as (address, _):
        assert httpx.get(address, headers={"Host": "other.invalid"}).status_code == 403
        for other in (address.replace("token/", ""), address.replace("token", "guess"), f"{address[:-2]}/api/status"):
            assert httpx.get(other).status_code == 403
        for headers in ({}, {"Origin": "http://other.invalid"}, {"Origin": "null"}):
            assert httpx.post(f"{address}api/next", json={}, headers=headers).status_code == 403
        item = post(address, "next").json()
        for path in ("manifest.csv", "api/items/..%2Fmanifest.csv/picture", "api/items/unknown/picture"):
            assert httpx.get(address + path).status_code == 404
        write = partial(post, address, f"items/{item['id']}/text", checked=True)
        assert [write(seen=item["version"], text=" ").status_code, write(seen=0).status_code] == [400, 400]
        version = write(seen=item["version"], text="two").json()["version"]
        (out / "manifest.csv").write_text((out / "manifest.csv").read_text() + "mine.png,added by hand\n")
        write(seen=version, text="too")
        assert manifest(out)["text"].tolist() == ["too", "added by hand"]
        assert "another `inkstream review`" in cli("review", latin_model, latin, "--out", out).err
    assert "holds files that no review has made" in cli("review", latin_model, latin, "--out", latin).err
