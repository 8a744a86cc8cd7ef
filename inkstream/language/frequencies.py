"""What the package `wordfreq` knows of a language. Its data is by Robyn Speer, under CC BY-SA 4.0."""

from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from inkstream.errors import ConfigError
from inkstream.language.words import WORD

MAX_WORDS = 120_000  # the commonest are used
COMMON_LETTER = 2e-5  # the share of a language's letters from which one belongs to its alphabet
RARE_WORD = 1e-7  # the frequency that stands in for a word which a list lacks
MIN_KNOWN = 0.6  # the share of a text's words that a language must have to be taken for its own
MIN_TELLING = 30  # words that it takes to tell a language
MAX_TELLING = 2_000

# The lists hold bare words. These shares of them get what running text has besides.
CAPITALIZED = 0.1
IN_CAPITALS = 0.01
NUMBERS = 0.03
BETWEEN_WORDS = {" ": 86, ", ": 6, ". ": 4, "-": 1.4, "'": 0.3, " (": 0.4, ") ": 0.4, " : ": 0.3, "; ": 0.2}
BETWEEN_WORDS |= {"? ": 0.1, "! ": 0.1, ' "': 0.2, '" ': 0.2, " - ": 0.2, "/": 0.1}
ELIDED = {"fr": "c d j l m n qu s t jusqu lorsqu aujourd", "it": "all c d dall dell l nell sull", "ca": "d l m n s t"}
UNSPACED = ("ja", "zh")
WORDS_A_LINE = 9


def language_code(name: str) -> str:
    """The code under which `wordfreq` has a language. A region, as in fr-CA, is dropped."""
    from wordfreq import available_languages

    code = name.lower().replace("_", "-").partition("-")[0]
    code = {"no": "nb", "hr": "sh", "sr": "sh", "bs": "sh", "tl": "fil"}.get(code, code)
    if code not in available_languages():
        raise ConfigError(f"unknown language {name!r}; choose from {', '.join(sorted(available_languages()))}")
    return code


@lru_cache(2)
def word_frequencies(code: str, size: str = "best") -> dict[str, float]:
    """Case-folded words that are letters alone."""
    from wordfreq import available_languages, read_cBpack

    frequencies: dict[str, float] = {}
    for centibels, words in enumerate(read_cBpack(available_languages(size)[language_code(code)])):
        frequency = 10 ** (-centibels / 100)
        for word in words:
            parts = [word] if word.isalpha() else WORD.findall(word)
            for part in parts:
                frequencies[part] = frequencies.get(part, 0) + frequency
        if len(frequencies) >= MAX_WORDS:
            break
    return frequencies


def common_letters(code: str) -> dict[str, float]:
    """A language's small letters, each with its share of them all."""
    counts: dict[str, float] = {}
    for word, frequency in word_frequencies(code, "small").items():
        for letter in word:
            counts[letter] = counts.get(letter, 0) + frequency
    total = sum(counts.values())
    return {letter: count / total for letter, count in counts.items() if count / total >= COMMON_LETTER}


def synthetic_lines(code: str, words: int) -> list[str]:
    """Made-up text from which a letter n-gram learns a language's spelling, and where capitals and punctuation go."""
    code = language_code(code)
    frequencies = word_frequencies(code)
    listed = list(frequencies)
    rng = np.random.default_rng(0)
    elided = ELIDED.get(code, "").split()
    drawn = _draw(rng, frequencies.values(), words)
    gaps = np.array(list(BETWEEN_WORDS))[_draw(rng, BETWEEN_WORDS.values(), words)].tolist()
    pieces: list[str] = []
    for place, gap, lot in zip(drawn, gaps, rng.random(words), strict=True):
        word = listed[place]
        if word in elided:
            gap = "'"
        if lot < NUMBERS:
            word = str(int(10 ** rng.uniform(0, 3.4)))
        elif lot < NUMBERS + IN_CAPITALS:
            word = word.upper()
        elif lot < NUMBERS + IN_CAPITALS + CAPITALIZED or (pieces and pieces[-1].endswith(". ")):
            word = word.capitalize()
        pieces.append(word + (gap.strip() if code in UNSPACED else gap))
    return ["".join(pieces[start : start + WORDS_A_LINE]).strip() for start in range(0, words, WORDS_A_LINE)]


def _draw(rng: np.random.Generator, weights: Iterable[float], count: int) -> list[int]:
    shares = np.fromiter(weights, float)
    return rng.choice(len(shares), count, p=shares / shares.sum()).tolist()


def detect_language(texts: Iterable[str]) -> str:
    """The code of the language under which some texts' words are likeliest, or "" if none fits them."""
    from wordfreq import available_languages, read_cBpack

    words = WORD.findall(" ".join(texts).casefold())
    if len(words) < MIN_TELLING:
        return ""
    counts = Counter(words[:: len(words) // MAX_TELLING + 1])
    fits = {}
    for code, path in available_languages("small").items():
        gain = 0.0  # over a language that has none of the words
        known = 0
        for centibels, listed in enumerate(read_cBpack(path)):
            met = sum(counts[word] for word in counts.keys() & listed)
            gain += met * (-centibels / 100 - np.log10(RARE_WORD))
            known += met
        if known >= MIN_KNOWN * counts.total():
            fits[code] = gain
    return max(sorted(fits), key=fits.__getitem__, default="")
