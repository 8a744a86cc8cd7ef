"""binarize → thin → two features → four members → their committee."""

from inkstream.errors import DataError
from inkstream.flows.recipes import Course
from inkstream.flows.recipes.frames import plan_words
from inkstream.flows.request import Training
from inkstream.storage.cache import Entry
from inkstream.tasks.holistic import describe_words, join_members, thin, train_member

MAX_CLASSES = 4_000  # the SVM holds a contest for every pair


def check(request: Training) -> None:
    words = {sample.text for sample in request.listing.samples if sample.split in ("", "train")}
    if len(words) > MAX_CLASSES:
        raise DataError(
            f"{len(words):,} different labels are more than the {MAX_CLASSES:,} that holistic takes; use multistream"
        )


def plan(course: Course) -> Entry:
    submit = course.pipeline.submit
    train = course.data.train
    config = course.config.holistic
    skeletons = [submit("skeletonize", thin, words) for words in plan_words(course, train)]
    members = {}
    for name in config.members:
        feature, _, classifier = name.partition("-")
        tables = [
            submit(f"features:{feature}", describe_words, entry, feature, config.size_of(feature))
            for entry in skeletons
        ]
        components = config.components if feature == "hog" else 0
        k = config.k if classifier == "knn" else 0
        members[name] = submit(f"train:{name}", train_member, tables, train, classifier, components, k, own_run=True)
    rule = course.config.combine.rule if len(members) > 1 else "product"
    return submit("combination", join_members, members, train, course.alphabet, rule, keep=True)
