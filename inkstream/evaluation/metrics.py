"""The figures of an evaluation. A sample that can't be read counts as wrong, with all its letters."""

import string
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from rapidfuzz.distance import LCSseq, Levenshtein
from scipy.stats import binomtest

from inkstream.evaluation.predictions import Prediction
from inkstream.formats.samples import Sample

TOPS = (1, 2, 5, 10)
NORMAL_95 = 1.959964
CALIBRATION_BINS = 10
CURVE_POINTS = 50


def wilson_interval(right: int, count: int) -> list[float]:
    """The 95% interval of a proportion."""
    interval = binomtest(right, count).proportion_ci(method="wilson")
    return [float(interval.low), float(interval.high)]


def gain_interval(first: Sequence[bool], second: Sequence[bool]) -> list[float]:
    """The 95% interval of how much more often `first` is right on the same samples (Agresti and Min 2005)."""
    a, b, count = np.array(first), np.array(second), len(first) + 2
    won, lost = (a & ~b).sum() + 0.5, (b & ~a).sum() + 0.5
    reach = NORMAL_95 * np.sqrt(won + lost - (won - lost) ** 2 / count) / count
    return [float((won - lost) / count - reach), float((won - lost) / count + reach)]


def accuracy(predictions: Sequence[Prediction]) -> dict[str, Any]:
    ranks = np.array([prediction.rank for prediction in predictions])
    edits = sum(prediction.edits for prediction in predictions)
    return {
        "samples": len(predictions),
        **{f"top{top}": float(np.mean(ranks <= top)) for top in TOPS},
        "cer": edits / sum(len(p.sample.text) for p in predictions),
    }


def _folded(words: Sequence[str]) -> list[str]:
    """Without case, and without punctuation around them."""
    return [bare for word in words if (bare := word.strip(string.punctuation).casefold())]


def measure(predictions: Sequence[Prediction]) -> dict[str, Any]:
    words = [(p.sample.text.split(), (p.result.text or "").split()) for p in predictions]
    return accuracy(predictions) | {
        "wer": sum(Levenshtein.distance(label, text) for label, text in words) / sum(len(label) for label, _ in words),
        "words_found": sum(LCSseq.similarity(_folded(label), _folded(text)) for label, text in words)
        / max(sum(len(_folded(label)) for label, _ in words), 1),
        "top1_interval": wilson_interval(sum(p.right for p in predictions), len(predictions)),
        "unreadable": sum(p.result.text is None for p in predictions),
        "calibration_error": calibration_error(predictions),
        "seconds_per_sample": float(np.median([p.seconds for p in predictions])),
    }


def code_accuracy(predictions: Sequence[Prediction], corpus: Iterable[Sample]) -> dict[str, float]:
    """Accuracy by postcode, where the corpus has them. A text stands for the code that it most often has there."""
    pairs = Counter((sample.text, sample.code) for sample in corpus if sample.code)
    code_of = dict(pair for pair, _ in pairs.most_common()[::-1])
    hits = [[code_of.get(candidate.text) == p.sample.code for candidate in p.result.candidates] for p in predictions]
    return {f"zip_top{top}": float(np.mean([any(own[:top]) for own in hits])) for top in TOPS if code_of}


def calibration_error(predictions: Sequence[Prediction]) -> float:
    """The mean gap between confidence and accuracy, over equal bins of confidence."""
    confidence = np.array([p.result.confidence or 0 for p in predictions])
    bins = np.minimum(confidence * CALIBRATION_BINS, CALIBRATION_BINS - 1).astype(int)
    sizes = np.array([p.size for p in predictions])
    right = np.maximum(sizes - [p.errors for p in predictions], 0)
    return float(np.abs(np.bincount(bins, confidence * sizes - right)).sum() / sizes.sum())


def rejection_curve(predictions: Sequence[Prediction]) -> list[dict[str, float]]:
    """For each threshold, the share of samples whose confidence reaches it, and the error rate among those.

    For a text model that is the CER.
    """
    read = sorted(
        (p for p in predictions if p.result.confidence is not None), key=lambda p: -(p.result.confidence or 0)
    )
    confidence = np.array([p.result.confidence for p in read], float)
    rates = np.cumsum([p.errors for p in read]) / np.cumsum([p.size for p in read])
    return [
        {"threshold": float(confidence[i]), "accepted": (i + 1) / len(predictions), "error": float(rates[i])}
        for i in np.flatnonzero(np.diff(confidence, append=-1)).tolist()
    ]


def thinned(curve: Sequence[dict[str, float]]) -> list[dict[str, float]]:
    return [
        curve[i] for i in np.unique(np.linspace(0, len(curve) - 1, min(CURVE_POINTS, len(curve))).round().astype(int))
    ]


def operating_point(curve: Sequence[dict[str, float]], wanted_error: float) -> dict[str, float] | None:
    """The threshold that accepts the most while keeping to an error rate, if any does."""
    return next((point for point in reversed(curve) if point["error"] <= wanted_error), None)


def grouped(predictions: Sequence[Prediction], key: Callable[[Prediction], Any]) -> dict[str, dict[str, Any]]:
    groups = defaultdict(list)
    for prediction in predictions:
        groups[key(prediction)].append(prediction)
    return {str(name): accuracy(groups[name]) for name in sorted(groups, key=lambda name: (len(str(name)), name))}


def confusions(predictions: Sequence[Prediction]) -> Counter[tuple[str, str]]:
    """Pairs of a written and a read letter. An empty one stands for a letter that was added or lost."""
    pairs: Counter[tuple[str, str]] = Counter()
    for prediction in predictions:
        label, text = prediction.sample.text, prediction.result.text
        for edit in Levenshtein.editops(label, text or label):
            assert text is not None
            pairs[
                "" if edit.tag == "insert" else label[edit.src_pos], "" if edit.tag == "delete" else text[edit.dest_pos]
            ] += 1
    return pairs
