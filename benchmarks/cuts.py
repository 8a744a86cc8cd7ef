"""`segment` on synthetic words, whose cuts are known, and on ahawp against forced alignment, which is model-labelled."""

from collections import Counter
from collections.abc import Sequence

from common import OUTPUT, corpus, inkstream, model, report, samples

from inkstream import load
from inkstream.arrays import Array
from inkstream.evaluation.cuts import OUTCOMES, aligned_cuts, score_cuts
from inkstream.formats.lexicon import Lexicon
from inkstream.formats.samples import Sample
from inkstream.reading.letters import LetterReader
from inkstream.synthetic.corpus import ARABIC, draw_word, write_corpus
from inkstream.systems.segmenter import CLEANING, Segmentation, Validator

Cases = Sequence[tuple[Array, Array]]  # images, and the x of their true cuts


def shares(counts: Counter[str]) -> dict[str, float]:
    return {"cuts": counts.total(), **{outcome: counts[outcome] / counts.total() for outcome in OUTCOMES}}


def columns(word: Segmentation, points: Array, moved: bool) -> list[int]:
    return word.on_joints(word.columns_at(points)) if moved else word.columns_at(points)


def score(name: str, train: Cases, test: Cases, moved: bool = False) -> None:
    """With `moved`, the true cuts are first moved to the nearest joint, as `cuts score` does with aligned ones."""
    cut = [(Segmentation.of(grey), true) for grey, true in train]
    trained = Validator.fit([region for word, true in cut for region in word.regions(columns(word, true, moved))])
    for label, validator in (("rules alone", None), ("with the SVM", trained)):
        counts = Counter[str]()
        for grey, true in test:
            word = Segmentation.of(grey, validator)
            counts += score_cuts(word.columns, columns(word, true, moved), CLEANING.height, word.joining)
        report(f"{name}, {label}", **shares(counts))


def score_alignment(texts: Sequence[str]) -> None:
    """How right the aligned cuts are themselves, on a synthetic corpus of the same few words."""
    folder = OUTPUT / "models" / "ten-synthetic-words"
    if not folder.exists():
        manifest = write_corpus(OUTPUT / "ten-words", texts, 40)
        inkstream("train", manifest, "--out", folder, "--set", "distort.copies=0")
    reader = load(folder)
    assert isinstance(reader, LetterReader)
    texts = sorted(list(texts) * 30)
    for moved in (False, True):
        counts = Counter[str]()
        for text, (grey, true) in zip(texts, drawn(texts, 100), strict=True):
            word = Segmentation.of(grey)
            aligned = columns(word, aligned_cuts(reader, grey, text), moved)
            counts += score_cuts(aligned, word.columns_at(true), CLEANING.height, word.joining)
        report("alignment, moved to joints" if moved else "alignment as it is", **shares(counts))


def drawn(words: Sequence[str], first_writer: int) -> Cases:
    cases = []
    for number, word in enumerate(words):
        grey, joints = draw_word(word, first_writer + number % 50)
        cases.append((grey, joints[:, 0]))
    return cases


def main() -> None:
    words = Lexicon.of(corpus("ahawp") / "lexicon.txt").words
    score("synthetic", drawn([*words[::2], *ARABIC], 0), drawn(words[1::2], 100))
    reader = load(model("multistream", "ahawp"))
    assert isinstance(reader, LetterReader)

    def aligned(chosen: Sequence[Sample]) -> Cases:
        images = [(sample.source.load().grey, sample.text) for sample in chosen]
        return [(grey, aligned_cuts(reader, grey, text)) for grey, text in images]

    train = aligned(samples("ahawp", "train")[::9])
    test = aligned(samples("ahawp", "test")[::3])
    score("ahawp, as aligned", train, test)
    score("ahawp, moved to joints", train, test, moved=True)
    score_alignment(sorted({sample.text for sample in samples("ahawp", "train")}))


if __name__ == "__main__":
    main()
