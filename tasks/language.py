"""The stage that weighs the language model against the network."""

import contextlib
from collections.abc import Sequence
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
from rapidfuzz.distance import Levenshtein

from inkstream.errors import SampleError
from inkstream.formats.samples import Sample
from inkstream.reading.networks import NetworkReader
from inkstream.reading.reader import reader_of
from inkstream.storage.identity import Code
from inkstream.tasks.dataset import Split
from inkstream.tasks.reading import Draft
from inkstream.tasks.stage import Notes, stage

WEIGHT_STEP = 0.15
BONUS_STEP = 0.6
MAX_STEPS = 6  # of each, from the defaults
MAX_LETTERS = 8_000  # of valid that are read
MIN_LETTERS = 1_500  # with fewer, the best values would be a matter of chance
MIN_GAIN = 3  # edits by which a step must be better


@stage
def tune_language(out: Path, draft: Draft, code: Sequence[Code], valid: Split) -> Notes:
    """Walk from the given weight and bonus to the neighbour with the fewest edits on valid, until none is better."""
    reader = reader_of(draft.assemble()).in_mode("open")
    assert isinstance(reader, NetworkReader)
    lines = []
    letters = 0
    for sample in sorted(_first_letters(valid), key=lambda sample: sample.source.order):
        with contextlib.suppress(SampleError):
            lines.append((reader.observe(reader.load(sample.source.absolute())).evidence.scores, sample.text))
            letters += len(sample.text)
    config = reader.config.language

    def values(steps: tuple[int, int]) -> tuple[float, float]:
        weight = max(config.weight + steps[0] * WEIGHT_STEP, 0)
        return round(weight, 3), round(config.bonus + steps[1] * BONUS_STEP, 3)

    @cache
    def edits(steps: tuple[int, int]) -> int:
        readings = (next(iter(reader.open_texts(scores, *values(steps), 1))) for scores, _ in lines)
        return sum(Levenshtein.distance(text, label) for text, (_, label) in zip(readings, lines, strict=True))

    here = (0, 0)
    for _ in range(MAX_STEPS):
        best = min(product(range(here[0] - 1, here[0] + 2), range(here[1] - 1, here[1] + 2)), key=edits)
        if edits(best) > edits(here) - MIN_GAIN:
            break
        here = best
    weight, bonus = values(here)
    return {"params": {"weight": weight, "bonus": bonus}, "metrics": {"cer": edits(here) / max(letters, 1)}}


def _first_letters(valid: Split) -> list[Sample]:
    """Samples are ordered by their digests, so the first ones are a fair draw."""
    lengths = np.cumsum([len(sample.text) for sample in valid.ordered])
    return valid.ordered[: int(np.searchsorted(lengths, MAX_LETTERS)) + 1]
