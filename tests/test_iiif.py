"""IIIF manifests as inputs, from a server of the test's own."""

import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from collected import FIRST, SECOND, texts_of

import inkstream
from inkstream.formats import iiif


@pytest.fixture
def archive(collected, monkeypatch):
    """A IIIF server that is busy at first, lacks one image, and offers one that is too large."""
    monkeypatch.setattr(iiif, "PAUSE", 0)
    monkeypatch.setattr(iiif, "FIRST_WAIT", 0)
    files = {
        "/one/full/full/0/default.jpg": (collected / "scans/first.png").read_bytes(),
        "/one/full/max/0/default.jpg": (collected / "scans/first.png").read_bytes(),
        "/two.png": (collected / "scans/more/second.png").read_bytes(),
    }
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            is_busy = self.path == "/two.png" and asked.count(self.path) == 1
            self.send_response(429 if is_busy else 200 if self.path in (*files, "/huge.jpg") else 404)
            self.send_header(
                "Content-Length", str(2**40 if self.path == "/huge.jpg" else len(files.get(self.path, b"")))
            )
            self.end_headers()
            self.wfile.write(files.get(self.path, b""))

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield f"http://127.0.0.1:{server.server_port}", files, asked
        server.shutdown()


@pytest.mark.parametrize("version", [2, 3])
def test_a_iiif_manifest_is_an_input(version, archive, collected, tmp_path):
    host, files, asked = archive
    others = [f"{host}/two.png", f"{host}/gone.jpg", f"{host}/huge.jpg", (collected / "scans/first.png").as_uri()]
    if version == 2:
        images = [{"@id": f"{host}/thumbnail", "service": {"@id": f"{host}/one"}}, *({"@id": name} for name in others)]
        manifest = {
            "label": "Box 7",
            "sequences": [{"canvases": [{"images": [{"resource": image}]} for image in images]}],
        }
        files["/manifest"] = json.dumps(manifest).encode()
        name = f"{host}/manifest"
    else:
        images = [{"service": [{"id": f"{host}/one", "type": "ImageService3"}]}, *({"id": name} for name in others)]
        canvases = [{"items": [{"items": [{"body": image}]}]} for image in images]
        name = tmp_path / "manifest.json"
        name.write_text(json.dumps({"type": "Manifest", "label": {"en": ["Box 7"]}, "items": canvases}))
    done = inkstream.collect("base", name, tmp_path / "c", language="en")
    causes = [re.search("404|larger than|not an address", problem["error"])[0] for problem in done["skipped"]]
    assert (done["read"], causes, "/thumbnail" in asked) == (2, ["404", "larger than", "not an address"], False)
    assert texts_of(inkstream.Collection(tmp_path / "c")) == [*FIRST, *SECOND]
    assert len(list((tmp_path / "c/scans").glob("Box-7-*/000?-*.png"))) == 2
    asked.clear()
    assert (inkstream.collect("base", name, tmp_path / "c")["known"], "/two.png" in asked) == (2, False)
