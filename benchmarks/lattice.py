"""`lattice` on the test lines of ink-lines with both lexicons, and each expert alone."""

import time

from common import corpus, model, report, samples

from inkstream import load
from inkstream.evaluation import metrics
from inkstream.evaluation.predictions import Prediction
from inkstream.systems.lattice.reader import LatticeReader
from inkstream.systems.lattice.training import expert_accuracy, lesson_of


def main() -> None:
    reader = load(model("lattice", "ink-lines"))
    test = samples("ink-lines", "test")
    assert isinstance(reader, LatticeReader)
    report(
        "experts",
        **expert_accuracy(
            reader.experts,
            [lesson_of(reader.load(sample.input), sample.text, sample.characters, sample.writer) for sample in test],
        ),
    )
    for size in (8_000, 185_000):
        with_words = reader.with_lexicon(corpus("ink-lines") / f"lexicon-{size}.txt")
        with_words.read(test[0].input)
        began = time.process_time()
        figures = metrics.measure([Prediction(sample, with_words.read(sample.input)) for sample in test])
        report(
            f"{size} entries",
            words_found=figures["words_found"],
            cer=figures["cer"],
            seconds_a_line=(time.process_time() - began) / len(test),
        )


if __name__ == "__main__":
    main()
