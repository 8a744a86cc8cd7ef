"""Lexicon words with letters that training never saw. dhsd's words with a w or a z are left out of train.

python benchmarks/fillers.py [valid|test]
"""

import sys

from common import OUTPUT, inkstream, lexicon_of, report, samples, write_manifest
from lines import predict

from inkstream import load

UNSEEN = set("wzWZ")
SURE = 0.9
SYSTEMS = {"neural": ["--set", "network.columns=2"], "multistream": ["--set", "distort.copies=0"]}


def main(split: str = "test") -> None:
    seen = [sample for name in ("train", "valid") for sample in samples("dhsd", name) if UNSEEN.isdisjoint(sample.text)]
    manifest = write_manifest("without-two-letters", seen)
    for system, options in SYSTEMS.items():
        folder = OUTPUT / "models" / f"{system}-without-two-letters"
        if not folder.exists():
            inkstream("train", manifest, "--system", system, *lexicon_of("dhsd"), "--out", folder, *options)
        for name, settings in (("no filler", {"search.filler": "inf"}), ("filler", None)):
            readings = predict(load(folder, settings=settings), samples("dhsd", split))
            unseen = [reading.right for reading in readings if not UNSEEN.isdisjoint(reading.sample.text)]
            others = [reading.right for reading in readings if UNSEEN.isdisjoint(reading.sample.text)]
            report(
                f"{system}, {name}",
                unseen_words=len(unseen),
                their_top1=sum(unseen) / len(unseen),
                others_top1=sum(others) / len(others),
                surely_wrong=sum(
                    not reading.right and (reading.result.confidence or 0) >= SURE for reading in readings
                ),
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
