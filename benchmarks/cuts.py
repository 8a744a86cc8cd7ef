"""`segment` on synthetic words, whose cuts are known, and on ahawp against forced alignment, which is model-labelled."""

from collections import Counter
from collections.abc import Sequence

from common import corpus, model, report, samples

from inkstream import load
from inkstream.arrays import Array
from inkstream.evaluation.cuts import OUTCOMES, aligned_cuts, score_cuts
from inkstream.formats.lexicon import Lexicon
from inkstream.formats.samples import Sample
from inkstream.reading.letters import LetterReader
from inkstream.synthetic.corpus import ARABIC, draw_word
from inkstream.systems.segmenter import CLEANING, Segmentation, Validator

Cases = Sequence[tuple[Array, Array]]  # images, and the x of their true cuts


def score(name: str, train: Cases, test: Cases) -> None:
    cut = [(Segmentation.of(grey), true) for grey, true in train]
    trained = Validator.fit([region for word, true in cut for region in word.regions(word.columns_at(true))])
    for label, validator in (("rules alone", None), ("with the SVM", trained)):
        counts = Counter[str]()
        for grey, true in test:
            word = Segmentation.of(grey, validator)
            counts += score_cuts(word.columns, word.columns_at(true), CLEANING.height, word.joining)
        report(
            f"{name}, {label}",
            cuts=counts.total(),
            **{outcome: counts[outcome] / counts.total() for outcome in OUTCOMES},
        )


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

    score("ahawp", aligned(samples("ahawp", "train")[::9]), aligned(samples("ahawp", "test")[::3]))


if __name__ == "__main__":
    main()
