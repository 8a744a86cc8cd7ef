"""The language model that guides open reading.

A word is drawn from the word tree with the probability `word_share`, and otherwise spelt by the n-gram. So any string
can be read, and a known word gains from its first letter on. The n-gram alone decides where words begin, what lies
between them, and whether a letter is a capital.
"""

import contextlib
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import SampleError
from inkstream.language.frequencies import UNSPACED, language_code, synthetic_lines, word_frequencies
from inkstream.language.ngram import Ngram, build_ngram, child_of, context_after, next_symbols
from inkstream.language.words import NO_LETTER, WORD, WordTree, build_word_tree
from inkstream.machine.compiling import in_place, inner
from inkstream.scripts.alphabet import Alphabet
from inkstream.scripts.arabic import letters_of

SYNTHETIC_WORDS = 12_000  # of made-up text in a language, less as many as the real texts have
MIN_SYNTHETIC_WORDS = 2_000
TEXTS_SHARE = 0.5  # the most that the texts' words weigh against a language's list, which is when all of them recur
BETWEEN_WORDS = 0  # the root of the word tree
ROOT: Any = np.int64(0)  # of the n-gram; for a plain 0, numba would compile what takes it a second time
OFF_TREE = -1  # in place of a node, inside an unknown word


class Guide(NamedTuple):
    """Its symbols are an alphabet's units, then a space for an alphabet that has none, then the edge of a text."""

    ngram: Ngram
    words: WordTree
    word_share: float
    space: int
    edge: int


class State(NamedTuple):
    """What the model remembers of a text."""

    context: int  # a node of the n-gram
    prefix: int  # a node of the word tree
    listed: float  # the probability that the present word comes from the tree


def build_guide(texts: Sequence[str], language: str, alphabet: Alphabet, order: int, word_share: float) -> Guide:
    """Build the guide for open reading from real `texts`, a `language`'s word list, both or neither."""
    counts = Counter(WORD.findall(" ".join(texts).casefold()))
    recurring = 1 - len(counts) / max(counts.total(), 1)  # the chance that the next word is among them
    frequencies = {word: count / counts.total() for word, count in counts.items()}
    if language:
        texts = [*texts, *synthetic_lines(language, max(SYNTHETIC_WORDS - counts.total(), MIN_SYNTHETIC_WORDS))]
        listed = dict(word_frequencies(language))
        odds = TEXTS_SHARE * recurring / (1 - TEXTS_SHARE * recurring) * sum(listed.values())
        for word, share in frequencies.items():
            listed[word] = listed.get(word, 0) + odds * share + 1e-9
        frequencies = listed
        if language_code(language) in UNSPACED:
            word_share = 0
    else:
        word_share *= recurring

    space = alphabet.units.index(" ") if " " in alphabet.units else len(alphabet)
    edge = len(alphabet) + 1
    # With a space at both ends, the first word of a line backs off to the start of any word.
    symbols = [edge]
    for spelling in spell_texts(texts, alphabet):
        symbols += [space, *spelling, space, edge]
    ngram = build_ngram(np.array(symbols), edge + 1, edge, order)
    words = build_word_tree(frequencies if word_share else {}, [*map(letters_of, alphabet.units), " ", ""])
    return Guide(ngram, words, float(word_share), space, edge)


def spell_texts(texts: Sequence[str], alphabet: Alphabet) -> Iterator[list[int]]:
    """A text with an unknown letter still gives its other words."""
    for text in texts:
        try:
            yield alphabet.encode(text)
        except SampleError:
            for word in text.split():
                with contextlib.suppress(SampleError):
                    yield alphabet.encode(word)


@inner
def first_state(guide: Guide) -> State:
    context = context_after(guide.ngram, ROOT, guide.edge)
    context = context_after(guide.ngram, context, guide.space)
    return State(context, BETWEEN_WORDS, guide.word_share)


@inner
def predict(guide: Guide, state: State, chances: Array) -> None:
    """Fill row 0 of `chances` with the n-gram's probability of each symbol, and row 1 with their sum for each kind."""
    next_symbols(guide.ngram, state.context, chances[0])
    if state.listed:
        kinds = guide.words.kind
        for kind in range(chances.shape[1]):
            chances[1, kind] = 0
        for symbol in range(len(kinds)):
            chances[1, kinds[symbol]] += chances[0, symbol]


def room_for_chances(guide: Guide) -> Array:
    return np.empty((2, guide.ngram.symbols + 1), np.float32)


@inner
def step(guide: Guide, state: State, chances: Array, symbol: int) -> tuple[float, State]:
    """The probability of the next symbol, and the state after it. `predict` has filled `chances` for this state."""
    words = guide.words
    context = context_after(guide.ngram, state.context, symbol)
    kind = words.kind[symbol]
    chance = np.float64(chances[0, symbol])
    between_words = State(context, BETWEEN_WORDS, guide.word_share)
    off_tree = State(context, OFF_TREE, 0.0)
    if kind == NO_LETTER and state.prefix == BETWEEN_WORDS:
        return chance, between_words
    if state.listed == 0:
        return chance, between_words if kind == NO_LETTER else off_tree

    spelt = (1 - state.listed) * chance
    drawn = state.listed * chance / chances[1, kind] / words.mass[state.prefix]
    if kind == NO_LETTER:
        return spelt + drawn * words.ending[state.prefix], between_words
    prefix = state.prefix
    for place in range(words.first_letter[symbol], words.first_letter[symbol + 1]):
        prefix = child_of(words.letter, words.first_child, prefix, words.letters[place])
        if prefix == OFF_TREE:
            return spelt, off_tree
    drawn *= words.mass[prefix]
    if state.prefix == BETWEEN_WORDS:
        drawn *= 1 - chances[1, NO_LETTER]
    return spelt + drawn, State(context, prefix, drawn / (spelt + drawn))


@inner
def log_ending(guide: Guide, state: State, chances: Array) -> float:
    """The log probability that a text ends here. `chances` is overwritten."""
    predict(guide, state, chances)
    spaced, state = step(guide, state, chances, guide.space)
    predict(guide, state, chances)
    return np.log(spaced * chances[0, guide.edge])


def log_chances(guide: Guide, spelling: Array) -> Array:
    """The log probability of each unit of a text after those before it, and last that of its end."""
    logs = np.empty(len(spelling) + 1)
    _fill_log_chances(logs, guide, spelling, room_for_chances(guide))
    return logs


@in_place
def _fill_log_chances(logs: Array, guide: Guide, spelling: Array, chances: Array) -> None:
    state = first_state(guide)
    for place in range(len(spelling)):
        predict(guide, state, chances)
        chance, state = step(guide, state, chances, spelling[place])
        logs[place] = np.log(chance)
    logs[-1] = log_ending(guide, state, chances)
