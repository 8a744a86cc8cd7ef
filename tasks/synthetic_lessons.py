"""The stage that draws synthetic lessons for `base`."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from inkstream.errors import SampleError
from inkstream.image.clean import clean
from inkstream.scripts.alphabet import Alphabet
from inkstream.settings.sections import CleanConfig
from inkstream.storage.lessons import Lesson, write_lessons
from inkstream.synthetic.fonts import Face
from inkstream.synthetic.lines import synthetic_line
from inkstream.tasks.stage import Notes, stage

MAX_EMPTY_COLUMNS = 300  # cleaning blows a ruling up to a great length


@stage
def draw_lessons(
    out: Path, faces: Sequence[Face], config: CleanConfig, alphabet: Alphabet, seed: Sequence[int], wanted: int
) -> Notes:
    """Draw synthetic lines until they have the `wanted` number of columns together."""
    cv2.setNumThreads(1)
    rng = np.random.default_rng(seed)
    lessons = []
    columns = 0
    while columns < wanted:
        line = synthetic_line(alphabet.script, faces, rng)
        with contextlib.suppress(SampleError):
            levels = clean(line.scan, config, alphabet.right_to_left).levels
            if line.text:
                alphabet.encode(line.text)  # refuses a capital that is outside the alphabet
            else:
                levels = np.ascontiguousarray(levels[:, :MAX_EMPTY_COLUMNS])
            lessons.append(Lesson(levels, line.text, f"synthetic/{line.kind}"))
            columns += levels.shape[1]
    write_lessons(out, lessons)
    return {"metrics": {"lines": len(lessons)}}
