"""Short runs on real handwriting. They catch a large loss; `benchmarks/` measures the full figures."""

import csv

import pytest

import inkstream
from inkstream.formats.corpora.corpus import read_corpus


@pytest.mark.parametrize(
    ("name", "system", "lexicon", "every", "figure", "floor"),
    [
        ("dhsd", "multistream", "lexicon.txt", 8, "top1", 0.8),
        ("ahawp", "graphemes", "lexicon.txt", 9, "top1", 0.7),
        ("ink-words-32", "primitives", None, 2, "top1", 0.7),
    ],
)
def test_a_part_of_a_corpus_trains_a_useful_reader(
    stores, corpora, tmp_path, name, system, lexicon, every, figure, floor
):
    samples = read_corpus(corpora / name).samples
    chosen = [
        *[s for s in samples if s.split == "train"][::every],
        *[s for s in samples if s.split == "valid"][::every],
    ]
    with (tmp_path / "part.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(
            [("image", "text", "writer", "split"), *((s.input, s.text, s.writer, s.split) for s in chosen)]
        )
    settings = {"streams": ["upper", "gradient"], "distort.copies": 0}
    done = inkstream.train(
        tmp_path / "part.csv",
        tmp_path / "model",
        system=system,
        lexicon=lexicon and corpora / name / lexicon,
        settings=settings,
    )
    assert done["metrics"]["valid"][figure] > floor
