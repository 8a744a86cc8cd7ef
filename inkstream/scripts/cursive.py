"""How joined Latin letters begin and end, which decides the ligature between two (Bercu and Delyon, section 3.4)."""

import unicodedata

START = "^"
END = "$"

# The primitives of each letter as it is taught: Loop, Cusp or Hump, turning anticlockwise (+) or clockwise (-).
SCHOOL_FORMS = {
    "a": "H+ C- H+", "b": "L+ H+ C- H+", "c": "C- H+", "d": "H+ C+ H+", "e": "L+ H+", "f": "L+ L+ H+", "g": "H+ C+ L-",
    "h": "L+ C- H- H+", "i": "C+ H+", "j": "C+ L-", "k": "L+ C- L- H+", "l": "L+ H+", "m": "H- C- H- C- H- H+",
    "n": "H- C- H- H+", "o": "H+ L+ H+", "p": "C+ C- H- H+", "q": "H+ C+ C- H+", "r": "C+ H- H+", "s": "C+ H- C-",
    "t": "C+ H+", "u": "C+ H+ C+ H+", "v": "H- H+ C+", "w": "C+ H+ C+ H+ C+", "x": "H- C- H+", "y": "H- H+ C+ L-",
    "z": "H- C- H- L-",
}  # fmt: skip

_BEGINNINGS = {"round": "acdgoq", "tall": "befhklt", "pointed": "ijprsuw", "arched": "mnvxyz"}
_ENDINGS = {"low": "acdehiklmnrtux", "high": "bovw", "deep": "fgjqyz", "closed": "ps"}


def base_letter(letter: str) -> str:
    return unicodedata.normalize("NFD", letter)[0]


def beginning_of(letter: str) -> str:
    return next((name for name, letters in _BEGINNINGS.items() if base_letter(letter) in letters), "other")


def ending_of(letter: str) -> str:
    return next((name for name, letters in _ENDINGS.items() if base_letter(letter) in letters), "other")


def contexts() -> list[str]:
    """What may come before a letter: the start of the word, or a class of letter endings."""
    return [START, *_ENDINGS, "other"]
