"""`neural` with another system on dhsd, as a committee and as a cascade; and `holistic` at IFN/ENIT's size.

python benchmarks/combination.py [multistream] [transfer] [memory]
"""

import sys
import time
from functools import partial

import numpy as np
from common import OUTPUT, corpus, inkstream, model, report, samples, write_manifest
from PIL import Image

from inkstream import load
from inkstream.formats.lexicon import Lexicon
from inkstream.formats.samples import Sample
from inkstream.formats.sources import Source
from inkstream.parallel import map_in_order
from inkstream.synthetic.corpus import draw_word

IMAGES = 20_000


def dhsd(second: str) -> None:
    members = [model(system, "dhsd") for system in ("neural", second)]
    test = samples("dhsd", "test")
    done = inkstream("combine", *members, "--data", corpus("dhsd"), "--out", OUTPUT / "models" / "committee").json
    alone = [member["top1"] for member in done["members"]]
    report("committee", rule=done["rule"], top1=done["metrics"]["test"]["top1"], members=alone, gain=done["gain"])
    valid = write_manifest("valid", samples("dhsd", "valid"))
    inkstream("combine", *members, "--data", valid, "--out", OUTPUT / "models" / "cascade", "--cascade")
    readers = [load(folder) for folder in (members[0], OUTPUT / "models" / "cascade")]
    seconds = np.zeros(2)
    right = np.zeros(2)
    for reader in readers:
        reader.read(draw_word("warm", 0)[0])
    for sample in test:  # in turn, so that both meet the same machine
        for place, reader in enumerate(readers):
            began = time.process_time()
            right[place] += reader.read(sample.input).text == sample.text
            seconds[place] += time.process_time() - began
    report("cascade", top1=right[1] / len(test), times_neural=seconds[1] / seconds[0])
    wrong = set((corpus("dhsd") / "wrong-labels.txt").read_text().split())
    sound = [sample for sample in test if sample.source.file.name not in wrong]
    for folder in (*members, OUTPUT / "models" / "committee", OUTPUT / "models" / "cascade"):
        reader = load(folder)
        errors = sum(reader.read(sample.input).text != sample.text for sample in sound)
        report(f"{folder.name}, without the wrong labels", errors=errors, top1=1 - errors / len(sound))


def _draw(words: tuple[str, ...], number: int) -> Sample:
    writer = number // len(words)
    path = OUTPUT / "synthetic" / f"{number}.png"
    if not path.exists():
        Image.fromarray(draw_word(words[number % len(words)], writer)[0]).save(path, compress_level=1)
    return Sample(Source.named(path), words[number % len(words)], str(writer), "valid" if number >= IMAGES else "train")


def memory() -> None:
    (OUTPUT / "synthetic").mkdir(parents=True, exist_ok=True)
    words = Lexicon.of(corpus("ahawp") / "lexicon.txt").words
    manifest = write_manifest("synthetic", map_in_order(partial(_draw, words), range(IMAGES + 100), 2))
    done = inkstream("train", manifest, "--system", "holistic", "--out", OUTPUT / "models" / "holistic-synthetic")
    report(
        f"holistic on {IMAGES} synthetic images of {len(words)} words",
        gigabytes=done.gigabytes,
        minutes=done.seconds / 60,
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("multistream", "transfer", "memory"):
        if name == "memory":
            memory()
        else:
            dhsd(name)
