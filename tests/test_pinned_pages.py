"""What the four commands that carry a page give for some synthetic pages, with the published network.

`pinned_pages.json` holds it. Texts and names must be the same, and numbers nearly so, as processors round differently.
With INKSTREAM_PIN=1 the file is written anew.
"""

import json
import os
import re
from pathlib import Path

import numpy as np
import pypdfium2
import pytest
from conftest import until
from PIL import Image
from public_fields import require_fields

from inkstream.app.workspace import open_workspace
from inkstream.environment import Environment
from inkstream.review.call import Call
from inkstream.synthetic.forms import write_form_stack
from inkstream.synthetic.pages import write_page

PINNED = Path(__file__).with_name("pinned_pages.json")
MODEL = "base:published"
TEXTS = ("Please pay the bearer", "two hundred pounds", "before the end of March")
UNSTEADY = ("mlflow_run_id", "report", "seconds", "candidates", "stages")
PIXELS = 3
SHARE = 0.06  # by which a confidence may differ


def alike(found, pinned):
    if isinstance(pinned, dict):
        return list(found) == list(pinned) and all(alike(found[key], pinned[key]) for key in pinned)
    if isinstance(pinned, list):
        return len(found) == len(pinned) and all(map(alike, found, pinned))
    if isinstance(pinned, float):
        return found == pytest.approx(pinned, abs=SHARE)
    return found == pinned or (isinstance(pinned, int) and pinned > 5 * PIXELS and abs(found - pinned) <= PIXELS)


def steady(value):
    """An outline is reduced to its box, as the number of its corners depends on single pixels."""
    if isinstance(value, dict):
        kept = {key: item for key, item in value.items() if key not in UNSTEADY}
        for key in ("outline", "baseline"):
            if kept.get(key):
                kept[key] = np.rint([np.min(kept[key], axis=0), np.max(kept[key], axis=0)]).astype(int).tolist()
        return {key: steady(item) for key, item in kept.items()}
    return list(map(steady, value)) if isinstance(value, list | tuple) else value


def check(name, found):
    pinned = json.loads(PINNED.read_text()) if PINNED.exists() else {}
    if os.environ.get("INKSTREAM_PIN"):
        pinned[name] = steady(found)
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(pinned.items())]
        PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    assert alike(steady(found), pinned[name]), json.dumps(steady(found))


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pinned")
    note = Image.open(write_page(folder / "pages/test/note.xml", TEXTS, 1, joined=False).with_suffix(".png"))
    (folder / "scans").mkdir()
    note.save(folder / "scans/book.tif", save_all=True, append_images=[note.point(lambda _: 240), note.rotate(180)])
    (folder / "scans/broken.png").write_bytes(b"no image")
    note.save(folder / "scans/note.png")
    note.save(folder / "pages/test/plain.png")
    (folder / "pages/test/plain.txt").write_text("\n".join(TEXTS))
    write_form_stack(folder / "forms", 3)
    note.save(folder / "forms/scans/other.png")
    return folder


@pytest.fixture(autouse=True)
def in_its_folder(drawn, monkeypatch):
    monkeypatch.chdir(drawn)


def content_of(path):
    if path.suffix == ".pdf":
        with pypdfium2.PdfDocument(path) as document:
            return [page.get_textpage().get_text_range().split() for page in document]
    if path.suffix == ".xml":  # the elements in their order, with their ids and texts
        text = re.sub(r'"l(\d+)_\w{24}_\w{11}', r'"b1l\1', path.read_text()).replace(' pcGtsId="', " ")
        text = re.sub(r'"p_\w{24}', '"page', text)
        return " ".join(re.findall(r'<\w+|(?:ID|id|CONTENT|ROTATION|orientation)="[^"]*"|(?<=<Unicode>)[^<]+', text))
    return path.read_text() if path.suffix == ".txt" else list(Image.open(path).size)


@pytest.mark.parametrize("format", ["txt", "alto", "page", "pdf"])
def test_read(format, cli):
    done = cli("read", MODEL, "scans", "--page", "--language", "en", "--out", format, "--format", format, "--json")
    check("read", [done.code, done.lines])
    check(f"read {format}", {path.name: content_of(path) for path in sorted(Path(format).iterdir())})


def test_read_into_a_table(stores, cli):
    import pandas as pd

    done = cli("read", MODEL, "scans", "--page", "--language", "en", "--table", "lines.csv", "--json")
    rows = pd.read_csv("lines.csv", keep_default_na=False, dtype=str)[["input", "page", "text", "error", "file"]]
    check("read table", [done.json, rows.values.tolist()])


def test_extract(stores, cli):
    call = ("extract", MODEL, "forms/template.toml", "forms/scans", "--json")
    check("extract", cli(*call).lines)
    check("extract table", require_fields("extract --table", cli(*call, "--table", "forms.csv").json))
    require_fields("extract", cli(*call, "--min-confidence", 0.5).lines)


def test_evaluate(stores, cli):
    done = cli("evaluate", MODEL, "pages", "--page", "--language", "en", "--json").json
    check("evaluate", require_fields("evaluate --page", done))


@pytest.mark.parametrize("inputs", ["scans", "forms/scans"])
def test_review(inputs, tmp_path):
    options = {"page": True, "language": "en"} if inputs == "scans" else {"template": "forms/template.toml"}
    with open_workspace(Call(MODEL, (inputs,), tmp_path / "out", **options), Environment.read(), print) as workspace:
        until(lambda: workspace.status()["unread"] == 0)
        items = []
        while item := workspace.review.next_item("tab", [item["id"] for item in items]):
            items.append(item)
        problems = sorted(workspace.problems)
    shown = [
        {"name": item["name"], "outline": item["page"]["outline"], "reading": item["reading"]}
        for item in sorted(items, key=lambda item: item["name"])
    ]
    check(f"review {inputs}", [shown, problems])
