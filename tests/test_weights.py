"""Where published weights come from, with a mock of the hub on loopback; and other recognizers of the same makers."""

import hashlib
import os
import shutil
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import onnx
import pytest
from conftest import spawn
from makers import write_description, write_makers_folder
from PIL import Image

import inkstream
from inkstream.errors import InputWarning
from inkstream.layout import detector
from inkstream.network.pretrained import origins
from inkstream.network.pretrained import published as weights
from inkstream.synthetic.corpus import draw_word

REPOSITORY = weights.ORIGIN.repository


@pytest.fixture(scope="module")
def makers_copy(tmp_path_factory):
    """The same weights in another file, with the alphabet beside it and not in it."""
    folder = tmp_path_factory.mktemp("makers")
    model = onnx.load(origins.rapidocr_file(weights.ORIGIN))
    write_description(folder, origins.characters_of(model, folder)[:-1])
    del model.metadata_props[:]
    onnx.save(model, folder / origins.GRAPH)
    return folder


@pytest.fixture
def hub(tmp_path, monkeypatch):
    """It serves the folders in `repositories`, and notes each request in `asked`."""

    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            self.answer()

        def do_GET(self):
            self.wfile.write(self.answer())

        def answer(self):
            server.asked.append(self.path)
            repository, _, rest = self.path[1:].partition("/resolve/")
            folder = server.repositories.get(repository)
            content = (folder / rest.partition("/")[2]).read_bytes() if folder else b""
            self.send_response(200 if folder else 404)
            self.send_header("X-Repo-Commit", "a" * 40)
            self.send_header("ETag", hashlib.sha256(content).hexdigest())
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            return content

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.repositories = {}
    server.asked = []
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    monkeypatch.setenv("HF_ENDPOINT", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("HF_HUB_CACHE", str(tmp_path / "hub"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("HF_HUB_OFFLINE")
    yield server
    server.shutdown()
    server.server_close()


def source_of(origin=weights.ORIGIN, load=weights._load):
    return origins.first_that_matches(origin, lambda file: (file, load(file)[1]))


def test_the_hub_is_asked_once_with_a_notice_and_then_the_cache_serves(hub, makers_copy, tmp_path, capsys):
    hub.repositories[REPOSITORY] = makers_copy
    first = source_of()
    asked = len(hub.asked)
    assert (first.is_relative_to(tmp_path / "hub"), len(capsys.readouterr().err.splitlines())) == (True, 1)
    assert (source_of(), len(hub.asked), capsys.readouterr().err) == (first, asked, "")
    assert weights._load(first)[0].rows == weights.published().rows


def test_a_hub_without_them_is_asked_once_a_day_and_never_when_offline(hub, tmp_path, monkeypatch):
    copy = origins.rapidocr_file(detector.ORIGIN)
    assert [source_of(detector.ORIGIN, detector._load) for _ in range(2)] == [copy, copy]
    assert len(hub.asked) == 1
    (note,) = (tmp_path / "hub").rglob("*.asked")
    os.utime(note, (0, time.time() - 25 * 3600))
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    assert (source_of(detector.ORIGIN, detector._load), len(hub.asked)) == (copy, 1)
    monkeypatch.delenv("HF_HUB_OFFLINE")
    assert (source_of(detector.ORIGIN, detector._load), len(hub.asked)) == (copy, 2)


def test_a_named_folder_comes_first_and_other_weights_are_passed_over(hub, makers_copy, tmp_path, monkeypatch):
    folder = shutil.copytree(makers_copy, tmp_path / "mine" / REPOSITORY.partition("/")[2])
    monkeypatch.setenv("INKSTREAM_WEIGHTS", str(tmp_path / "mine"))
    assert (source_of(), hub.asked) == (folder / origins.GRAPH, [])
    model = onnx.load(folder / origins.GRAPH)
    largest = max(model.graph.initializer, key=lambda tensor: np.prod(tensor.dims))
    largest.CopyFrom(onnx.numpy_helper.from_array(1.001 * onnx.numpy_helper.to_array(largest), largest.name))
    onnx.save(model, folder / origins.GRAPH)
    hub.repositories[REPOSITORY] = folder
    with pytest.warns(InputWarning, match="is passed over"):
        assert source_of() == origins.rapidocr_file(weights.ORIGIN)
    assert hub.asked


def test_with_no_source_left_the_error_says_what_to_do(monkeypatch, tmp_path):
    monkeypatch.setenv("HF_HUB_CACHE", str(tmp_path))
    monkeypatch.setattr(origins, "rapidocr_file", lambda origin: None)
    with pytest.raises(inkstream.ModelError, match=r"missing or changed.*pip install"):
        source_of()


def test_a_model_on_the_hub_reads_under_our_lexicon_and_stays_for_offline_use(hub, tmp_path, monkeypatch):
    hub.repositories["some/cyrillic"] = write_makers_folder(
        tmp_path / "makers", dict(zip("einot", "еинот", strict=True))
    )
    Image.fromarray(draw_word("ten", 3)[0]).save(tmp_path / "word.png")
    (tmp_path / "words.txt").write_text("оне\nтен\nнине\n")
    done = spawn("read", "hf:some/cyrillic", tmp_path / "word.png", "--lexicon", tmp_path / "words.txt", "--json")
    assert done.json["text"] == "тен"
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    assert inkstream.load("hf:some/cyrillic").read(tmp_path / "word.png").text == "тен"
    for name, cause in (("hf:some/other", "HF_HUB_OFFLINE is set"), ("hf:../x", "expected hf:OWNER/NAME")):
        with pytest.raises(inkstream.ModelError, match=cause):
            inkstream.load(name)


def test_the_makers_own_graph_reads_as_our_copy_of_it_does(makers_copy):
    word = draw_word("fourteen", 3)[0]
    theirs, ours = (
        inkstream.load(name, settings={"search.bits": 32}).read(word) for name in (makers_copy, "base:published")
    )
    assert (theirs.text, theirs.candidates[0].score) == (ours.text, pytest.approx(ours.candidates[0].score, abs=0.2))


def test_a_network_that_sees_arabic_from_the_left_gives_it_in_logical_order(tmp_path):
    folder = write_makers_folder(tmp_path / "makers", dict(zip("einot", "لبمسع", strict=True)))
    assert inkstream.load(folder).with_lexicon(["ملع", "علم", "لمس"]).read(draw_word("ten", 3)[0]).text == "ملع"


def test_a_folder_of_the_makers_is_checked_and_is_not_trained(cli, latin, tmp_path):
    folder = write_makers_folder(tmp_path / "makers")
    assert "can only read" in cli("train", latin, "--from", folder, "--out", tmp_path / "model").err
    write_description(folder, "ab")
    with pytest.raises(inkstream.ModelError, match="classes for 3 characters"):
        inkstream.load(folder)
    (folder / "inference.yml").unlink()
    with pytest.raises(inkstream.ModelError, match=r"inference\.yml is missing"):
        inkstream.load(folder)
