"""Prefix beam search. A text scores ``log Σ P(path) + weight × log P(text) + bonus × letters``, over its CTC paths."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array, offsets
from inkstream.hmm.ctc import BLANK
from inkstream.language.guide import (
    BETWEEN_WORDS,
    ROOT,
    Guide,
    State,
    first_state,
    log_ending,
    predict,
    room_for_chances,
    step,
)
from inkstream.machine.compiling import in_place, inner

FAINTEST = 1e-4  # the least probability with which a letter is tried at a frame
MAX_TRIED = 12  # letters at a frame
BEAM = 1e-5  # a prefix is dropped when it is this much less likely than the best
TINY = 1e-300
SLOTS = 509  # predictions that are kept, as many prefixes end in the same letters; a prime spreads their contexts

# The columns of a prefix's row among the whole numbers, and among the real ones.
PARENT, UNIT, CONTEXT, WORD, FIRST_CHILD, SIBLING, SEEN_AT = range(7)
LISTED, GAIN, BLANK_END, LETTER_END, NEXT_BLANK_END, NEXT_LETTER_END = range(6)


class Spelling(NamedTuple):
    units: list[int]
    score: float


class _Alive(NamedTuple):
    prefixes: Array
    masses: Array  # at the end, their scores
    reached: Array  # the prefixes that compete for the next frame


class _Predictions(NamedTuple):
    contexts: Array  # [slot], or -1
    chances: Array  # [slot, row, symbol], as `predict` fills them


def search_prefixes(
    scores: Array, guide: Guide, weight: float, bonus: float, width: int, exact: bool = False
) -> Iterator[Spelling]:
    """Up to `width` texts for log probabilities ``[frame, class]``, the best first. One of them may be empty.

    If `exact`, nothing is dropped but for lack of width.
    """
    if scores.shape[1] != guide.edge:  # the compiled loop checks no index
        raise ValueError(f"the scores have {scores.shape[1] - 1} letters, but the guide has {guide.edge - 1}")
    probabilities = np.exp(scores, dtype=np.float64)
    letters = probabilities[:, 1:]
    least = np.zeros(len(letters)) if exact else np.full(len(letters), FAINTEST)
    crowded = np.count_nonzero(letters >= least[:, None], axis=1) > MAX_TRIED
    if crowded.any() and not exact:
        least[crowded] = np.partition(letters[crowded], -MAX_TRIED, axis=1)[:, -MAX_TRIED]
    frames, tried = np.nonzero(letters >= least[:, None])
    first_tried = offsets(np.bincount(frames, minlength=len(letters)))
    # Room for every prefix that could arise. Only the rows that are used get touched.
    room = 1 + width * len(tried)
    links = np.empty((room, 7), np.int64)
    values = np.empty((room, 6))
    limits = (float(weight), float(bonus), width, 0.0 if exact else BEAM)
    alive = _Alive(np.zeros(width, np.int64), np.empty(width), np.empty(width * scores.shape[1], np.int64))
    kept = _Predictions(np.full(SLOTS, -1), np.empty((SLOTS, *room_for_chances(guide).shape), np.float32))
    living = _search(probabilities, tried.copy(), first_tried, guide, kept, links, values, alive, *limits)
    ends = alive.prefixes[:living]
    totals = alive.masses[:living]
    for place in np.argsort(-totals, kind="stable"):
        units = []
        prefix = ends[place]
        while prefix:
            units.append(int(links[prefix, UNIT]))
            prefix = links[prefix, PARENT]
        yield Spelling(units[::-1], float(totals[place]))


@in_place
def _search(
    probabilities: Array,
    tried: Array,
    first_tried: Array,
    guide: Guide,
    kept: _Predictions,
    links: Array,
    values: Array,
    room: _Alive,
    weight: float,
    bonus: float,
    width: int,
    beam: float,
) -> int:
    """Give the number of prefixes that are alive at the end.

    Prefixes form a tree. Each holds the mass of its paths that end in a blank, and of those that end in its letter.

    The masses include the language model's factors, and are scaled at each frame so that the best prefix has 1.
    """
    _record(links, values, ROOT, ROOT - 1, first_state(guide))  # it has no unit
    values[0, BLANK_END] = 1
    values[0, LETTER_END] = 0
    prefixes = 1
    alive, masses, reached = room
    living = 1
    log_scale = 0.0
    for t in range(len(probabilities)):
        frame = probabilities[t]
        most = 0.0
        least = np.inf
        for place in range(living):
            prefix = alive[place]
            reached[place] = prefix
            links[prefix, SEEN_AT] = t
            values[prefix, NEXT_BLANK_END] = (values[prefix, BLANK_END] + values[prefix, LETTER_END]) * frame[BLANK]
            values[prefix, NEXT_LETTER_END] = values[prefix, LETTER_END] * frame[1 + links[prefix, UNIT]]
            most = max(most, values[prefix, NEXT_BLANK_END] + values[prefix, NEXT_LETTER_END])
            least = min(least, values[prefix, NEXT_BLANK_END] + values[prefix, NEXT_LETTER_END])
        # A new prefix must beat those that are alive, and the language model can give it no more than the bonus.
        floor = max(beam * most, least if living == width else 0.0) / np.exp(bonus)

        count = living
        for prefix in alive[:living]:
            state = State(links[prefix, CONTEXT], links[prefix, WORD], values[prefix, LISTED])
            for unit in tried[first_tried[t] : first_tried[t + 1]]:
                mass = values[prefix, BLANK_END]
                if unit != links[prefix, UNIT]:
                    mass += values[prefix, LETTER_END]
                mass *= frame[1 + unit]
                child = links[prefix, FIRST_CHILD]
                while child >= 0 and links[child, UNIT] != unit:
                    child = links[child, SIBLING]
                if mass <= floor and (child < 0 or links[child, SEEN_AT] != t):
                    continue
                if child < 0:
                    slot = _predicted(guide, state.context, kept)
                    chance, following = step(guide, state, kept.chances[slot], unit)
                    child = prefixes
                    prefixes += 1
                    _record(links, values, child, unit, following)
                    links[child, PARENT] = prefix
                    links[child, SIBLING] = links[prefix, FIRST_CHILD]
                    links[prefix, FIRST_CHILD] = child
                    values[child, GAIN] = np.exp(weight * np.log(chance) + bonus)
                if links[child, SEEN_AT] != t:
                    links[child, SEEN_AT] = t
                    values[child, NEXT_BLANK_END] = 0
                    values[child, NEXT_LETTER_END] = 0
                    reached[count] = child
                    count += 1
                values[child, NEXT_LETTER_END] += mass * values[child, GAIN]
                floor = max(floor, beam * values[child, NEXT_LETTER_END] / np.exp(bonus))

        living = _keep_best(reached[:count], values, beam, alive, masses)
        best = max(masses[0], TINY)
        log_scale += np.log(best)
        for prefix in alive[:living]:
            values[prefix, BLANK_END] = values[prefix, NEXT_BLANK_END] / best
            values[prefix, LETTER_END] = values[prefix, NEXT_LETTER_END] / best

    for place in range(living):
        prefix = alive[place]
        state = State(links[prefix, CONTEXT], links[prefix, WORD], values[prefix, LISTED])
        masses[place] = log_scale + np.log(values[prefix, BLANK_END] + values[prefix, LETTER_END])
        masses[place] += weight * log_ending(guide, state, kept.chances[0])
    return living


@inner
def _predicted(guide: Guide, context: int, kept: _Predictions) -> int:
    """The slot that holds the prediction after a context."""
    slot = context % SLOTS
    if kept.contexts[slot] != context:
        predict(guide, State(context, BETWEEN_WORDS, guide.word_share), kept.chances[slot])
        kept.contexts[slot] = context
    return slot


@inner
def _record(links: Array, values: Array, prefix: int, unit: int, state: State) -> None:
    links[prefix, UNIT] = unit
    links[prefix, CONTEXT] = state.context
    links[prefix, WORD] = state.prefix
    links[prefix, FIRST_CHILD] = -1
    links[prefix, SEEN_AT] = -1
    values[prefix, LISTED] = state.listed


@inner
def _keep_best(reached: Array, values: Array, beam: float, alive: Array, masses: Array) -> int:
    """Sort as many prefixes as fit into `alive`, the heaviest first, and give the number that lie within the beam."""
    living = 0
    for prefix in reached:
        mass = values[prefix, NEXT_BLANK_END] + values[prefix, NEXT_LETTER_END]
        if living == len(alive) and mass <= masses[-1]:
            continue
        living = min(living + 1, len(alive))
        place = living - 1
        while place and masses[place - 1] < mass:
            alive[place] = alive[place - 1]
            masses[place] = masses[place - 1]
            place -= 1
        alive[place] = prefix
        masses[place] = mass
    while living > 1 and masses[living - 1] <= beam * masses[0]:
        living -= 1
    return living
