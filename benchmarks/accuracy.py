"""Accuracy on test, training time and peak memory, from an empty cache; then the same command again.

python benchmarks/accuracy.py [SYSTEM:CORPUS ...]
"""

import sys
import tempfile

from common import OUTPUT, corpus, inkstream, lexicon_of, report

RUNS = [
    *(f"{system}:{name}" for system in ("multistream", "neural") for name in ("dhsd", "ahawp", "ink-words-210")),
    *(f"transfer:{name}" for name in ("dhsd", "ahawp", "copiste", "poilus", "arabic-pages")),
    *("neural:copiste", "neural:arabic-pages"),
    *("graphemes:ahawp", "holistic:ahawp", "primitives:ink-words-32", "primitives:ink-words-210", "lattice:ink-lines"),
]


def main(runs: list[str]) -> None:
    for run in runs:
        system, name = run.split(":")
        command = [
            "train",
            corpus(name),
            "--system",
            system,
            "--out",
            OUTPUT / "models" / f"{system}-{name}",
            *lexicon_of(name),
        ]
        OUTPUT.mkdir(parents=True, exist_ok=True)
        home = {"INKSTREAM_HOME": tempfile.mkdtemp(prefix=f"home-{system}-{name}-", dir=OUTPUT)}
        first, again = (inkstream(*command, environment=home) for _ in range(2))
        for split, figures in first.json["metrics"].items():
            report(
                f"{run} {split}",
                **{
                    key: figures[key]
                    for key in ("samples", "top1", "top1_interval", "top10", "cer", "words_found", "seconds_per_sample")
                },
            )
        recomputed = sum(not stage["cached"] for stage in again.json["stages"])
        report(
            run,
            minutes=first.seconds / 60,
            processor_minutes=first.processor_seconds / 60,
            gigabytes=first.gigabytes,
            rerun_seconds=again.seconds,
            stages_recomputed=recomputed,
        )


if __name__ == "__main__":
    main(sys.argv[1:] or RUNS)
