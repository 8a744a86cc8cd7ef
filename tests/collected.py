"""A small collection of synthetic letters, for the tests of collections."""

import shutil
from pathlib import Path

import pytest
from public_fields import require_fields

import inkstream
from inkstream.synthetic.pages import write_page

FIRST = ("Dear Mr Backhouse", "the books came today", "with many thanks")
SECOND = ("We met at the station", "and Backhouse was late")


def scan(path, texts, writer=1):
    write_page(path.with_suffix(".xml"), texts, writer, joined=False).unlink()
    return path


@pytest.fixture(scope="session")
def collected(stores, tmp_path_factory):
    folder = tmp_path_factory.mktemp("collected")
    scan(folder / "scans/first.png", FIRST)
    scan(folder / "scans/more/second.png", SECOND, 2)
    done = require_fields("collect", inkstream.collect("base", folder / "scans", folder / "letters", language="en"))
    assert (done["read"], done["known"], done["skipped"], done["warnings"]) == (2, 0, [], [])
    return folder.rename(folder.with_name(f"{folder.name}-moved"))


@pytest.fixture
def letters(collected, tmp_path, monkeypatch):
    """A copy, which has moved together with its scans."""
    monkeypatch.chdir(shutil.copytree(collected, tmp_path / "work"))
    return inkstream.Collection("letters")


def lines_of(collection):
    return [line for page in collection.pages() for line in page.lines]


def texts_of(collection):
    return [line.text for line in lines_of(collection)]


def places(collection, query):
    return sorted((Path(hit.input).name, hit.line) for hit in collection.search(query, min_probability=0.5))
