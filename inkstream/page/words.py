"""Correcting one word of a line, and the other readings of one."""

import difflib
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from inkstream.errors import ConfigError
from inkstream.page.editing import line_named, with_line
from inkstream.page.parts import Correction, Page, TextLine

COVERED = 0.5  # of the shorter of a word and a hit, that they share along the line
SIGNS_AROUND = re.compile(r"([^\w]*)(.*?)([^\w]*)")


def with_word(page: Page, id: str, text: str, box: Sequence[float], fold: Callable[[str], str]) -> Page:
    """Put a word or a phrase where a box lies in a line. The rest of the line stays unchecked.

    A word that differs from `text` only in what `fold` takes away, such as a capital, keeps its spelling.
    """
    line = line_named(page, id)
    if line.is_checked:
        return page
    words = [word.text for word in line.words]
    first, stop = _words_in(line, box)
    replaced = " ".join(words[first:stop])
    if f" {fold(text)} " not in f" {fold(replaced)} ":
        following = next(after for one, after in page.with_following() if one.id == id)
        if stop == len(words) and following and _runs_on(fold(text), fold(replaced), fold(following.text or "")):
            raise ConfigError("this hit runs on into the next line; open its page to correct it")
        before, old, after = SIGNS_AROUND.fullmatch(replaced).groups()  # type: ignore[union-attr]
        replaced = before + (text[0].upper() + text[1:] if old[:1].isupper() and text.islower() else text) + after
    words[first:stop] = [replaced]
    accepted = (*(line.correction.accepted if line.correction else ()), *replaced.split())
    return with_line(page, replace(line, correction=Correction(" ".join(words), False, accepted)))


def _words_in(line: TextLine, box: Sequence[float]) -> tuple[int, int]:
    """The places of the first word that a box covers, and of the one after the last."""
    if not line.words:
        return 0, 0
    axis = round(line.angle / 90) % 2
    starts, stops = np.array([word.box[axis::2] for word in line.words]).T
    start, stop = box[axis::2]
    shared = np.minimum(stops, stop) - np.maximum(starts, start)
    shares = shared / np.maximum(np.minimum(stops - starts, stop - start), 1)
    covered = np.flatnonzero(shares >= min(COVERED, shares.max()))
    return int(covered[0]), int(covered[-1]) + 1


def _runs_on(wanted: str, last: str, following: str) -> bool:
    whole = last + "".join(following.split()[:1])
    return difflib.SequenceMatcher(None, wanted, whole).ratio() > difflib.SequenceMatcher(None, wanted, last).ratio()


def other_words(words: Sequence[str], place: int, texts: Iterable[str]) -> list[str]:
    """What some other texts of a line have where its `words` have the one at a `place`, each once."""
    found = []
    for others in map(str.split, texts):
        for _, first, stop, other_first, other_stop in difflib.SequenceMatcher(None, words, others).get_opcodes():
            if first <= place < stop and stop - first == other_stop - other_first:
                found.append(others[other_first + place - first])
            elif first == place == stop - 1:
                found.append(" ".join(others[other_first:other_stop]))
    return [word for word in dict.fromkeys(found) if word and word != words[place]]


def distinct_words(word: str, others: Iterable[str], fold: Callable[[str], str]) -> list[str]:
    """Each of some others once. Those that differ from an earlier one, or from the `word`, only in signs come last."""
    others = [other for other in dict.fromkeys(others) if other != word]
    first: dict[str, str] = {fold(word): word}
    return sorted(others, key=lambda other: first.setdefault(fold(other), other) != other)
