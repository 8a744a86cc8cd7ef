"""The stages that recipes share, from samples to frames. Submitting one twice costs nothing."""

from inkstream.features import STREAMS
from inkstream.flows.recipes import Course
from inkstream.storage.cache import Entry
from inkstream.storage.identity import Code
from inkstream.tasks.cleaning import binarize, skeletonize
from inkstream.tasks.dataset import Split
from inkstream.tasks.features import Tables, features
from inkstream.tasks.pen import pen_features, smooth
from inkstream.tasks.stage import Stage


def copies_for(course: Course) -> int:
    config = course.config.distort
    return min(config.copies, max(config.up_to // len(course.data.train) - 1, 0))


def plan_words(course: Course, split: Split, copies: int = 0) -> list[Entry]:
    """Cleaned words, or pen words."""
    ink = course.data.kind == "ink"
    mirror = course.alphabet.right_to_left
    shards = course.pipeline.shards(split)
    stage: Stage = smooth if ink else binarize
    config = course.config.ink if ink else course.config.clean
    return [
        course.pipeline.submit(stage.__name__, stage, shard, config, mirror, copy)
        for copy in range(copies + 1)
        for shard in shards
    ]


def plan_frames(course: Course, words: list[Entry], stream: str) -> Tables:
    submit = course.pipeline.submit
    config = course.config

    def plan(entry: Entry, part: str) -> Entry:
        code = Code(STREAMS[part][0])
        if course.data.kind == "ink":
            return submit(f"features:{part}", pen_features, entry, part, code)
        skeletons = submit("skeletonize", skeletonize, entry)
        return submit(f"features:{part}", features, entry, skeletons, part, code, config.skeleton, config.frames)

    return [[plan(entry, part) for entry in words] for part in stream.split("+")]
