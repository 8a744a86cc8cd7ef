"""Training the experts from lines whose characters' strokes are known."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_softmax

from inkstream.arrays import Array
from inkstream.ink.lines import LevelledInk, find_lines
from inkstream.ink.strokes import Ink
from inkstream.network.perceptron import Perceptron
from inkstream.systems.lattice import experts
from inkstream.systems.lattice.characters import (
    by_channel,
    choose_prototypes,
    class_distances,
    elastic_distances,
    trace_of,
)
from inkstream.systems.lattice.experts import Experts, gap_inputs, silhouette_class, silhouette_inputs

MAX_CLUSTERED = 1_500  # traces of one class
MAX_TRIED = 4_000  # characters from which the classifier's confusions are counted

Characters = Sequence[tuple[str, Sequence[int]]]


@dataclass(frozen=True)
class PieceExamples:
    """What one sample teaches."""

    writer: str
    letters: list[str]
    traces: list[Array]
    measures: list[Array]
    gaps: list[Array]
    gap_classes: list[int]


def lesson_of(
    ink: Ink, text: str, characters: Characters, writer: str, rng: np.random.Generator | None = None
) -> PieceExamples:
    """The examples that one sample gives. With `rng`, it is first sheared and stretched, and its spacing changed."""
    owner = {place: number for number, (_, places) in enumerate(characters) for place in places}
    word_of = [number for number, word in enumerate(text.split()) for _ in word]
    spelt = "".join(text.split()) == "".join(letter for letter, _ in characters)
    if rng:
        ink = _distorted(ink, characters, owner, rng)
    lesson = PieceExamples(writer, [], [], [], [], [])
    for line in find_lines(ink):
        owners = [owner.get(place, -1) for place in line.places]
        for number in sorted(set(owners) - {-1}):
            strokes = [index for index, other in enumerate(owners) if other == number]
            if strokes[-1] - strokes[0] + 1 == len(strokes):
                lesson.letters.append(characters[number][0])
                lesson.traces.append(trace_of([line.strokes[index] for index in strokes]))
                lesson.measures.append(silhouette_inputs(line, strokes[0], strokes[-1] + 1))
        if not spelt or len(owners) < 2:
            continue
        for index, inputs in enumerate(gap_inputs(line)):
            before, after = owners[index : index + 2]
            if before >= 0 and after >= 0:
                same_word = word_of[before] == word_of[after]
                lesson.gaps.append(inputs)
                lesson.gap_classes.append(_gap_class(line, index, before == after, same_word, characters[after][0]))
    return lesson


def _distorted(ink: Ink, characters: Characters, owner: Mapping[int, int], rng: np.random.Generator) -> Ink:
    """The strokes of one character move together."""
    matrix = np.array([[np.exp(rng.normal(0, 0.15)), rng.normal(0, 0.015)], [rng.normal(0, 0.15), 1]])
    spacing = rng.normal(0, 0.12)
    middles = np.array([stroke[:, 0].mean() for stroke in ink.strokes])
    strokes = []
    for place, stroke in enumerate(ink.strokes):
        together = list(characters[owner[place]][1]) if place in owner else [place]
        shift = spacing * middles[together].mean()
        strokes.append((stroke + np.array([shift, 0])) @ matrix)
    return Ink(tuple(strokes))


def _gap_class(line: LevelledInk, index: int, same_letter: bool, same_word: bool, letter: str) -> int:
    if same_letter:
        dot = np.ptp(line.strokes[index + 1], axis=0).max() < 0.5 and line.boxes[index + 1, 3] < line.boxes[index, 1]
        return experts.DIACRITIC if dot else experts.WITHIN
    if not same_word:
        return experts.WORDS
    return experts.LETTERS if letter.isalnum() else experts.PUNCTUATION


def _joined(lessons: Iterable[PieceExamples], field: str) -> Array:
    return np.array([item for lesson in lessons for item in getattr(lesson, field)])


def _numbers(lessons: Sequence[PieceExamples], characters: Sequence[str]) -> Array:
    return np.array([characters.index(letter) for lesson in lessons for letter in lesson.letters], int)


def _counts(answers: Array, truths: Array, shape: tuple[int, int]) -> Array:
    return np.bincount(answers * shape[1] + truths, minlength=shape[0] * shape[1]).reshape(shape).astype(float)


def gather_prototypes(
    lessons: Sequence[PieceExamples], characters: Sequence[str], count: int
) -> tuple[Array, Array, Array]:
    """Traces, their classes and their writers."""
    traces = _joined(lessons, "traces")
    labels = _numbers(lessons, characters)
    writers = np.array([lesson.writer for lesson in lessons for _ in lesson.letters])
    groups = [np.flatnonzero(labels == label)[:MAX_CLUSTERED] for label in np.unique(labels)]
    chosen = np.concatenate([group[choose_prototypes(traces[group], count)] for group in groups])
    return traces[chosen], labels[chosen], writers[chosen]


def train_experts(
    lessons: Sequence[PieceExamples],
    distorted: Sequence[PieceExamples],
    extra: Sequence[PieceExamples],
    characters: Sequence[str],
    count: int,
    on_step: Callable[[], None],
) -> dict[str, Array]:
    """`extra` holds isolated characters, which only give prototypes."""
    traces, labels, writers = gather_prototypes([*lessons, *extra], characters, count)
    on_step()
    # The classifier's habits are counted with each writer's own prototypes hidden, as they will be for a new writer.
    tried = np.random.default_rng(0).permutation(sum(len(lesson.letters) for lesson in lessons))[:MAX_TRIED]
    hands = np.array([lesson.writer for lesson in lessons for _ in lesson.letters])[tried]
    blocks = by_channel(traces)
    distances = np.array(
        [elastic_distances(trace, blocks)[: len(traces)] for trace in _joined(lessons, "traces")[tried]]
    )
    if len(set(writers)) > 1:
        distances[hands[:, None] == writers] = np.inf
    distances[distances < 1e-6] = np.inf  # the character itself
    distances = class_distances(distances, labels, len(characters))
    truths = _numbers(lessons, characters)[tried]
    fits = {
        sharpness: np.maximum(log_softmax(-sharpness * distances, axis=1)[range(len(truths)), truths], -12).mean()
        for sharpness in np.geomspace(5, 100, 20)
    }
    arrays = {
        "traces": traces.astype(np.float16),
        "labels": labels,
        "sharpness": np.array(max(fits, key=fits.__getitem__)),
    }
    arrays["shape_confusions"] = _counts(distances.argmin(axis=1), truths, (len(characters),) * 2)
    on_step()

    every = [*lessons, *distorted]
    gaps = _joined(every, "gaps")
    classes = _joined(every, "gap_classes")
    measures = _joined(every, "measures")
    letters = _numbers(every, characters)
    outlines = np.array(list(map(silhouette_class, characters)))[letters]
    networks = {
        "gaps": Perceptron.fit(gaps, classes, len(experts.GAPS), (48,), 25),
        "spaces": Perceptron.fit(gaps[:, experts.SPACE_INPUTS], (classes == experts.WORDS).astype(int), 2, (6,), 10),
        "silhouette": Perceptron.fit(measures, outlines, len(experts.SILHOUETTES), (24,), 20),
    }
    arrays["gap_confusions"] = _counts(
        networks["gaps"].log_probabilities(gaps).argmax(axis=1), classes, (len(experts.GAPS),) * 2
    )
    answers = networks["silhouette"].log_probabilities(measures).argmax(axis=1)
    arrays["silhouette_confusions"] = (
        _counts(answers, letters, (len(experts.SILHOUETTES), len(characters))) * len(lessons) / len(every)
    )
    on_step()
    return arrays | {
        f"{name}/{key}": array for name, network in networks.items() for key, array in network.arrays.items()
    }


def add_prototypes(
    start: Mapping[str, Array], lessons: Sequence[PieceExamples], characters: Sequence[str], count: int
) -> dict[str, Array]:
    """A trained model with a writer's own characters. New classes lie at the end of `characters`."""
    traces, labels, _ = gather_prototypes(lessons, characters, count)
    added = len(characters) - len(start["shape_confusions"])
    return dict(start) | {
        "traces": np.concatenate([start["traces"], traces.astype(np.float16)]),
        "labels": np.concatenate([start["labels"], labels]),
        "shape_confusions": np.pad(start["shape_confusions"], (0, added)),
        "silhouette_confusions": np.pad(start["silhouette_confusions"], ((0, 0), (0, added))),
    }


def expert_accuracy(trained: Experts, lessons: Sequence[PieceExamples]) -> dict[str, float]:
    """The accuracy of each expert alone, on characters that are cut right."""
    letters = _joined(lessons, "letters")
    gaps = _joined(lessons, "gaps")
    classes = _joined(lessons, "gap_classes")
    if not (len(letters) and len(gaps)):
        return {}
    blocks = by_channel(trained.arrays["traces"])
    names = np.array(trained.characters)
    measures = _joined(lessons, "measures")
    distances = class_distances(
        np.array([elastic_distances(trace, blocks) for trace in _joined(lessons, "traces")]),
        trained.arrays["labels"],
        len(names),
    )
    ranked = names[np.argsort(distances, axis=1)[:, :2]]
    gap_ranks = np.argsort(-trained.network("gaps").log_probabilities(gaps), axis=1)
    fused = names[trained.fuse(distances, measures).argmax(axis=1)]
    silhouettes = trained.network("silhouette").log_probabilities(measures).argmax(axis=1)
    spaces = trained.network("spaces").log_probabilities(gaps[:, experts.SPACE_INPUTS]).argmax(axis=1)
    outcomes = {
        "silhouette": silhouettes == list(map(silhouette_class, letters)),
        "spaces": spaces == (classes == experts.WORDS),
        "gaps_top1": gap_ranks[:, 0] == classes,
        "gaps_top2": (gap_ranks[:, :2] == classes[:, None]).any(axis=1),
        "characters_top1": ranked[:, 0] == letters,
        "characters_top2": (ranked == letters[:, None]).any(axis=1),
        "characters_folded": np.char.lower(ranked[:, 0]) == np.char.lower(letters),
        "characters_with_silhouette": fused == letters,
    }
    return {name: float(np.mean(right)) for name, right in outcomes.items()}
