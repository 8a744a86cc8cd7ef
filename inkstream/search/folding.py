"""Text as search compares it: in small letters, without accents or vowel marks, and with one form of alef."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import ConfigError

BLANK = 0  # the symbol of a frame that shows no new letter
BOUNDARY = 1  # that of a space, or of any other sign that is no letter or digit
HYPHENS = "-‐‑¬=⸗"  # with which writers break a word at a line's end
MAX_QUERY = 60  # letters
MAX_SPELLINGS = 8
# A network has one class for each of these, which folding turns into two letters.
LIGATURES = {"ss": "ß", "ae": "æ", "oe": "œ", "لا": "ﻻ"}

_PLAIN: dict[int, int | str | None] = {**str.maketrans("łøđħıðٱىیکةۀہے", "lodhidاييكهههي", "ـ\u200c\u200d")}
_PLAIN |= {ord(ligature): letters for letters, ligature in LIGATURES.items()}
# Stored evidence uses these places as symbols, so the order must never change.
_OWN_SYMBOLS = "0123456789abcdefghijklmnopqrstuvwxyzßæœþءابتثجحخدذرزسشصضطظعغفقكلمنهويﻻپچژگٹڈڑںھ"
_SHARED_SYMBOLS = 128  # the letters of all other scripts share the upper half of a byte


def fold(text: str) -> str:
    """The words of a text in their plain form, with one space between them."""
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    bare = "".join(character for character in decomposed if unicodedata.category(character) != "Mn").translate(_PLAIN)
    plain = (str(unicodedata.decimal(sign)) if sign.isdecimal() else sign if sign.isalpha() else " " for sign in bare)
    return " ".join("".join(plain).split())


def _symbol(character: str) -> int:
    if character == " ":
        return BOUNDARY
    place = _OWN_SYMBOLS.find(character)
    return BOUNDARY + 1 + place if place >= 0 else _SHARED_SYMBOLS + ord(character) % _SHARED_SYMBOLS


@cache
def symbol_of(letters: str) -> int:
    """The symbol for one of a network's classes."""
    folded = fold(letters)
    return _symbol(LIGATURES.get(folded, folded)[0]) if folded else BOUNDARY if not letters.isalnum() else BLANK


class Written(NamedTuple):
    """A query's symbols, in the order in which a line's frames would show them."""

    symbols: Array
    right_to_left: bool | None  # the direction of the lines that this holds for, or None for all


@dataclass(frozen=True)
class Query:
    text: str  # as it was typed
    words: str  # folded
    is_prefix: bool

    @classmethod
    def of(cls, text: str) -> "Query":
        words = fold(text)
        if not words:
            raise ConfigError(f"the query {text!r} has no letter or digit")
        if len(words) > MAX_QUERY:
            raise ConfigError(f"the query {text[:20]!r}… is longer than the limit of {MAX_QUERY} letters")
        if "*" in text.strip()[:-1]:
            raise ConfigError(f"the query {text!r} has a * inside; it can only stand at the end, as in Back*")
        return cls(text, words, text.strip().endswith("*"))

    def spellings(self) -> list[Written]:
        """The ways in which it may be written: with and without each ligature, and for a number, in either direction."""
        from inkstream.scripts.direction import detect_script, runs_right_to_left

        if any(map(str.isalpha, self.words)):
            return [
                Written(symbols, None) for symbols in self._symbols(runs_right_to_left(detect_script([self.words])))
            ]
        directions = (False,) if self.is_prefix else (False, True)  # a number's start is its end in an Arabic line
        return [Written(symbols, direction) for direction in directions for symbols in self._symbols(direction)]

    def _symbols(self, right_to_left: bool) -> list[Array]:
        from inkstream.scripts.direction import written_order

        parts = re.split(f"({'|'.join(LIGATURES)})", written_order(self.words, right_to_left))
        choices = product(*((part, LIGATURES[part]) if part in LIGATURES else (part,) for part in parts))
        spelt = ["".join(choice) for choice in islice(choices, MAX_SPELLINGS)]
        return [np.array(list(map(_symbol, spelling)), np.uint8) for spelling in spelt]

    def places_in(self, folded: str) -> list[int]:
        """The places at which it begins in a folded text."""
        ending = "" if self.is_prefix else "(?![^ ])"
        return [found.start() for found in re.finditer(f"(?<![^ ]){re.escape(self.words)}{ending}", folded)]


def run_on(text: str, following: str) -> list[str]:
    """A line's folded text followed by the next line's. If a hyphen may break a word there, it is also given joined."""
    ending = text.rstrip()[-2:]
    is_broken = len(ending) == 2 and ending[0].isalpha() and ending[1] in HYPHENS
    return [f"{fold(text)}{joint}{fold(following)}".rstrip() for joint in ([" ", ""] if is_broken else [" "])]
