"""Scripts and their directions, from Unicode's data, and the order in which a text's characters lie on the paper."""

import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import cache

RIGHT_TO_LEFT_KINDS = frozenset(("R", "AL", "AN"))  # the bidirectional classes that can turn left-to-right text
LEFT_TO_RIGHT_KINDS = frozenset(("L", "EN", "AN"))  # and those that can turn right-to-left text


def detect_script(texts: Iterable[str]) -> str:
    """Unicode's name, in small letters, for the script of most letters; or of most digits, where there are no letters."""
    characters = Counter("".join(texts))
    letters = [character for character in characters if character.isalpha()]
    digits = [character for character in characters if character.isdecimal()]
    scripts: Counter[str] = Counter()
    for character in letters or digits:
        scripts[_script_of(character)] += characters[character]
    del scripts["common"]
    return max(sorted(scripts), key=scripts.__getitem__, default="latin")


def _script_of(character: str) -> str:
    if character.isascii():
        return "latin" if character.isalpha() else "common"
    from fontTools import unicodedata as unicode_scripts

    return str(unicode_scripts.script_name(unicode_scripts.script(character))).lower()


@cache
def runs_right_to_left(script: str) -> bool:
    if script in ("latin", "arabic"):  # spares an import
        return script == "arabic"
    from fontTools import unicodedata as unicode_scripts

    return bool(unicode_scripts.script_horizontal_direction(unicode_scripts.script_code(script), "LTR") == "RTL")


def written_order(text: str, right_to_left: bool) -> str:
    """A text's characters as the eye meets them, going along the line in its direction (Unicode's bidi algorithm)."""
    if text.isascii() and not right_to_left:
        return text
    turning = LEFT_TO_RIGHT_KINDS if right_to_left else RIGHT_TO_LEFT_KINDS
    if turning.isdisjoint(map(unicodedata.bidirectional, text)):
        return text
    from bidi import get_display

    shown = str(get_display(text, base_dir="R" if right_to_left else "L"))
    return shown[::-1] if right_to_left else shown


def logical_order(written: str, right_to_left: bool) -> str:
    """A text that is written so. Several may be: among right-to-left words, both Rue 12 and 12 Rue show as Rue 12.

    The algorithm nearly undoes itself, and is tried from both ends of the line. The one that keeps Rue 12 goes first.
    """
    if right_to_left:
        from_the_left = written_order(written[::-1], right_to_left=True)[::-1]
    else:
        from_the_left = written_order(written, right_to_left=False)
    if written_order(from_the_left, right_to_left) == written:
        return from_the_left
    return written_order(written, right_to_left)


def logical_places(written: str, logical: str) -> list[int]:
    """For each character of a text, its place in the `written` order, which differs by stretches that are reversed."""
    places: list[int] = []
    while len(places) < len(logical):
        start = len(places)
        stops = range(start + 1, len(logical) + 1)
        reversed_to = [stop for stop in stops if written[start:stop] == logical[start:stop][::-1]]
        if written[start] == logical[start] or not reversed_to:
            places.append(start)
        else:
            places += reversed(range(start, max(reversed_to)))
    return places
