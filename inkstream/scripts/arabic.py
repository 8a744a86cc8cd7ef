"""Arabic text as letter shapes in reading order.

A shape is named by its letters and its position, such as ``ب:initial``, ``لا:final`` or, with a shadda, ``رّ:final``.
Digits, spaces and punctuation are named by themselves. Vowel marks have no shapes.
"""

import unicodedata
from collections.abc import Iterator
from functools import cache
from itertools import pairwise

from inkstream.scripts.direction import written_order

SHADDA = "\u0651"
LAM = "ل"
ALIFS = "اأإآٱ"
NON_JOINER = "\u200c"
POSITIONS = {(False, False): "isolated", (False, True): "initial", (True, True): "medial", (True, False): "final"}

# The other positions, most alike first: shapes differ more by their tail than by the join that leads into them.
_NEAREST = {
    "isolated": ("final", "initial", "medial"),
    "final": ("isolated", "medial", "initial"),
    "initial": ("medial", "isolated", "final"),
    "medial": ("initial", "final", "isolated"),
}
_CARRIERS = str.maketrans("أإآٱؤئىیک", "ااااويييك")


@cache
def joining_type(character: str) -> str:
    """Unicode's: D joins on both sides, R only to the letter before, and U to neither."""
    import regex

    return next((kind for kind in "DR" if regex.match(rf"\p{{Joining_Type={kind}}}", character)), "U")


@cache
def is_letter(character: str) -> bool:
    """Whether a character is a letter of Arabic, or of another script that joins its letters from right to left."""
    kind = unicodedata.bidirectional(character)
    joins_leftwards = kind == "AL" or (kind == "R" and joining_type(character) != "U")
    return unicodedata.category(character) == "Lo" and joins_leftwards


def shapes(text: str) -> list[str]:
    """The shapes of a text, from right to left."""
    clusters: list[str] = []
    for character in written_order(text, right_to_left=True):
        if unicodedata.category(character) == "Mn":
            if character == SHADDA and clusters and is_letter(clusters[-1][0]):
                clusters[-1] += SHADDA
        elif character in ALIFS and clusters and clusters[-1].rstrip(SHADDA) == LAM:
            clusters[-1] += character
        else:
            clusters.append(character)
    joins = [False, *(_joins(first, second) for first, second in pairwise(clusters)), False]
    return [
        f"{cluster}:{POSITIONS[joins[index], joins[index + 1]]}" if is_letter(cluster[0]) else cluster
        for index, cluster in enumerate(clusters)
        if cluster != NON_JOINER
    ]


def ligature(first: str, second: str) -> str:
    """The name of two joined shapes written as one."""
    position = POSITIONS[first.endswith(":medial"), second.endswith(":medial")]
    return f"{letters_of(first)}{letters_of(second)}:{position}"


def letters_of(shape: str) -> str:
    return shape.rpartition(":")[0] if len(shape) > 1 else shape


def stand_ins(shape: str) -> Iterator[list[str]]:
    """Spellings that may replace a shape which has no model, the best first."""
    letters, _, position = shape.rpartition(":")
    if not letters:
        return
    bare = letters.replace(SHADDA, "")
    plain = bare.translate(_CARRIERS)
    relatives = [plain[:-1] + alif for alif in ALIFS] if plain[-1] in ALIFS else [plain]
    for place in (position, *_NEAREST[position]):
        for form in (letters, bare, bare + SHADDA, *relatives):
            yield [f"{form}:{place}"]
    if len(bare) == 2:
        yield [f"{LAM}:{'medial' if position == 'final' else 'initial'}", f"{bare[1]}:final"]


def _joins(first: str, second: str) -> bool:
    last = first.rstrip(SHADDA)[-1]
    return is_letter(last) and is_letter(second[0]) and joining_type(last) == "D" and joining_type(second[0]) != "U"
