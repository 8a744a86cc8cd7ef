"""The alphabet of Arabic letter bodies (the paper's section 2), and the marks that each letter carries.

Dots are dropped, and most final forms are the initial or medial body followed by one of four tails.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise, product

from inkstream.scripts import arabic

TAILS = ("bowl", "hook", "flat", "stem")
BOWL, HOOK, FLAT, STEM = TAILS
LETTERS = "اأإآبتثجحخدذرزسشصضطظعغفقكلمنهةوؤيىئء"

_PLAIN = str.maketrans("أإآٱتثپجخچذزژشضظغڤةؤىئیکگ", "اااابببحححدررسصطعفهويييكك")
_JOINED_BODY = {"ب": "ٮ", "ن": "ٮ", "ي": "ٮ", "ف": "ڡ", "ق": "ڡ"}
_TAIL = {"ب": FLAT, "ف": FLAT, "ن": BOWL, "ق": BOWL, "س": BOWL, "ص": BOWL, "ل": BOWL, "ح": HOOK, "ع": HOOK, "م": STEM}
# Pairs of bodies that writers stack, the second below the first.
STACKED = {("ل", "م"), ("ل", "ح"), ("ٮ", "ح"), ("ٮ", "م"), ("م", "ح"), ("ح", "م"), ("ڡ", "ح")}

HAMZA = 2  # about as much ink as two dots
_ABOVE = (
    dict.fromkeys("خذزضظغفن", 1) | dict.fromkeys("تقة", 2) | dict.fromkeys("ثشژڤ", 3) | dict.fromkeys("أآؤئ", HAMZA)
)
_BELOW = {"ب": 1, "ج": 1, "ي": 2, "پ": 3, "چ": 3, "إ": HAMZA}


def bodies_of(shape: str) -> list[str]:
    """A shape's body, and its tail if it has one."""
    letters, _, position = shape.rpartition(":")
    if not letters:
        return [] if shape == " " else [shape]
    letters = letters.replace(arabic.SHADDA, "").translate(_PLAIN)
    ends = position in ("final", "isolated")
    last = letters[-1]
    joined_back = position in ("medial", "final")
    tail = [_TAIL[last]] if ends and last in _TAIL else []
    if len(letters) > 1:
        return ["".join(_JOINED_BODY.get(letter, letter) for letter in letters), *tail]
    if last == "ه":
        return [f"ه:{position}"]
    if ends and last in "يك":
        return [f"{last}:final"]
    if last in "عا" and joined_back:
        return [f"{last}:joined", *tail]
    return [_JOINED_BODY.get(last, last), *tail]


def stacked_shapes(text: str) -> list[str]:
    """The vertical ligatures that a text may be written with."""
    names = arabic.shapes(text)
    pairs = [(upper, lower) for upper, lower in pairwise(names) if upper.endswith((":initial", ":medial"))]
    return [
        arabic.ligature(upper, lower) for upper, lower in pairs if (bodies_of(upper)[0], bodies_of(lower)[0]) in STACKED
    ]


def all_shapes() -> list[str]:
    """Every shape of every letter, and every vertical ligature."""
    contexts = [
        f"{before}{letters}{after}"
        for letters in (*LETTERS, *(f"ل{alif}" for alif in "اأإآ"))
        for before in ("", "ب")
        for after in ("", "ب")
    ]
    singles = {shape for text in contexts for shape in arabic.shapes(text)}
    pairs = ["".join(parts) for parts in product(("", "س"), LETTERS, "جحخم", ("", "س"))]
    ligatures = {shape for text in pairs for shape in stacked_shapes(text)}
    return sorted(singles | ligatures)


def marks_of(letters: str) -> tuple[int, int]:
    """Dots above and below."""
    above = sum(_ABOVE.get(letter, 0) for letter in letters) + HAMZA * letters.count(arabic.SHADDA)
    below = sum(_BELOW.get(letter, 0) for letter in letters)
    return above, below


def identical_words(words: Iterable[str]) -> list[list[str]]:
    """The groups of words that only their marks tell apart."""
    groups = defaultdict(list)
    for word in words:
        groups[tuple(body for shape in arabic.shapes(word) for body in bodies_of(shape))].append(word)
    return [group for group in groups.values() if len(group) > 1]
