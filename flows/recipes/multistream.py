"""binarize → skeletonize → features and training for each stream → fusion."""

from inkstream.flows.recipes import Course
from inkstream.flows.recipes.frames import plan_frames, plan_words
from inkstream.storage.cache import Entry
from inkstream.tasks.fusion import Lesson, fuse
from inkstream.tasks.streams import adapt, train

MIN_TUNING = 30  # valid samples; with fewer, tuned weights stay equal


def plan(course: Course) -> Entry:
    submit, data, config, alphabet = course.pipeline.submit, course.data, course.config, course.alphabet
    words = plan_words(
        course, data.train, min(config.distort.copies, max(config.distort.up_to // len(data.train) - 1, 0))
    )
    frames = {name: plan_frames(course, words, name) for name in config.streams}
    lesson = None
    if len(frames) > 1 and config.fusion.weights in ("letter", "state"):
        lesson = Lesson(list(frames.values()), data.train, ())
    elif len(frames) > 1 and config.fusion.weights == "tuned" and len(data.valid) >= MIN_TUNING:
        held = plan_words(course, data.valid)
        lesson = Lesson([plan_frames(course, held, name) for name in frames], data.valid, course.lexicon.words)
    trained = {}
    for name, tables in frames.items():
        stage, own = (adapt, (course.start, name)) if course.start else (train, (config.hmm_of(name),))
        trained[name] = submit(f"train:{name}", stage, tables, data.train, alphabet, *own, keep=True)
    return submit("fusion", fuse, trained, alphabet, config.fusion, lesson, keep=True)
