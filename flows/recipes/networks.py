"""What the recipes of the two networks share."""

import contextlib
import math

import numpy as np

from inkstream.errors import SampleError
from inkstream.flows.recipes import Course
from inkstream.image.clean import clean
from inkstream.scripts.alphabet import units_of

MEASURED = 40  # samples from which the width of a letter is told
WIDTH_STEP = 1.25  # widths go up by this factor, so that new samples seldom change the width and void the cache
MAX_WIDTH = 3.0


def fitted_width(course: Course, letter_width: float) -> float:
    """The `clean.width` with which the usual letter of train is about `letter_width` pixels wide. It never narrows."""
    widths = []
    for sample in course.data.train.ordered[:MEASURED]:
        with contextlib.suppress(SampleError):
            word = clean(sample.source.load_as("image"), course.config.clean, False)
            widths.append(word.levels.shape[1] / len(units_of(sample.text, course.data.script)))
    if not widths:
        return course.config.clean.width
    steps = round(math.log(letter_width / np.median(widths), WIDTH_STEP))
    return min(round(course.config.clean.width * WIDTH_STEP ** max(steps, 0), 2), MAX_WIDTH)
