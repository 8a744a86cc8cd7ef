"""smooth → primitives → letters and ligatures."""

from inkstream.flows.recipes import Course
from inkstream.flows.recipes.frames import copies_for, plan_words
from inkstream.storage.cache import Entry
from inkstream.tasks.primitives import primitives, train_cursive


def plan(course: Course) -> Entry:
    submit = course.pipeline.submit
    train = course.data.train
    config = course.config.primitives
    symbols = [
        submit("primitives", primitives, words, config.detailed)
        for words in plan_words(course, train, copies_for(course))
    ]
    return submit("train:letters", train_cursive, symbols, train, course.alphabet, config, keep=True)
