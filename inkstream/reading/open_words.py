"""The words of a network's open reading: where each lies, and how well it fits."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from inkstream.arrays import Array
from inkstream.formats.text import normalize_label
from inkstream.fusion.word_confidence import SeenWord, word_cues
from inkstream.hmm.ctc import log_likelihood
from inkstream.image.scan import Scan
from inkstream.reading.boxes import box_of
from inkstream.scripts.alphabet import Alphabet


def seen_words(
    units: Sequence[int],
    alphabet: Alphabet,
    scores: Array,
    frames: Array,
    columns: Array,
    surprises: Array,
    cleaned: Any,
    source: Any,
) -> tuple[SeenWord, ...]:
    """The words of a reading with their boxes, in logical order.

    `frames` holds the frame at which each unit is first seen, and `columns` the column of the `cleaned` sample at which
    it begins, followed by the end. `surprises` holds what the language model charges for each unit and for the end.
    """
    entropies = -(np.exp(scores) * scores).sum(axis=1)
    texts = []
    boxes = []
    sums = []
    for first, stop in _word_places(units, alphabet):
        # The spaces on both sides belong to a word's evidence, as a wrong one makes the word wrong.
        before = max(first - 1, 0)
        after = min(stop + 1, len(units))
        start_frame = frames[before] if before else 0
        stop_frame = frames[after] if after < len(units) else len(scores)
        cost = -log_likelihood(scores[start_frame:stop_frame], np.array(units[before:after]))
        sums.append(
            (max(cost, 0), entropies[start_frame:stop_frame].sum(), surprises[first : stop + 1].sum(), stop - first)
        )
        texts.append(normalize_label(alphabet.decode(units[first:stop])))
        left = (columns[first - 1] + columns[first]) / 2 if first else 0
        right = (columns[stop] + columns[stop + 1]) / 2 if stop < len(units) else cleaned.levels.shape[1]
        box = box_of(cleaned, source, left, right)
        origin = source.origin if isinstance(source, Scan) else (0, 0)
        boxes.append(tuple((box + np.tile(origin, 2)).tolist()))
    cues = word_cues(*np.array(sums).T)
    words = [
        SeenWord(text, box, tuple(row)) for text, box, row in zip(texts, boxes, cues.tolist(), strict=True) if text
    ]
    return _in_logical_order(words, normalize_label(alphabet.decode(units)))


def _word_places(units: Sequence[int], alphabet: Alphabet) -> list[tuple[int, int]]:
    places = []
    first = 0
    for is_space, run in groupby(units, lambda unit: alphabet.units[unit] == " "):
        stop = first + len(list(run))
        if not is_space:
            places.append((first, stop))
        first = stop
    return places


def _in_logical_order(words: list[SeenWord], text: str) -> tuple[SeenWord, ...]:
    """Several words that run against the line's direction come the other way round."""
    ordered = []
    for wanted in text.split():
        word = next((word for word in words if sorted(word.text) == sorted(wanted)), words[0])
        words.remove(word)
        ordered.append(word._replace(text=wanted))
    return tuple(ordered)
