"""Correcting one word of a line, and the other readings of one."""

import difflib
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain, repeat

import numpy as np

from inkstream.errors import ConfigError
from inkstream.page.editing import line_named, with_line
from inkstream.page.parts import Correction, Page, TextLine

COVERED = 0.5  # of the shorter of a word and a hit, that they share along the line
WORD = re.compile(r"\w+")


def with_word(page: Page, id: str, text: str, box: Sequence[float], fold: Callable[[str], str]) -> Page:
    """Put a word or a phrase where a box lies in a line. The rest of the line stays unchecked.

    A word that differs from `text` only in what `fold` takes away, such as a capital, keeps its spelling.
    """
    line = line_named(page, id)
    if line.is_checked:
        raise ConfigError("this line is checked already; open its page to change it")
    words = [word.text for word in line.words]
    first, stop = _words_in(line, box)
    covered = " ".join(words[first:stop])
    if f" {fold(text)} " not in f" {fold(covered)} ":
        following = next(after for one, after in page.with_following() if one.id == id)
        if stop == len(words) and following and _runs_on(fold(text), fold(covered), fold(following.text or "")):
            raise ConfigError("this hit runs on into the next line; open its page to correct it")
        start, end = _likest_part(covered, text, fold)
        covered = covered[:start] + _with_capitals(text, covered[start:end]) + covered[end:]
    words[first:stop] = [covered]
    earlier = line.correction or Correction("")
    accepted = (
        *earlier.accepted,
        *(word for word in covered.split() if set(fold(word).split()) & set(fold(text).split())),
    )
    return with_line(
        page, replace(line, correction=replace(earlier, text=" ".join(words), checked=False, accepted=accepted))
    )


def _likest_part(covered: str, text: str, fold: Callable[[str], str]) -> tuple[int, int]:
    """Where a run of words that is most like a text starts and stops. So signs stay, and the l' of l'Océan."""
    spans = [found.span() for found in WORD.finditer(covered)]
    runs = [(start, stop) for place, (start, _) in enumerate(spans) for _, stop in spans[place:]]
    return max(runs, key=lambda run: _likeness(fold(text), fold(covered[slice(*run)])), default=(0, len(covered)))


def _with_capitals(text: str, read: str) -> str:
    """A text in small letters gets the capitals of the words that it replaces."""
    if not text.islower():
        return text
    capitals = chain((word[0].isupper() for word in WORD.findall(read)), repeat(False))
    return WORD.sub(lambda word: word[0].capitalize() if next(capitals) else word[0], text)


def _likeness(one: str, other: str) -> float:
    return difflib.SequenceMatcher(None, one, other).ratio()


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
    return _likeness(wanted, whole) > _likeness(wanted, last)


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
