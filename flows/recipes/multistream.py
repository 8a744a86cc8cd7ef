"""binarize → skeletonize → features and training for each stream → fusion."""

from inkstream.errors import ConfigError
from inkstream.features import INK_STREAMS, STREAMS
from inkstream.flows.recipes import Course
from inkstream.flows.recipes.frames import copies_for, plan_frames, plan_words
from inkstream.flows.request import Training
from inkstream.formats.sources import kind_of
from inkstream.storage.cache import Entry
from inkstream.tasks.fusion import FusionExamples, fuse
from inkstream.tasks.streams import adapt, train

MIN_TUNING = 30  # valid samples; with fewer, tuned weights stay equal


def check(request: Training) -> None:
    ink = kind_of(sample.source for sample in request.listing.samples) == "ink"
    parts = [part for stream in request.config.streams for part in stream.split("+")]
    for part in parts:
        if (part in INK_STREAMS) != ink:
            usable = ", ".join(name for name in STREAMS if (name in INK_STREAMS) == ink)
            raise ConfigError(
                f"the stream {part} does not fit {'pen strokes' if ink else 'images'}; choose from {usable}"
            )


def plan(course: Course) -> Entry:
    submit = course.pipeline.submit
    data = course.data
    config = course.config
    alphabet = course.alphabet
    words = plan_words(course, data.train, copies_for(course))
    frames = {name: plan_frames(course, words, name) for name in config.streams}
    lesson = None
    if len(frames) > 1 and config.fusion.weights in ("letter", "state"):
        lesson = FusionExamples(list(frames.values()), data.train, ())
    elif len(frames) > 1 and config.fusion.weights == "tuned" and len(data.valid) >= MIN_TUNING:
        held = plan_words(course, data.valid)
        lesson = FusionExamples([plan_frames(course, held, name) for name in frames], data.valid, course.lexicon.words)
    trained = {}
    for name, tables in frames.items():
        lessons = (tables, data.train, alphabet)
        if course.start:
            trained[name] = submit(f"train:{name}", adapt, *lessons, course.start, name, keep=True)
        else:
            trained[name] = submit(f"train:{name}", train, *lessons, config.hmm_of(name), keep=True)
    return submit("fusion", fuse, trained, alphabet, config.fusion, lesson, keep=True)
