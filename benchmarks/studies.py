"""The papers' studies on test, as `inkstream compare` makes them.

python benchmarks/studies.py [SYSTEM:CORPUS[:PRESET] ...]
"""

import sys

from common import OUTPUT, corpus, inkstream, lexicon_of

RUNS = [
    "multistream:dhsd",
    "multistream:ahawp",
    "graphemes:ahawp",
    "holistic:ahawp",
    "primitives:ink-words-32",
    "primitives:ink-words-210",
]

for run in sys.argv[1:] or RUNS:
    system, name, *preset = run.split(":")
    out = OUTPUT / "studies" / run.replace(":", "-")
    chosen = ["--system", system, *(["--preset", *preset] if preset else [])]
    inkstream("compare", corpus(name), *chosen, *lexicon_of(name), "--split", "test", "--out", out)
    print(f"## {run}\n\n{(out / 'study.md').read_text()}", flush=True)
