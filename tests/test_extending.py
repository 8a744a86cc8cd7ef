"""A stream, a format and a system, added to a copy of the package just as docs/extending.md says."""

import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from conftest import QUICK_FLAGS, spawn
from PIL import Image

from inkstream.synthetic.pages import write_page

ROOT = Path(__file__).parents[1]


def follow(language, code, path):
    if language == "py":
        if not path.parent.exists():
            path.parent.mkdir()
            (path.parent / "__init__.py").touch()
        path.write_text(code)
        return
    source = path.read_text()
    for before, added in re.findall(r"(?m)^ (.*\n)\+(.*\n)", code):
        assert source.count(before) == 1
        source = source.replace(before, before + added)
    path.write_text(source)


@pytest.fixture(scope="module")
def extended(stores, tmp_path_factory):
    """The command line of the copy. Files keep their times, so that compiled code stays valid."""
    folder = tmp_path_factory.mktemp("extended")
    package = shutil.copytree(ROOT / "inkstream", folder / "inkstream")
    for name in ("flows", "tasks", "storage"):
        shutil.copytree(ROOT / name, package / name)
    page = (ROOT / "docs/extending.md").read_text()
    for language, name, code in re.findall(r"(?ms)^```(py|diff)\n# (\S+)\n(.*?)^```", page):
        follow(language, code, package / name.removeprefix("inkstream/"))
    return lambda *arguments: spawn(*arguments, "--json", cwd=folder, env=os.environ | {"PYTHONPATH": str(folder)})


def test_a_new_stream(extended, latin, tmp_path):
    done = extended("train", latin, "--out", tmp_path / "m", *QUICK_FLAGS, "--set", "streams=rows").json
    assert "features:rows" in [stage["name"] for stage in done["stages"]]
    assert done["metrics"]["test"]["top1"] > 0.6


def test_a_new_system_reads_a_new_format(extended, latin, tmp_path):
    done = extended("train", latin, "--system", "nearest", "--set", "nearest.width=24", "--out", tmp_path / "m").json
    assert done["metrics"]["test"]["top1"] > 0.6
    (tmp_path / "inbox").mkdir()
    np.save(tmp_path / "inbox/a.npy", np.asarray(Image.open(latin / "train/00-002.png")))
    (tmp_path / "inbox/b.npy").write_text("no array")
    word, damaged = extended("read", tmp_path / "m", tmp_path / "inbox").lines
    assert word["text"] == "three"
    assert damaged["error"].endswith("b.npy: not a NumPy array")
    write_page(tmp_path / "note.xml", ["Please pay the bearer", "two hundred pounds"], 1, joined=False)
    np.save(tmp_path / "inbox/a.npy", np.asarray(Image.open(tmp_path / "note.png")))
    lines = extended("read", "base:published", tmp_path / "inbox", "--page", "--language", "en").lines
    assert [line["text"] for line in lines] == ["Please pay the bearer", "two hundred pounds", None]
