"""The figures of an evaluation. A sample that can't be read counts as wrong, with all its letters."""

import string
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
from rapidfuzz.distance import LCSseq, Levenshtein

from inkstream.evaluation.predictions import Prediction
from inkstream.formats.samples import Sample

TOPS = (1, 2, 5, 10)
NORMAL_95 = 1.959964
CALIBRATION_BINS = 10
CURVE_POINTS = 50


def wilson_interval(right: int, count: int) -> list[float]:
    """The 95% interval of a proportion."""
    z = NormalDist().inv_cdf(0.975)
    middle = (right + z**2 / 2) / (count + z**2)
    reach = z * (right * (count - right) / count + z**2 / 4) ** 0.5 / (count + z**2)
    return [middle - reach if right else 0.0, middle + reach if right < count else 1.0]


def gain_interval(first: Sequence[bool], second: Sequence[bool]) -> list[float]:
    """The 95% interval of how much more often `first` is right on the same samples (Agresti and Min 2005)."""
    count = len(first) + 2
    won = np.count_nonzero(np.greater(first, second)) + 0.5
    lost = np.count_nonzero(np.less(first, second)) + 0.5
    reach = NORMAL_95 * np.sqrt(won + lost - (won - lost) ** 2 / count) / count
    return [float((won - lost) / count - reach), float((won - lost) / count + reach)]


def accuracy(predictions: Sequence[Prediction]) -> dict[str, Any]:
    ranks = np.array([prediction.rank for prediction in predictions])
    edits = sum(prediction.edits for prediction in predictions)
    return {
        "samples": len(predictions),
        **{f"top{top}": float(np.mean(ranks <= top)) for top in TOPS},
        "cer": edits / sum(len(prediction.sample.text) for prediction in predictions),
    }


def _folded(words: Sequence[str]) -> list[str]:
    """The words of a text in small letters, without the punctuation around them."""
    return [bare for word in words if (bare := word.strip(string.punctuation).casefold())]


def measure(predictions: Sequence[Prediction]) -> dict[str, Any]:
    labels = [prediction.sample.text.split() for prediction in predictions]
    texts = [(prediction.result.text or "").split() for prediction in predictions]
    word_edits = sum(map(Levenshtein.distance, labels, texts))
    folded_labels = [_folded(label) for label in labels]
    words_found = sum(map(LCSseq.similarity, folded_labels, map(_folded, texts)))
    return accuracy(predictions) | {
        "wer": word_edits / sum(map(len, labels)),
        "words_found": words_found / max(sum(map(len, folded_labels)), 1),
        "top1_interval": wilson_interval(sum(prediction.right for prediction in predictions), len(predictions)),
        "unreadable": sum(prediction.result.text is None for prediction in predictions),
        "calibration_error": calibration_error(predictions),
        "seconds_per_sample": float(np.median([prediction.seconds for prediction in predictions])),
    }


def code_accuracy(predictions: Sequence[Prediction], corpus: Iterable[Sample]) -> dict[str, float]:
    """Accuracy by postcode, where the corpus has them. A text stands for the code that it most often has there."""
    pairs = Counter((sample.text, sample.code) for sample in corpus if sample.code)
    if not pairs:
        return {}
    code_of = dict(pair for pair, _ in reversed(pairs.most_common()))
    hits = []
    for prediction in predictions:
        hits.append(
            [code_of.get(candidate.text) == prediction.sample.code for candidate in prediction.result.candidates]
        )
    return {f"zip_top{top}": float(np.mean([any(by_rank[:top]) for by_rank in hits])) for top in TOPS}


def calibration_error(predictions: Sequence[Prediction]) -> float:
    """The mean gap between confidence and accuracy, over equal bins of confidence."""
    confidence = np.array([prediction.result.confidence or 0 for prediction in predictions])
    bins = np.minimum(confidence * CALIBRATION_BINS, CALIBRATION_BINS - 1).astype(int)
    sizes = np.array([prediction.size for prediction in predictions])
    right = np.maximum(sizes - [prediction.errors for prediction in predictions], 0)
    return float(np.abs(np.bincount(bins, confidence * sizes - right)).sum() / sizes.sum())


def rejection_curve(predictions: Sequence[Prediction]) -> list[dict[str, float]]:
    """For each threshold, the share of samples whose confidence reaches it, and the error rate among those.

    For a text model that is the CER.
    """
    read = [prediction for prediction in predictions if prediction.result.confidence is not None]
    read.sort(key=lambda prediction: -(prediction.result.confidence or 0))
    confidence = np.array([prediction.result.confidence for prediction in read], float)
    rates = np.cumsum([prediction.errors for prediction in read]) / np.cumsum([prediction.size for prediction in read])
    return [
        {"threshold": float(confidence[i]), "accepted": (i + 1) / len(predictions), "error": float(rates[i])}
        for i in np.flatnonzero(np.diff(confidence, append=-1)).tolist()
    ]


def thinned(curve: Sequence[dict[str, float]]) -> list[dict[str, float]]:
    places = np.linspace(0, len(curve) - 1, min(CURVE_POINTS, len(curve)))
    return [curve[place] for place in np.unique(places.round().astype(int))]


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
        label = prediction.sample.text
        text = prediction.result.text or label
        for edit in Levenshtein.editops(label, text):
            written = "" if edit.tag == "insert" else label[edit.src_pos]
            read = "" if edit.tag == "delete" else text[edit.dest_pos]
            pairs[written, read] += 1
    return pairs
