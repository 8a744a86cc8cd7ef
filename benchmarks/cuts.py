"""`segment` on synthetic words, whose cuts are known, and on ahawp against forced alignment, which is model-labelled."""

from collections import Counter
from collections.abc import Sequence

from common import corpus, model, report, samples

from inkstream import load
from inkstream.arrays import Array
from inkstream.evaluation.cuts import OUTCOMES, aligned_cuts, score_cuts
from inkstream.formats.images import load_grey
from inkstream.formats.lexicon import Lexicon
from inkstream.reading.letters import LetterReader
from inkstream.synthetic.corpus import ARABIC, draw_word
from inkstream.systems.segmenter import CLEANING, Segmentation, Validator

Cases = Sequence[tuple[Array, Array]]  # images, and the x of their true cuts


def score(name: str, train: Cases, test: Cases) -> None:
    cut = [(Segmentation.of(grey), true) for grey, true in train]
    trained = Validator.fit([region for found, true in cut for region in found.regions(found.columns_at(true))])
    for label, validator in (("rules alone", None), ("with the SVM", trained)):
        counts = Counter[str]()
        for grey, true in test:
            found = Segmentation.of(grey, validator)
            counts += score_cuts(found.columns, found.columns_at(true), CLEANING.height, found.joining)
        report(
            f"{name}, {label}",
            cuts=counts.total(),
            **{outcome: counts[outcome] / counts.total() for outcome in OUTCOMES},
        )


def drawn(words: Sequence[str], first_writer: int) -> Cases:
    return [
        (grey, joints[:, 0])
        for n, word in enumerate(words)
        for grey, joints in [draw_word(word, first_writer + n % 50)]
    ]


def main() -> None:
    words = Lexicon.of(corpus("ahawp") / "lexicon.txt").words
    score("synthetic", drawn([*words[::2], *ARABIC], 0), drawn(words[1::2], 100))
    reader = load(model("multistream", "ahawp"))
    assert isinstance(reader, LetterReader)
    images = (
        [(load_grey(s.input), s.text) for s in part]
        for part in (samples("ahawp", "train")[::9], samples("ahawp", "test")[::3])
    )
    score("ahawp", *([(grey, aligned_cuts(reader, grey, text)) for grey, text in part] for part in images))


if __name__ == "__main__":
    main()
