"""A slower and better open reading, for labels that a model makes for itself."""

from typing import Any

import numpy as np

from inkstream.hmm.ctc import log_likelihood
from inkstream.language.guide import log_chances
from inkstream.reading.networks import NetworkReader
from inkstream.settings.views import PLAIN, View

VIEWS = (PLAIN, View(width=1.3), View(1.15, 1.15), View(0.85, 1.1))
PROPOSED = 6  # texts from each view
IMPOSSIBLE = -1e3  # nats, for a text that a view has too few frames for


def consensus(reader: NetworkReader, sample: Any) -> str:
    """Read a sample at several sizes, and return the text that fits all sizes best. It is empty if there is none."""
    config = reader.config.language
    views = [reader.frame_scores(reader.cleaned(sample, view).levels) for view in VIEWS]
    proposals = [reader.open_texts(scores, config.weight, config.bonus, PROPOSED) for scores in views]
    spellings = {text: np.array(spelling.units) for texts in proposals for text, spelling in texts.items() if text}

    def merit(text: str) -> float:
        units = spellings[text]
        fit = np.mean([np.fmax(log_likelihood(scores, units), IMPOSSIBLE) for scores in views])
        return float(fit + config.weight * log_chances(reader.guide, units).sum() + config.bonus * len(units))

    return max(spellings, key=merit, default="")
