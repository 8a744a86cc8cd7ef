"""Finding the labels that a model believes are wrong."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein

from inkstream.errors import SampleError
from inkstream.evaluation.report import embedded_sample, template
from inkstream.formats.samples import Problem, Sample
from inkstream.formats.sources import Source
from inkstream.parallel import map_in_order
from inkstream.reading.reader import Reader

IMPOSSIBLE = 1e4  # the score of a label that doesn't fit into its sample at all
UNKNOWN = 100.0  # the most that a label scores which the model can't spell
DOUBTED = 0.1  # confidence below which even a label that wins is suspect: the true text may be in no lexicon
DIFFERENT = 0.25  # the share of a line's letters in which its label must differ from the reading
MAX_SHOWN = 300


@dataclass(frozen=True)
class Suspect:
    source: Source
    label: str
    text: str  # the likelier reading
    score: float  # how much likelier, on the scale of the model's scores

    def to_json(self) -> dict[str, Any]:
        return {"input": self.source.name, "label": self.label, "text": self.text, "score": self.score}


def judge_all(reader: Reader, samples: Sequence[Sample], workers: int | None) -> Iterable[Suspect | Problem | None]:
    """A verdict on each sample; None where the label looks right. All labels compete, beside the reader's lexicon."""
    if reader.lexicon is None:
        return map_in_order(partial(_judge_line, reader), samples, workers)
    labels = reader.lexicon_entries([sample.text for sample in samples])
    reader = reader.with_lexicon(reader.lexicon.extended(labels)).without_filler()  # or a typing error would match
    return map_in_order(partial(_judge, reader, set(reader.unknown_words())), samples, workers)


def _judge(reader: Reader, unknown: set[str], sample: Sample) -> Suspect | Problem | None:
    try:
        observation = reader.observe(reader.load(sample.source))
        ranking = reader.shortlist(observation)
    except SampleError as error:
        return Problem(sample.input, str(error))
    best = ranking.candidates[0]
    free = ranking.free or best
    confidence = ranking.confidence(reader.calibration)
    if sample.text in unknown:
        # A typing error, or just a rare letter: the more a known word fits, the likelier the former.
        return Suspect(sample.source, sample.text, best.text, round(UNKNOWN * confidence, 3))
    if best.text == sample.text and (free.text == sample.text or confidence >= DOUBTED):
        return None
    labelled, rival = reader.score(observation, [sample.text, best.text])
    text = best.text if rival > labelled else free.text
    if text == sample.text or max(rival, free.score) <= labelled:
        return None
    if not np.isfinite(labelled):
        return Suspect(sample.source, sample.text, text, IMPOSSIBLE)
    # An illegible sample fits no word, so losing to a free reading counts half as much as losing to another word.
    behind_word = max(rival - labelled, 0)
    behind_anything = max(free.score, rival) - labelled
    return Suspect(sample.source, sample.text, text, round(float(behind_word + behind_anything) / 2, 3))


def _judge_line(reader: Reader, sample: Sample) -> Suspect | Problem | None:
    """Most readings of a line differ a little from its label, so only a large difference makes it suspect."""
    try:
        observation = reader.observe(reader.load(sample.source))
        text = reader.rank(observation, 1).candidates[0].text
    except SampleError as error:
        return Problem(sample.input, str(error))
    if Levenshtein.normalized_distance(text, sample.text) < DIFFERENT:
        return None
    letters = [letter for letter in sample.text if reader.alphabet.encode_known([letter])]
    labelled, read = reader.score(observation, ["".join(letters).strip() or text, text])
    margin = read - labelled if np.isfinite(labelled) else IMPOSSIBLE
    return Suspect(sample.source, sample.text, text, round(float(margin), 3)) if margin > 0 else None


def render_audit(title: str, suspects: Sequence[Suspect], samples: int) -> str:
    shown = [(suspect, embedded_sample(suspect.source)) for suspect in suspects[:MAX_SHOWN]]
    return template("audit.html").render(title=title, suspects=shown, count=len(suspects), samples=samples)
