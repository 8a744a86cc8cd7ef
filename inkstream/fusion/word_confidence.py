"""Confidence in the words of an open reading. Two logistic models share one set of cues.

One gives the probability that a word is right, and the other the share of its letters that are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from inkstream.arrays import Array
from inkstream.fusion import logistic

CUES = ("cost", "cost per letter", "entropy per letter", "surprise per letter", "length", "the line's cost per letter")
# The intercept, then a weight for each cue. These serve `base`, and valid moves them for a trained model.
WORD_PRIOR = (4.0, -0.5, 0.0, -0.6, -2.3, -0.3, -0.3)
LETTER_PRIOR = (3.7, -0.5, -0.3, -0.8, -1.8, 0.7, -0.3)
FIRMNESS = 5.0  # of the priors, in words
FLOOR = 0.02  # nats; smaller costs tell nothing apart


class SeenWord(NamedTuple):
    """A word of a reading, before calibration."""

    text: str
    box: tuple[float, ...]
    cues: tuple[float, ...]


def word_cues(costs: Array, entropies: Array, surprises: Array, lengths: Array) -> Array:
    """``[word, cue]``, from each word's sums in nats.

    The cost is the network's for the word in its frames, the entropy that of those frames, and the surprise the
    language model's.
    """
    line = np.full(len(costs), costs.sum() / lengths.sum())
    return np.column_stack(
        [
            np.log(costs + FLOOR),
            np.log1p(costs / lengths),
            np.log1p(entropies / lengths),
            np.log1p(surprises / lengths),
            np.log(lengths),
            np.log(line + FLOOR),
        ]
    )


def word_confidences(words: Sequence[SeenWord], weights: Sequence[float]) -> Array:
    return logistic.predict(np.array([word.cues for word in words]), weights)


def share_of_right_letters(words: Sequence[SeenWord], weights: Sequence[float]) -> float:
    return float(np.average(word_confidences(words, weights), weights=[len(word.text) for word in words]))


def errors_by_word(words: Sequence[str], label: str) -> Array:
    """The edits that each word needs. A wrong space counts for the word before it."""
    ends = np.cumsum([len(word) + 1 for word in words])
    places = [edit.src_pos for edit in Levenshtein.editops(" ".join(words), label)]
    return np.bincount(np.searchsorted(ends, places, side="right"), minlength=len(words))


def calibrate_words(
    lines: Sequence[Sequence[SeenWord]],
    labels: Sequence[str],
    word_prior: Sequence[float],
    letter_prior: Sequence[float],
) -> dict[str, list[float]]:
    """The weights of both models, under the names that a stored model has for them."""
    words = [word for line in lines for word in line]
    errors = np.concatenate(
        [errors_by_word([word.text for word in line], label) for line, label in zip(lines, labels, strict=True)]
    )
    cues = np.array([word.cues for word in words])
    lengths = np.array([len(word.text) for word in words])
    right_letters = np.maximum(1 - errors / lengths, 0)
    return {
        "words": logistic.fit(cues, errors == 0, np.ones(len(words)), word_prior, FIRMNESS),
        "letters": logistic.fit(cues, right_letters, lengths / lengths.mean(), letter_prior, FIRMNESS),
    }
