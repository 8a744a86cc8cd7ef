"""What happens to real users: other image forms, oversized input, killed runs, and very many images.

python benchmarks/robustness.py [forms] [limits] [kills] [scale]
"""

import os
import struct
import subprocess
import sys
import tempfile
import time
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from common import OUTPUT, inkstream, measure, model, report, samples
from image_forms import FORMS
from PIL import Image

from inkstream import SampleError, load
from inkstream.environment import Environment
from inkstream.formats.scans.images import load_grey
from inkstream.reading.store import load_model
from inkstream.storage.servers import PREFECT, serving
from inkstream.synthetic.corpus import LATIN, draw_word, write_corpus

KILLS = 10
KILLED = {
    "multistream": ["--set", "streams=upper,gradient"],
    "neural": ["--set", "network.channels=24", "--set", "network.columns=0.4"],
}
REFUSE = """
import sys, time
from inkstream import InkstreamError
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.formats.sources import Source
began = time.perf_counter()
try:
    read_corpus(sys.argv[2]) if sys.argv[1] == "table" else Source.named(sys.argv[2]).load_as(sys.argv[1])
except InkstreamError as error:
    print(time.perf_counter() - began, error)
    time.sleep(0.4)
"""


def forms() -> None:
    """100 words of each corpus."""
    kept = dict.fromkeys(FORMS, 0)
    for name in ("dhsd", "ahawp"):
        reader = load(model("multistream", name))
        test = samples(name, "test")
        for sample in test[:: len(test) // 100][:100]:
            grey = Image.fromarray(load_grey(sample.input))
            text = reader.read(grey).text
            for form, save in FORMS.items():
                with suppress(SampleError):
                    kept[form] += reader.read(save(grey)).text == text
    report("of 200 words, those that keep their reading", **kept)


def limits() -> None:
    header = b"IHDR" + struct.pack(">IIBBBBB", 9000, 9000, 8, 0, 0, 0, 0)
    chunks = b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in (header, b"IDAT")
    )
    cases: dict[str, tuple[str, bytes | int]] = {
        "pixels.png": ("image", b"\x89PNG\r\n\x1a\n" + chunks),
        "bytes.png": ("image", 2**28 + 1),
        "bytes.csv": ("table", 2**28 + 1),
        "rows.csv": ("table", b"image,text\n" + b"a,b\n" * 5_000_001),
        "bytes.inkml": ("ink", 2**26 + 1),
        "depth.inkml": ("ink", b"<ink>" + b"<a>" * 10_000),
        "elements.inkml": ("ink", b"<ink>" + b"<a/>" * 1_000_001),
        "points.inkml": ("ink", b"<ink><trace>" + b"1 1," * 200_001 + b"</trace></ink>"),
        "points.dat": ("ink", b".PEN_DOWN\n" + b"1 1\n" * 200_001),
        "strokes.json": ("ink", b"[" + b"[[1,1]]," * 5_001 + b"[]]"),
        "includes.dat": ("ink", b".INCLUDE none\n" * 300),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, (kind, content) in cases.items():
            with Path(folder, name).open("wb") as file:
                file.truncate(content) if isinstance(content, int) else file.write(content)
            done = measure([sys.executable, "-c", REFUSE, kind, Path(folder, name)])
            seconds, _, message = done.output.strip().partition(" ")
            report(name, seconds=float(seconds), megabytes=1000 * done.largest, names_the_limit="limit" in message)


def kills() -> None:
    """Each run is killed at a random moment of its work, and run again on what it has left."""
    with tempfile.TemporaryDirectory() as folder, serving(PREFECT, Environment.read(), 0) as server:
        data = write_corpus(Path(folder, "data"), LATIN[:10], 8)
        rng = np.random.default_rng(0)
        os.environ.update(PREFECT_API_URL=f"{server.url}/api", MLFLOW_TRACKING_URI=f"sqlite:///{folder}/mlflow.db")
        for system, settings in KILLED.items():
            command = [sys.executable, "-m", "inkstream", "train", str(data), "--system", system, *settings]
            duration, expected = _interrupted(command, Path(tempfile.mkdtemp(dir=folder)), None)
            digests = list[str]()
            while len(digests) < KILLS:
                took, digest = _interrupted(command, Path(tempfile.mkdtemp(dir=folder)), rng.uniform(0, duration))
                if took is None:
                    digests.append(digest)
                else:  # it was done before its moment came
                    duration = took
            report(f"{system}, {KILLS} killed runs", resumed_to_the_same_model=digests.count(expected))
        del os.environ["PREFECT_API_URL"], os.environ["MLFLOW_TRACKING_URI"]


def _interrupted(command: list[str], home: Path, moment: float | None) -> tuple[Any, str]:
    """The seconds from the first stage to the end, or None if it was killed; and the digest of the final model."""
    command = [*command, "--out", f"{home}/model"]
    environment = os.environ | {"INKSTREAM_HOME": str(home)}
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    while process.poll() is None and not (home / "cache" / "stages").exists():
        time.sleep(0.05)
    began = time.monotonic()
    try:
        process.wait(moment)
        took = time.monotonic() - began
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
        subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True)
        took = None
    return took, load_model(home / "model").digest


def scale() -> None:
    """Small synthetic words with a one-stream model, so that the flow's own cost shows."""
    with tempfile.TemporaryDirectory() as folder:
        home = {"INKSTREAM_HOME": f"{folder}/home"}
        words = ["one", "two", "six", "ten"]
        settings = ["--set", "streams=density8", "--set", "hmm.gaussians=1", "--set", "clean.height=24"]
        inkstream(
            "train",
            write_corpus(Path(folder, "data"), words, 8),
            "--out",
            f"{folder}/model",
            *settings,
            environment=home,
        )
        drawn = [draw_word(word, writer)[0] for word in words for writer in range(5)]
        for count in (10_000, 100_000):
            Path(folder, str(count)).mkdir()
            for made in range(count):
                grey = drawn[made % len(drawn)].copy()
                grey[0, :6] = [240 + int(digit) for digit in f"{made + count:06}"]  # no two are the same file
                Path(folder, str(count), f"{made}.pgm").write_bytes(
                    b"P5 %d %d 255\n" % grey.shape[::-1] + grey.tobytes()
                )
            done = inkstream(
                "read", f"{folder}/model", f"{folder}/{count}", "--table", f"{folder}/{count}.parquet", environment=home
            )
            in_stages = sum(stage["seconds"] for stage in done.json["stages"])
            report(
                f"{done.json['read']} images",
                ms_an_image=1000 * done.seconds / count,
                in_stages=1000 * in_stages / count,
                gigabytes_a_process=done.largest,
            )


if __name__ == "__main__":
    OUTPUT.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[1:] or ("forms", "limits", "kills", "scale"):
        {"forms": forms, "limits": limits, "kills": kills, "scale": scale}[name]()
