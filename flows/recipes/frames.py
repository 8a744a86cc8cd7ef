"""The stages that recipes share, from samples to frames. Submitting one twice costs nothing."""

from inkstream.features import STREAMS
from inkstream.flows.recipes import Course
from inkstream.storage.cache import Entry
from inkstream.storage.identity import Code
from inkstream.tasks.cleaning import binarize, skeletonize
from inkstream.tasks.dataset import Split
from inkstream.tasks.features import Tables, features


def plan_words(course: Course, split: Split, copies: int = 0) -> list[Entry]:
    mirror, shards = course.alphabet.right_to_left, split.shards()
    return [
        course.pipeline.submit("binarize", binarize, shard, course.config.clean, mirror, copy)
        for copy in range(copies + 1)
        for shard in shards
    ]


def plan_frames(course: Course, words: list[Entry], stream: str) -> Tables:
    submit, config = course.pipeline.submit, course.config
    skeletons = [submit("skeletonize", skeletonize, entry) for entry in words]
    return [
        [
            submit(
                f"features:{part}",
                features,
                entry,
                skeleton,
                part,
                Code(STREAMS[part][0]),
                config.skeleton,
                config.frames,
            )
            for entry, skeleton in zip(words, skeletons, strict=True)
        ]
        for part in stream.split("+")
    ]
