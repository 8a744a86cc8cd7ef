"""Pages from a real S3 server, and on Dask workers that share no folder with the caller. All of it is on loopback."""

import os
import shutil
import socket
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
from conftest import spawn, until

import inkstream
from inkstream.synthetic.pages import write_page

SECRET = "a-secret-of-this-test"
TEXTS = ("Dear Mr Backhouse", "the books came today", "we met at the station")


@pytest.fixture
def scans(tmp_path):
    for number, text in enumerate(TEXTS):
        write_page(tmp_path / f"scans/{number}.xml", [text, "with many thanks"], writer=1).unlink()
    return tmp_path / "scans"


def free_ports(count):
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


@pytest.fixture
def s3(tmp_path, monkeypatch):
    """SeaweedFS with one bucket. Gives its process and its file system."""
    s3fs = pytest.importorskip("s3fs")
    if not shutil.which("weed"):
        pytest.skip("needs SeaweedFS")
    names = ("s3.port", *(f"{part}.port" for part in ("master", "volume", "filer")))
    names += tuple(f"{name}.grpc" for name in names)
    ports = dict(zip(names, free_ports(len(names)), strict=True))
    variables = {"AWS_ACCESS_KEY_ID": "tester", "AWS_SECRET_ACCESS_KEY": SECRET}
    for name, value in (variables | {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{ports['s3.port']}"}).items():
        monkeypatch.setenv(name, value)
    (tmp_path / "weed").mkdir()
    options = [
        "-ip=127.0.0.1",
        "-ip.bind=127.0.0.1",
        "-s3",
        "-master.telemetry=false",
        "-master.volumeSizeLimitMB=16",
        "-volume.minFreeSpace=1MiB",
    ]
    command = [
        "weed",
        "server",
        f"-dir={tmp_path / 'weed'}",
        *options,
        *(f"-{name}={port}" for name, port in ports.items()),
    ]
    with subprocess.Popen(
        [*command, "-s3.port.iceberg=0"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, cwd=tmp_path
    ) as server:
        try:
            s3fs.S3FileSystem.clear_instance_cache()
            until(
                lambda: socket.socket().connect_ex(("127.0.0.1", ports["s3.port"])) == 0 or server.poll() is not None,
                90,
            )
            files = s3fs.S3FileSystem()
            files.mkdir("archive")
            yield server, files
        finally:
            server.kill()


def test_scans_in_s3_are_listed_in_pages_read_and_missed_by_name(stores, cli, s3, scans, tmp_path):
    server, files = s3
    files.pipe({f"archive/box/0-notes/{number}.txt": b"" for number in range(1001)})  # a listing gives 1,000 at a time
    files.put(f"{scans}/", "archive/box/scans/", recursive=True)
    into = ("--into", tmp_path / "letters", "--language", "en", "--json")
    # A process of its own, as the tests' lasting worker has an older environment.
    done = spawn("collect", "base", "s3://archive/box", "s3://archive/missing.png", *into)
    assert (done.json["read"], done.json["skipped"]) == (
        3,
        [{"input": "s3://archive/missing.png", "error": "no such object"}],
    )
    collection = inkstream.Collection(tmp_path / "letters")
    assert collection.search("Backhouse")[0].input == "s3://archive/box/scans/0.png"
    assert collection.export(tmp_path / "out", "pdf")["files"] == [
        str(tmp_path / f"out/scans/{number}.pdf") for number in range(3)
    ]
    assert spawn("collect", "base", "s3://archive/box/scans", *into).json["known"] == 3

    files.pipe("archive/box/scans/new.png", (scans / "0.png").read_bytes() + b" ")
    from inkstream.formats.inputs import list_inputs
    from inkstream.reading.pages import PageReader

    (*_, listed) = list_inputs(["s3://archive/box/scans"], "page").pages()
    server.kill()
    server.wait()
    assert "can't be fetched" in PageReader(inkstream.load("base")).read(listed).error
    gone = cli("collect", "base", "s3://archive/box/scans", *into)
    assert (gone.code, "s3://archive/box/scans: can't be fetched" in gone.err) == (2, True)
    refused = cli("collect", "base", f"s3://tester:{SECRET}@archive/box", *into)
    assert refused.code == 2 and SECRET not in refused.err + gone.err + done.err
    stored = [
        path for folder in (os.environ["INKSTREAM_HOME"], tmp_path / "letters") for path in Path(folder).rglob("*.db*")
    ]
    assert stored and not any(SECRET.encode() in path.read_bytes() for path in stored)


WORKER = """
import os, sys

def dask_setup(worker):
    def watch(event, arguments):
        if event in ("open", "os.mkdir", "os.listdir", "os.scandir") and str(arguments[0]).startswith({hidden!r}):
            raise PermissionError("the caller's folders are out of reach")
        if event == "open" and str(arguments[0]).endswith("deadly.png"):
            with open({deaths!r}, "a") as file:
                file.write("x")
            os._exit(1)

    sys.addaudithook(watch)
"""


def test_workers_need_no_folder_of_the_caller_and_a_page_that_kills_three_has_failed(
    stores, cli, scans, tmp_path, monkeypatch
):
    from distributed import LocalCluster

    (scans / "deadly.png").write_bytes((scans / "0.png").read_bytes() + b" ")
    deaths = tmp_path / "deaths"
    hidden = (str(scans), str(tmp_path / "lines.csv"), os.environ["INKSTREAM_HOME"])
    preload = WORKER.format(hidden=hidden, deaths=str(deaths))
    with LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, preload=[preload]
    ) as cluster:
        monkeypatch.setenv("INKSTREAM_DASK", cluster.scheduler_address)
        done = cli(
            "read", "base", scans, "--page", "--language", "en", "--table", tmp_path / "lines.csv", "--json"
        ).json
    assert ([Path(entry["input"]).name for entry in done["skipped"]], deaths.read_text()) == (["deadly.png"], "xxx")
    assert all(text in (tmp_path / "lines.csv").read_text() for text in TEXTS)
    monkeypatch.delenv("INKSTREAM_DASK")
    again = cli("read", "base", scans, "--page", "--language", "en", "--table", tmp_path / "lines.csv", "--json").json
    assert (again["read"], again["known"], again["skipped"]) == (1, 3, [])
