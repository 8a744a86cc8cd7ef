"""Made-up text for synthetic lines: running words of many languages, names, numbers and dates."""

import string
from collections.abc import Mapping, Sequence
from functools import cache
from typing import TypeVar

import numpy as np

from inkstream.arrays import Array
from inkstream.language.frequencies import BETWEEN_WORDS, ELIDED, word_frequencies
from inkstream.scripts import repertoires

# The real lines are nearly all French, so it gets little here.
LATIN_LANGUAGES = {"en": 36, "de": 12, "it": 12, "es": 9, "pt": 6, "nl": 5, "pl": 5, "tr": 4, "fr": 3}
LATIN_LANGUAGES |= dict.fromkeys(("cs", "da", "fi", "hu", "is", "lt", "lv", "ro", "sh", "sv"), 1)
ARABIC_LANGUAGES = {"ar": 84, "fa": 10, "ur": 6}
RUNNING_TEXT = 0.85  # the power of a word's frequency by which it is drawn for a sentence
LISTED_WORDS = 0.3  # and for a name or a field, where rare words are usual
ARABIC_GAPS = {" ": 90, "، ": 4, ". ": 2, ": ": 1, " - ": 1, "؟ ": 0.4, "؛ ": 0.3, "! ": 0.3, " (": 0.4, ") ": 0.4}
ARABIC_GAPS |= {" «": 0.2, "» ": 0.2, ' "': 0.1}
# In a form of number, 9 is any digit and A any capital.
NUMBER_FORMS = (
    *("9", "99", "999", "9999", "99999", "9999999", "9 999", "99 99 99 99", "999-9999", "99.9", "9.999", "99,99"),
    *("9,999.99", "99.99.1999", "9/9/1899", "99/99/2099", "2099-99-99", "1899", "1999", "99:99", "99%", "(99)", "-99"),
)
LATIN_NUMBER_FORMS = (*NUMBER_FORMS, "AA-999", "A9 9AA", "AA99 9999", "$99.99", "£9", "999 €", "99°", "§ 99", "#99")
ORDINARY_SIGNS = "&+=*@_[]«»"

Choice = TypeVar("Choice")


def pick(rng: np.random.Generator, choices: Sequence[Choice]) -> Choice:
    return choices[int(rng.integers(len(choices)))]


def pick_weighted(rng: np.random.Generator, weights: Mapping[Choice, float]) -> Choice:
    totals = np.cumsum(list(weights.values()))
    return list(weights)[int(totals.searchsorted(rng.random() * totals[-1]))]


def latin_text(rng: np.random.Generator) -> str:
    language = pick_weighted(rng, LATIN_LANGUAGES)
    kind = pick_weighted(rng, {"sentence": 52, "names": 20, "word": 12, "number": 16})
    if kind == "number":
        return " ".join(_number(rng, LATIN_NUMBER_FORMS, string.digits) for _ in range(pick(rng, (1, 1, 1, 2, 3))))
    if kind == "sentence":
        text = _sentence(rng, language)
    elif kind == "names":
        names = [_latin_word(rng, language, LISTED_WORDS).capitalize() for _ in range(rng.integers(1, 4))]
        initial = pick(rng, string.ascii_uppercase) + ". " if rng.random() < 0.25 else ""
        text = initial + pick(rng, (" ", " ", " ", "-", ", ")).join(names)
    else:
        text = _latin_word(rng, language, pick(rng, (RUNNING_TEXT, LISTED_WORDS)))
    return text.upper() if rng.random() < 0.07 else text


def _sentence(rng: np.random.Generator, language: str) -> str:
    capitalized = 0.3 if language == "de" else 0.13
    text = ""
    for _ in range(rng.integers(3, 9)):
        word = _latin_word(rng, language, RUNNING_TEXT)
        gap = "'" if word in ELIDED.get(language, "").split() else pick_weighted(rng, BETWEEN_WORDS)
        lot = rng.random()
        if lot < 0.03:
            word = _number(rng, NUMBER_FORMS[:4], string.digits)
        elif lot < 0.04:
            word = pick(rng, ORDINARY_SIGNS)
        elif lot < 0.04 + capitalized or text.endswith(". ") or (word, language) == ("i", "en"):
            word = word.capitalize()
        elif lot > 0.99 and language == "en":
            word += "'s"
        text += word + gap
    return text.rstrip(" (")


def _latin_word(rng: np.random.Generator, language: str, power: float) -> str:
    word = _word(rng, language, power)
    return word.replace("ss", "ß") if language == "de" and rng.random() < 0.5 else word  # the lists have folded it


def arabic_text(rng: np.random.Generator) -> str:
    language = pick_weighted(rng, ARABIC_LANGUAGES)
    digits = pick(rng, (string.digits, repertoires.ARABIC_DIGITS if language == "ar" else repertoires.PERSIAN_DIGITS))
    kind = pick_weighted(rng, {"word": 52, "letters": 10, "names": 17, "sentence": 13, "number": 8})
    if kind == "number":
        return _number(rng, NUMBER_FORMS, digits)
    if kind == "letters":  # the rare ones would otherwise be learnt last
        return "".join(pick(rng, repertoires.ARABIC_LETTERS[7:]) for _ in range(rng.integers(2, 7)))
    if kind == "sentence":
        words = [_word(rng, language, RUNNING_TEXT) for _ in range(rng.integers(4, 10))]
        if rng.random() < 0.15:
            words[rng.integers(len(words))] = _number(rng, NUMBER_FORMS[:4], digits)
        return "".join(word + pick_weighted(rng, ARABIC_GAPS) for word in words).rstrip(" («")
    return " ".join(_word(rng, language, LISTED_WORDS) for _ in range(1 if kind == "word" else rng.integers(2, 4)))


def _number(rng: np.random.Generator, forms: Sequence[str], digits: str) -> str:
    choices = {"9": digits, "A": string.ascii_uppercase}
    text = "".join(pick(rng, choices.get(character, character)) for character in pick(rng, forms))
    return text.translate(str.maketrans(string.digits, digits))


def _word(rng: np.random.Generator, language: str, power: float) -> str:
    words, totals = _words(language, power)
    return words[int(totals.searchsorted(rng.random() * totals[-1]))]


@cache
def _words(language: str, power: float) -> tuple[list[str], Array]:
    """A language's words in the letters that `base` learns, and the running sum of their weights."""
    letters = set(string.ascii_letters + repertoires.ACCENTED + repertoires.ROMANIAN)
    if language in ARABIC_LANGUAGES:
        letters = set(repertoires.ARABIC_LETTERS + repertoires.PERSIAN_AND_URDU_LETTERS)
    frequencies = {word: share for word, share in word_frequencies(language, "small").items() if letters >= set(word)}
    return list(frequencies), np.cumsum(np.fromiter(frequencies.values(), float) ** power)
