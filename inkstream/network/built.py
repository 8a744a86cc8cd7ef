"""Keeping the graphs that were built from weights, so that a later start needs neither those weights nor `onnx`.

The guides of languages are kept in the same way.
"""

import contextlib
import hashlib
import os
import platform
from collections.abc import Callable
from functools import cache
from pathlib import Path

from inkstream.environment import WeightPlaces
from inkstream.files import write_bytes

FORMAT = 1
KEPT = 20  # the files that were used last
SEAL = hashlib.sha256().digest_size  # bytes of the checksum before a graph


def built(facts: object, build: Callable[[], bytes]) -> bytes:
    """What `build` gives, which must follow from some `facts`. A damaged file, or a folder that can't be written, is a miss."""
    folder = WeightPlaces.read().built
    path = folder / hashlib.sha256(repr((FORMAT, _surroundings(), facts)).encode()).hexdigest()[:24]
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        if content[:SEAL] == hashlib.sha256(content[SEAL:]).digest():
            os.utime(path)
            return content[SEAL:]
    graph = build()
    with contextlib.suppress(OSError):
        write_bytes(path, hashlib.sha256(graph).digest() + graph)
        for old in sorted(folder.glob("[!.]*"), key=lambda file: file.stat().st_mtime)[:-KEPT]:
            old.unlink()
    return graph


@cache
def _surroundings() -> tuple[str, ...]:
    """The code that builds graphs, and the processor, as that decides whether 8 bits can be used."""
    import onnxruntime
    from llvmlite.binding import get_host_cpu_features

    here = Path(__file__).parent
    sources = sorted([*here.glob("*.py"), *here.glob("pretrained/*.py")])
    code = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return code, onnxruntime.__version__, platform.machine(), get_host_cpu_features().flatten()
