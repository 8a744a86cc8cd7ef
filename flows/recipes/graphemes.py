"""binarize → graphemes → the hybrid."""

from inkstream.flows.recipes import Course
from inkstream.flows.recipes.frames import copies_for, plan_words
from inkstream.storage.cache import Entry
from inkstream.tasks.graphemes import graphemes, list_identical, train_bodies


def plan(course: Course) -> Entry:
    submit = course.pipeline.submit
    train = course.data.train
    config = course.config.graphemes
    frames = [
        submit("graphemes", graphemes, words, config.band) for words in plan_words(course, train, copies_for(course))
    ]
    submit("identical words", list_identical, course.lexicon.words, keep=True)
    return submit("train:hybrid", train_bodies, frames, train, config.model_copy(update={"marks": 0}), keep=True)
