"""Confidence: a logistic model of whether the best candidate is right, fitted on valid.

The margin over the runner-up only shows which lexicon word fits best. Whether any fits shows in the comparison with a
free reading, which may be any string of letters.
"""

from collections.abc import Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from inkstream.arrays import Array
from inkstream.results import Candidate

CUES = ("margin", "shortfall", "shortfall per letter", "edits", "edits per letter", "cost per letter", "length")
UNCALIBRATED = (0.0, 1.0, *[0.0] * (len(CUES) - 1))  # the intercept, then a weight for each cue
ABSENT_SHARE = 0.13  # weight of each valid sample's second appearance, with its true word out of the lexicon
MAX_MARGIN = 200.0  # stands in where there is no runner-up


def confidence_cues(candidates: Sequence[Candidate], free: Candidate | None) -> list[float]:
    """The values of `CUES` for the first of some candidates."""
    best = candidates[0]
    free = free or best
    margin = min(best.score - candidates[1].score, MAX_MARGIN) if len(candidates) > 1 else MAX_MARGIN
    shortfall, edits = max(free.score - best.score, 0), Levenshtein.distance(best.text, free.text)
    length = max(len(best.text), 1)
    cues = [margin, shortfall, shortfall / length, edits, edits / length, max(1 - best.score / length, 0), length]
    return np.log1p(cues).tolist()


def confidence(cues: Sequence[float] | Array, calibration: Sequence[float]) -> float:
    logit = calibration[0] + float(np.dot(cues, calibration[1:]))
    # Valid seldom has near ties to learn from, so the winner's share against the runner-up is counted in as well.
    return float(1 / (1 + np.exp(-np.clip(logit, -30, 30))) / (1 + np.exp(-np.expm1(cues[0]))))


def calibrate(cues: Sequence[Sequence[float]], right: Sequence[bool], absent: Sequence[Sequence[float]]) -> list[float]:
    """Fit the model to readings that were `right` or not, and to readings made with the true word `absent`."""
    from sklearn.linear_model import LogisticRegression

    if not len(cues):
        return list(UNCALIBRATED)
    x = np.array([*cues, *absent])
    mean, deviation = x.mean(axis=0), np.maximum(x.std(axis=0), 0.1)
    # One right and one wrong reading of average look keep a valid split without errors from promising certainty.
    x = np.vstack([(x - mean) / deviation, np.zeros((2, len(mean)))])
    y = [*right, *[False] * len(absent), True, False]
    weights = [*[1.0] * len(cues), *[ABSENT_SHARE] * len(absent), 0.5, 0.5]
    model = LogisticRegression(C=30.0, max_iter=1000).fit(x, y, sample_weight=weights)
    slopes = model.coef_[0] / deviation
    return [float(model.intercept_[0] - slopes @ mean), *slopes.tolist()]
