"""`inkstream review` in a real browser, on synthetic writing. INKSTREAM_SCREENS names a folder for pictures of its screens."""

import os
import re
import shutil
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

import httpx
import pandas as pd
import pytest
from browser import chromium
from conftest import QUICK_FLAGS, WORDS, command, until

import inkstream
from inkstream.environment import Environment
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.review.call import Call
from inkstream.review.server import listen, make_app
from inkstream.review.session import open_session
from inkstream.synthetic.corpus import ARABIC
from inkstream.synthetic.forms import write_form_stack
from inkstream.synthetic.pages import write_page

TEXTS = ("Please pay the bearer", "two hundred and six pounds", "before the end of March")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@contextmanager
def reviewing(model, inputs, out, **options):
    """A review in this process, once all is read. Gives its address and its session."""
    import uvicorn

    call = Call(str(model), tuple(map(str, inputs)), out, **options)
    with open_session(call, Environment.read(), print) as session, listen(0) as listener:
        port = listener.getsockname()[1]
        server = uvicorn.Server(uvicorn.Config(make_app(session, port), log_level="error", lifespan="off"))
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        try:
            until(lambda: session.background.waiting == 0)
            yield f"http://127.0.0.1:{port}", session
        finally:
            server.should_exit = True
            thread.join()


class Tab:
    def __init__(self, browser, address):
        self.page = browser.new_page(viewport={"width": 1366, "height": 768})
        self.troubles = []
        self.page.on("pageerror", lambda error: self.troubles.append(error))
        self.page.on("request", lambda request: request.url.startswith(address) or self.troubles.append(request.url))
        self.page.goto(address)
        self.page.wait_for_selector("#work", timeout=120_000)

    def press(self, key):
        self.settle()
        self.page.keyboard.press(key)
        self.settle()

    def settle(self):
        self.page.wait_for_selector("body:not([aria-busy])")
        assert self.troubles == []

    def enter(self, text):
        self.page.keyboard.press("Control+a")
        self.page.keyboard.type(text)
        self.press("Enter")

    @property
    def name(self):
        return self.page.inner_text("#name").partition(" · ")[0]

    @property
    def text(self):
        return self.page.input_value("#text")

    def look(self, screen):
        """The picture has loaded, and nothing spills over the side, at a laptop's width and a tablet's."""
        for width, height in ((768, 1024), (1366, 768)):
            self.page.set_viewport_size({"width": width, "height": height})
            until(lambda: self.page.evaluate("picture.complete && picture.naturalWidth > 0"), 10)
            assert self.page.evaluate("document.documentElement.scrollWidth") <= width
            if folder := os.environ.get("INKSTREAM_SCREENS"):
                self.page.wait_for_timeout(400)
                self.page.screenshot(path=f"{folder}/{screen}-{width}.png")


def manifest(out):
    return pd.read_csv(out / "manifest.csv", keep_default_na=False, dtype=str)


def label_of(name, words=WORDS):
    return words[int(re.search(r"-(\d+)\.png", name)[1])]


def test_words_are_reviewed_through_a_kill_and_a_training(stores, browser, latin, latin_model, tmp_path):
    scans = shutil.copytree(latin / "test", tmp_path / "scans")
    before = {path: path.read_bytes() for path in scans.iterdir()}
    out = tmp_path / "reviewed-words"
    (tmp_path / "inkstream.py").write_text("raise SystemExit('the working folder was imported')")

    def start(port):
        arguments = ("review", latin_model, scans, "--out", out, "--port", port, "--no-browser", *QUICK_FLAGS)
        server = subprocess.Popen(
            [command()[0], "-P", *command(*arguments)[1:]], stdout=subprocess.PIPE, text=True, cwd=tmp_path
        )
        return server, re.search(r"http://127.0.0.1:(\d+)", server.stdout.readline())

    server, address = start(0)
    try:
        tab = Tab(browser, address[0])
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
        server.wait()

        waiting = tab.name
        tab.enter(label_of(waiting))
        assert (tab.name, "does not answer" in tab.page.inner_text("#message"), len(manifest(out))) == (
            waiting,
            True,
            8,
        )
        server, _ = start(address[1])
        until(lambda: httpx.get(f"{address[0]}/api/status", timeout=30).json()["unread"] == 0)
        tab.press("Enter")
        for _ in range(7):
            tab.enter(label_of(tab.name))
        rows = manifest(out)
        assert (len(rows), rows["source"].nunique(), illegible in set(rows["source"])) == (16, 16, False)
        assert (rows["text"].tolist(), all(rows["confirmed"])) == (list(map(label_of, rows["source"])), True)
        until(lambda: tab.page.inner_text("#labelled") == "16")
        assert f"in {sum(rows['split'] == 'valid')} randomly drawn" in tab.page.inner_text("#rate-caption")

        tab.press("Alt+t")
        tab.page.wait_for_selector("#progress:not(:empty)", timeout=90_000)
        tab.look("training")
        tab.page.wait_for_selector("#training:not([data-state=running])", timeout=120_000)
        assert "version 1 of reviewed-words, is the champion" in tab.page.inner_text("#outcome")
        assert tab.page.inner_text("#model") == "models:/reviewed-words@champion"
        champion = inkstream.load("models:/reviewed-words@champion")

        def is_read_by_the_champion():
            tab.press("Escape")
            item = httpx.get(f"{address[0]}/api/items/{tab.page.get_attribute('#work', 'data-item')}").json()
            return (
                item["reading"]["confidence"]
                == champion.read(item["name"]).confidence
                != inkstream.load(latin_model).read(item["name"]).confidence
            )

        until(is_read_by_the_champion, 30)
        tab.look("trained")
    finally:
        server.kill()
        server.wait()
    assert skipped != illegible and before == {path: path.read_bytes() for path in scans.iterdir()}


def test_arabic_is_edited_from_the_right_and_two_tabs_keep_apart(browser, arabic, arabic_model, tmp_path):
    with reviewing(arabic_model, sorted((arabic / "test").glob("08-*"))[:6], tmp_path / "data") as (address, _):
        tab = Tab(browser, address)
        other = Tab(browser, address)
        assert tab.name != other.name
        assert tab.page.eval_on_selector("#text", "input => getComputedStyle(input).direction") == "rtl"
        tab.look("arabic")
        word = label_of(tab.name, ARABIC)
        id = tab.page.get_attribute("#work", "data-item")
        tab.page.keyboard.type(word)
        tab.page.keyboard.press("Backspace")
        tab.page.keyboard.type(f"{word[-1]} 12")
        tab.press("Enter")
        stale = httpx.post(
            f"{address}/api/items/{id}", json={"version": 0, "status": "illegible"}, headers={"Origin": address}
        )
        assert (stale.status_code, manifest(tmp_path / "data")["text"].tolist()) == (409, [f"{word} 12"])


def test_a_line_is_deleted_and_drawn_again(browser, tmp_path):
    scan = write_page(tmp_path / "note.xml", TEXTS, writer=1).with_suffix(".png")
    with reviewing("base", [scan], tmp_path / "data", page=True, language="en") as (address, _):
        tab = Tab(browser, address)
        tab.look("page")
        text = TEXTS[int(tab.name[-1]) - 1]
        box = tab.page.locator("#page .present").bounding_box()
        tab.press("Alt+r")
        tab.page.mouse.move(box["x"], box["y"])
        tab.page.mouse.down()
        tab.page.mouse.move(box["x"] + box["width"], box["y"] + box["height"], steps=3)
        tab.page.mouse.up()
        until(lambda: tab.name.endswith("a drawn line"), 20)
        assert tab.text.split()[-1] == text.split()[-1]
        tab.enter(text)
        for _ in range(2):
            tab.enter(TEXTS[int(tab.name[-1]) - 1])
        tab.page.wait_for_selector("#nothing:has-text('Nothing is left')")
    samples = read_corpus(tmp_path / "data").samples
    assert sorted(sample.text for sample in samples) == sorted(TEXTS)
    assert all(sample.source.load().baseline is not None for sample in samples)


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


def test_doubtful_samples_come_first_with_a_random_fifth_for_valid(latin, latin_model, tmp_path):
    with reviewing(latin_model, [latin / "train"], tmp_path / "data") as (_, session):
        items = []
        for _ in range(15):
            items.append(session.next_item("tab", []))
            session.decide(items[-1].id, 0, "labelled", "wrong" if len(items) == 5 else items[-1].reading["text"])
        assert session.status()["error_rate"] == pytest.approx(1 / 3)
    assert manifest(tmp_path / "data")["split"].tolist() == (["train"] * 4 + ["valid"]) * 3
    confidences = [item.reading["confidence"] for item in items if not item.held_out]
    assert confidences == sorted(confidences)


def test_the_server_answers_only_its_own_page_and_leaves_other_files_alone(latin, latin_model, cli, tmp_path):
    out = tmp_path / "data"
    with reviewing(latin_model, [latin / "test/08-001.png"], out) as (address, session):
        wanted = {"tab": "a"}
        assert httpx.get(address, headers={"Host": "other.invalid"}).status_code == 403
        for headers in ({}, {"Origin": "http://other.invalid"}, {"Origin": "null"}):
            assert httpx.post(f"{address}/api/next", json=wanted, headers=headers).status_code == 403
        own = {"Origin": address}
        id = httpx.post(f"{address}/api/next", json=wanted, headers=own).json()["id"]
        for path in ("/manifest.csv", "/api/items/..%2Fmanifest.csv/picture", "/api/items/unknown/picture"):
            assert httpx.get(address + path).status_code == 404
        for body in ({"version": 0, "status": "labelled", "text": " "}, {"version": "x"}):
            assert httpx.post(f"{address}/api/items/{id}", json=body, headers=own).status_code == 400
        session.decide(id, 0, "labelled", "two")
        (out / "manifest.csv").write_text((out / "manifest.csv").read_text() + "mine.png,added by hand\n")
        session.decide(id, 1, "labelled", "too")
        assert manifest(out)["text"].tolist() == ["too", "added by hand"]
        assert "another `inkstream review`" in cli("review", latin_model, latin, "--out", out).err
    assert "holds files that no review has made" in cli("review", latin_model, latin, "--out", latin).err
