"""Confidence: a logistic model of whether the best candidate is right, fitted on valid.

The margin over the runner-up only shows which lexicon word fits best. Whether any fits shows in the comparison with a
free reading, which may be any string of letters. Whether the sample is like those of training shows in its score.
"""

from collections.abc import Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from inkstream.arrays import Array, expit
from inkstream.fusion import logistic
from inkstream.results import Candidate

CUES = (
    "margin",
    "shortfall",
    "shortfall per letter",
    "edits",
    "edits per letter",
    "cost per letter",
    "length",
    "score per frame",
    "shortfall per frame",
    "frames per letter",
)
UNCALIBRATED = (0.0, 1.0)  # the intercept, then a weight for each cue; those that are left out are 0
ABSENT_SHARE = 0.13  # weight of each valid sample's second appearance, with its true word out of the lexicon
SPOILT_SHARE = 0.15  # weight of all the spoilt samples together, against that of valid
FIRMNESS = 0.05  # with which the weights keep to their prior, in samples for each deviation of a cue
STORED_FIRMNESS = 0.5  # where the prior is the calibration of the model that training went on from
MAX_MARGIN = 200.0  # stands in where there is no runner-up


def confidence_cues(candidates: Sequence[Candidate], free: Candidate | None, frames: int = 0) -> list[float]:
    """The values of `CUES` for the first of some candidates. Not every system has `frames`."""
    best = candidates[0]
    free = free or best
    margin = min(best.score - candidates[1].score, MAX_MARGIN) if len(candidates) > 1 else MAX_MARGIN
    shortfall = max(free.score - best.score, 0)
    edits = Levenshtein.distance(best.text, free.text)
    length = max(len(best.text), 1)
    cues = [margin, shortfall, shortfall / length, edits, edits / length, max(1 - best.score / length, 0), length]
    by_frame = [best.score / frames, np.sqrt(shortfall / frames), np.log(frames / length)] if frames else [0, 0, 0]
    return [*np.log1p(cues).tolist(), *by_frame]


def confidence(cues: Sequence[float] | Array, calibration: Sequence[float]) -> float:
    chance = logistic.predict(cues[: len(calibration) - 1], calibration)
    # Valid seldom has near ties to learn from, so the winner's share against the runner-up is counted in as well.
    return float(chance * expit(np.expm1(cues[0])))


def ceiling_for(samples: int) -> float:
    """The most confidence that a validation set can show: its accuracy with two errors added, had it none (Agresti and Coull)."""
    return (samples + 2) / (samples + 4)


def calibrate(
    cues: Sequence[Sequence[float]],
    right: Sequence[bool],
    absent: Sequence[Sequence[float]],
    spoilt: Sequence[Sequence[float]] = (),
    prior: Sequence[float] = UNCALIBRATED,
    firmness: float = FIRMNESS,
) -> list[float]:
    """Fit the model to readings that were `right` or not, and to two kinds of wrong ones.

    Those were made with the true word `absent`, or of samples that were `spoilt` on purpose.
    """
    if not len(cues):
        return list(prior)
    x = np.array([*cues, *absent, *spoilt])
    mean = x.mean(axis=0)
    deviation = np.maximum(x.std(axis=0), 0.1)
    # One right and one wrong reading of average look keep a valid split without errors from promising certainty.
    x = np.vstack([(x - mean) / deviation, np.zeros((2, len(mean)))])
    wrong = np.zeros(len(absent) + len(spoilt), bool)
    y = np.concatenate([right, wrong, [True, False]])
    each_spoilt = SPOILT_SHARE * len(cues) / max(len(spoilt), 1)
    counts = np.repeat([1.0, ABSENT_SHARE, each_spoilt, 0.5], [len(cues), len(absent), len(spoilt), 2])
    slopes = np.pad(prior[1:], (0, len(mean) + 1 - len(prior)))
    weights = logistic.fit(x, y, counts, [prior[0] + slopes @ mean, *(slopes * deviation)], firmness)
    slopes = weights[1:] / deviation
    return [float(weights[0] - slopes @ mean), *slopes.tolist()]
