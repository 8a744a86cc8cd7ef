"""From a regular expression to an automaton over a model's letters.

Python's `re` parses the pattern and says which letters each class holds, and interegular makes the automaton deterministic.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from re import _compiler, _parser  # type: ignore[attr-defined]
from typing import Any, NamedTuple

from inkstream.errors import ConfigError

PLACEHOLDER = "{lexicon}"
LEXICON = "\ue000"  # the symbol that stands for any word of the lexicon
MAX_LENGTH = 5_000  # characters of a pattern
MAX_PLACES = 5_000  # letters and classes, once counted repeats are written out
MAX_STATES = 2_000
MAX_STEPS = 1_500_000  # of making the automaton, which bounds the time; repeats of what may be empty take most
PATIENCE = 0.2  # seconds; nested repeats can take for ever to find that a text does not match
NUMBER_SEPARATORS = frozenset(".,:/")  # between digits they run with the number
UNSUPPORTED = {
    "ASSERT": "looking ahead or behind",
    "ASSERT_NOT": "looking ahead or behind",
    "FAILURE": "looking ahead or behind",
    "GROUPREF": "a back reference",
    "GROUPREF_EXISTS": "a conditional group",
    "ATOMIC_GROUP": "an atomic group",
    "POSSESSIVE_REPEAT": "a possessive repeat",
    "AT": "an anchor or a word boundary inside the pattern",
}


class Node(NamedTuple):
    """One of some `letters`, or its `parts` one after another, or any one of them; from `least` to `most` times."""

    letters: frozenset[str] | None = None
    parts: tuple["Node", ...] = ()
    choice: bool = False
    least: int = 1
    most: int | None = 1


@dataclass(frozen=True)
class Automaton:
    """State 0 is the start."""

    moves: Sequence[dict[str, int]]  # for each state, by letter or `LEXICON`
    finals: Collection[int]
    unknown: Collection[str] = ()  # letters that the pattern names, and the model lacks


def matcher(pattern: str) -> Callable[[str], bool]:
    """It tells whether a whole text matches. Where the lexicon stands, it takes anything."""
    import regex

    if len(pattern) > MAX_LENGTH:
        raise ConfigError(f"the pattern is longer than the limit of {MAX_LENGTH:,} characters; use a lexicon")
    stated = unicodedata.normalize("NFC", pattern).replace(PLACEHOLDER, "(?:.+)")
    try:
        if _written_out(_parser.parse(stated)) > MAX_PLACES:  # compiling it would take all memory
            raise ConfigError(
                f"the pattern {pattern}: written out, it is longer than the limit of {MAX_PLACES:,} letters"
            )
        re.compile(stated)
        compiled = regex.compile(stated)
    except (re.error, regex.error, OverflowError, RecursionError) as error:
        raise ConfigError(f"the pattern {pattern} is not valid: {error}") from None

    def matches(text: str) -> bool:
        try:
            return bool(compiled.fullmatch(text, timeout=PATIENCE))
        except TimeoutError:
            return False

    return matches


def pattern_of_letters(texts: Iterable[str]) -> str:
    """A pattern that matches any string of the characters in some texts."""
    return f"[{re.escape(''.join(sorted(set(''.join(texts)))))}]+"


def _written_out(parsed: Any) -> int:
    """How many letters and classes a pattern, or any part of it as Python parses it, has with its repeats written out."""
    if isinstance(parsed, _parser.SubPattern):
        return sum(max(_written_out(item), 1) for item in parsed)
    if not isinstance(parsed, tuple | list) or not parsed:
        return 0
    if str(parsed[0]).endswith("_REPEAT"):
        least, most, inner = parsed[1]
        return max(_written_out(inner), 1) * (least + 1 if most == _parser.MAXREPEAT else most)
    return sum(map(_written_out, parsed))


def require_valid(pattern: str) -> None:
    """Raise `ConfigError` for a pattern that is no regular expression, or is too large."""
    matcher(pattern)


def compile_pattern(pattern: str, letters: Collection[str], right_to_left: bool = False) -> Automaton:
    """It accepts the texts of these `letters` that match as a whole, in the order in which they are written."""
    require_valid(pattern)
    parsed = _parser.parse(unicodedata.normalize("NFC", pattern).replace(PLACEHOLDER, LEXICON))
    translator = _Translator(letters)
    try:
        tree = translator.sequence(parsed, parsed.state.flags, True, True)
        automaton = _determinize(_as_written(tree) if right_to_left else tree)
        return replace(automaton, unknown=sorted(translator.unknown))
    except ConfigError as error:
        raise ConfigError(f"the pattern {pattern}: {error}") from None


class _Translator:
    def __init__(self, letters: Collection[str]):
        self.letters = letters
        self.unknown: set[str] = set()

    def sequence(self, items: Any, flags: int, at_start: bool, at_end: bool) -> Node:
        """A whole text must match anyway, so anchors at the pattern's ends say nothing."""
        items = list(items)
        if at_start and items and str(items[0][1]) in ("AT_BEGINNING", "AT_BEGINNING_STRING"):
            items.pop(0)
        if at_end and items and str(items[-1][1]) in ("AT_END", "AT_END_STRING"):
            items.pop()
        last = len(items) - 1
        return Node(
            parts=tuple(
                self.item(item, flags, at_start and place == 0, at_end and place == last)
                for place, item in enumerate(items)
            )
        )

    def item(self, item: Any, flags: int, at_start: bool, at_end: bool) -> Node:
        operator, value = item
        name = str(operator)
        if name in UNSUPPORTED:
            raise ConfigError(f"{UNSUPPORTED[name]} is not supported")
        if name == "BRANCH":
            return Node(parts=tuple(self.sequence(branch, flags, at_start, at_end) for branch in value[1]), choice=True)
        if name == "SUBPATTERN":
            _, added, removed, inner = value
            return self.sequence(inner, (flags | added) & ~removed, at_start, at_end)
        if name in ("MAX_REPEAT", "MIN_REPEAT"):
            least, most, inner = value
            body = self.sequence(inner, flags, False, False)
            return Node(parts=(body,), least=least, most=None if most == _parser.MAXREPEAT else most)
        state = _parser.State()
        state.flags = flags
        single = _compiler.compile(_parser.SubPattern(state, [item]), flags)
        literals = value if name == "IN" else [item]  # `re` turns a choice of single letters into a class
        names_lexicon = any(str(kind) == "LITERAL" and code == ord(LEXICON) for kind, code in literals)
        letters = frozenset([*filter(single.fullmatch, self.letters), *([LEXICON] if names_lexicon else [])])
        if name == "LITERAL" and not letters:
            self.unknown.add(chr(value))
        return Node(letters)


def _letters_in(node: Node) -> Iterator[str]:
    yield from node.letters or ()
    for part in node.parts:
        yield from _letters_in(part)


def _as_written(node: Node) -> Node:
    """In right-to-left writing, a number or a Latin word is met from its end."""
    if _runs_left_to_right(node):
        return _reversed(node)
    if node.choice:
        return node._replace(parts=tuple(map(_as_written, node.parts)))
    turning = list(map(_runs_left_to_right, node.parts))
    for place in range(1, len(node.parts) - 1):
        if turning[place - 1] and turning[place + 1] and set(_letters_in(node.parts[place])) <= NUMBER_SEPARATORS:
            turning[place] = True
    parts: list[Node] = []
    for turns, run in groupby(zip(turning, node.parts, strict=True), lambda pair: pair[0]):
        members = [part for _, part in run]
        parts += map(_reversed, reversed(members)) if turns else map(_as_written, members)
    return node._replace(parts=tuple(parts))


def _runs_left_to_right(node: Node) -> bool:
    letters = set(_letters_in(node)) - NUMBER_SEPARATORS
    kinds = {unicodedata.bidirectional(letter) for letter in letters}
    return LEXICON not in letters and bool(kinds) and kinds <= {"L", "EN", "AN"}


def _reversed(node: Node) -> Node:
    return node._replace(parts=tuple(map(_reversed, reversed(node.parts))))


class _Places:
    """Each letter or class of the written-out pattern, with those that may follow it (Glushkov 1961). Place 0 is the start."""

    def __init__(self) -> None:
        self.letters: list[frozenset[str]] = [frozenset()]
        self.following: list[set[int]] = [set()]
        self._steps = 0

    def spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise ConfigError("it can match one text in too many ways; write a repeat such as (.?){50} as .{0,50}")

    def add(self, node: Node, before: set[int]) -> set[int]:
        """The places at which a text may stand after the node, if it stood at some `before` it."""
        for _ in range(node.least):
            before = self._once(node, before)
        if node.most is None:
            first_new = len(self.letters)
            after = self._once(node, before)
            entries = {place for start in before for place in self.following[start] if place >= first_new}
            self.spend(len(after) * len(entries))
            for place in after:
                self.following[place] |= entries
            return before | after
        ends = set(before)
        for _ in range(node.most - node.least):
            before = self._once(node, before)
            ends |= before
        return ends

    def _once(self, node: Node, before: set[int]) -> set[int]:
        self.spend(len(before))
        if node.letters is not None:
            for place in before:
                self.following[place].add(len(self.letters))
            self.letters.append(node.letters)
            self.following.append(set())
            return {len(self.letters) - 1}
        if node.choice:
            return {place for part in node.parts for place in self.add(part, before)}
        for part in node.parts:
            before = self.add(part, before)
        return before


def _determinize(tree: Node) -> Automaton:
    from interegular.fsm import Alphabet, OblivionError, crawl

    places = _Places()
    ends = places.add(tree, {0})
    classes = list(dict.fromkeys(places.letters))
    alike: dict[tuple[bool, ...], list[str]] = {}  # letters that no class tells apart
    for letter in sorted(frozenset().union(*classes)):
        alike.setdefault(tuple(letter in letters for letters in classes), []).append(letter)
    alphabet = Alphabet.from_groups(*alike.values())
    states = set()

    def follow(state: frozenset[int], kind: int) -> frozenset[int]:
        letter = alphabet.by_transition[kind][0]
        places.spend(1 + sum(len(places.following[at]) for at in state))
        reached = frozenset(place for at in state for place in places.following[at] if letter in places.letters[place])
        if not reached:
            raise OblivionError
        states.add(reached)
        if len(states) > MAX_STATES:
            raise ConfigError(f"it needs more than the limit of {MAX_STATES:,} states")
        return reached

    machine = crawl(alphabet, frozenset({0}), lambda state: not ends.isdisjoint(state), follow)
    moves = [
        {letter: target for kind, target in machine.map[state].items() for letter in alphabet.by_transition[kind]}
        for state in range(len(machine.states))
    ]
    return Automaton(moves, machine.finals)
