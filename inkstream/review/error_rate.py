"""A model's error rate on randomly drawn labels, with its 95% interval."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein
from scipy import special

from inkstream.evaluation.metrics import wilson_interval

FEWEST = 5  # labels, from which a rate is given


def error_rate(pairs: Sequence[tuple[str, str]], skipped: Sequence[str], by_letters: bool) -> dict[str, Any]:
    """`pairs` are labels with their readings, and `skipped` the readings of the drawn samples that got no label.

    People skip what is hard, so the interval's upper end takes those readings for wholly wrong.
    """
    stated = {"drawn": len(pairs), "needed": FEWEST, "by_letters": by_letters, "rate": None, "interval": None}
    if len(pairs) < FEWEST:
        return stated
    errors = [Levenshtein.distance(label, text) if by_letters else int(label != text) for label, text in pairs]
    sizes = [max(len(label), 1) if by_letters else 1 for label, _ in pairs]
    unknown = [max(len(text), 1) if by_letters else 1 for text in skipped]
    low, high = _interval(errors, sizes)
    high = max(high, _interval([*errors, *unknown], [*sizes, *unknown])[1])
    return stated | {"rate": sum(errors) / sum(sizes), "interval": [low, high]}


def _interval(errors: Sequence[int], sizes: Sequence[int]) -> tuple[float, float]:
    """Wilson's interval takes letters for independent, but errors come in clusters. So that of a ratio widens it."""
    rate = sum(errors) / sum(sizes)
    low, high = wilson_interval(min(sum(errors), sum(sizes)), sum(sizes))
    if max(sizes) == 1:
        return low, high
    spread = np.std(np.array(errors) - rate * np.array(sizes), ddof=1) / np.sqrt(len(sizes)) / np.mean(sizes)
    reach = float(special.stdtrit(len(sizes) - 1, 0.975) * spread)
    return max(min(low, rate - reach), 0), max(high, rate + reach)
