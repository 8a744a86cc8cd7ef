"""Reading a column again, guided by what its own readings say that it holds: numbers, dates, or a few recurring words.

The guidance only adds a bounded score to the texts that are usual there. So a clear exception stays as it is written.
"""

import contextlib
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from inkstream.errors import SampleError
from inkstream.layout.tables.assembling import is_number
from inkstream.reading.recognizer import Recognizer
from inkstream.reading.seen import Seen
from inkstream.results import Candidate, Result, Word

FEWEST = 5  # readings, from which a column has habits
NUMBERS_SHARE = 0.5
RECURRING_SHARE = 0.3  # of its readings that another one equals, in a column of few words
SHAPE_ODDS = 150  # for a text of a shape that all the others have, against one of a shape of its own
WORD_ODDS = 300  # the same for the text itself
OWN_ODDS = 5  # for a reading of words as it is, since a language has had its say in it
NEAR = 0.5  # the share of its letters in which a usual text may differ from a reading
DITTO = re.compile(r"""[\s"'`„“”‟»«〃,.=—–_-]+|(id|idem|do|d°|dito|ditto|ib|ibid|same|dto|desgl)\.?""", re.IGNORECASE)


def shape_of(text: str) -> str:
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d", "0", text))


def guided_by_column(reader: Recognizer, readings: Sequence[Result]) -> list[Result]:
    """The readings of one column's lines, each as it is or replaced by a text that is more usual there."""
    texts = [reading.text for reading in readings if reading.text and not DITTO.fullmatch(reading.text)]
    if len(texts) < FEWEST or not reader.takes_guidance:
        return list(readings)
    counts = Counter(texts)
    shapes = Counter(shape_of(text) for text in texts if any(map(str.isdecimal, text)))
    is_numeric = np.mean(list(map(is_number, texts))) >= NUMBERS_SHARE
    is_dated = shapes and shapes.most_common(1)[0][1] >= RECURRING_SHARE * len(texts)
    recurring = [text for text, count in counts.items() if count > 1 and not is_number(text)]
    if sum(counts[text] for text in recurring) < RECURRING_SHARE * len(texts):
        recurring = []
    signs = {sign for shape, count in shapes.items() if count > 1 for sign in shape if not sign.isalnum()}
    digits = {sign for text in texts for sign in text if sign.isdecimal()} | set("0123456789")

    def guided(reading: Result) -> Result:
        own = reading.text
        if not isinstance(reading, Seen) or not own or DITTO.fullmatch(own):
            return reading
        rivals = [candidate.text for candidate in reading.candidates]
        rivals += [
            text
            for text, *_ in process.extract(own, recurring, scorer=Levenshtein.normalized_distance, score_cutoff=NEAR)
        ]
        if is_numeric:
            rivals += reader.texts_among(reading.observation, digits | signs)
        rivals = list(dict.fromkeys([own, *rivals]))
        odds = [
            (OWN_ODDS if text == own and not is_numeric else 1)
            + (
                SHAPE_ODDS * (shapes[shape_of(text)] - (shape_of(text) == shape_of(own)))
                if is_numeric or is_dated
                else 0
            )
            / len(texts)
            + (WORD_ODDS * (counts[text] - (text == own)) if text in recurring else 0) / len(texts)
            for text in rivals
        ]
        with contextlib.suppress(SampleError):
            scores = reader.score(reading.observation, rivals) + np.log(np.maximum(odds, 1))
            return _as(reading, rivals[int(np.argmax(scores))])
        return reading

    return list(map(guided, readings)) if is_numeric or is_dated or recurring else list(readings)


def _as(reading: Seen, text: str) -> Result:
    """The reading with another text. It is no surer than before, as the column may have misled."""
    if text == reading.text:
        return reading
    best = reading.candidates[0].score if reading.candidates else 0.0
    candidates = (Candidate(text, best), *(candidate for candidate in reading.candidates if candidate.text != text))
    words = reading.words
    if len(words) == len(text.split()):
        words = tuple(replace(word, text=part) for word, part in zip(words, text.split(), strict=True))
    elif words:
        boxes = np.array([word.box for word in words])
        box = (*boxes[:, :2].min(axis=0).tolist(), *boxes[:, 2:].max(axis=0).tolist())
        words = tuple(Word(part, min(word.confidence for word in words), box) for part in text.split())
    return replace(reading, text=text, candidates=candidates[: max(len(reading.candidates), 1)], words=words)
