"""Deciding fields together, among the combinations that a table allows."""

import contextlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from inkstream.arrays import expit
from inkstream.errors import SampleError
from inkstream.forms.template import Tie
from inkstream.fusion.ranking import Ranking
from inkstream.image.scan import Scan
from inkstream.language.patterns import matcher
from inkstream.reading.deciding import decide
from inkstream.reading.pages import as_learnt
from inkstream.reading.reader import Reader
from inkstream.reading.recognizer import SHORTLIST
from inkstream.results import Candidate

PROPOSED = 8  # values that each field puts forward
MAX_COMBINATIONS = 3_000
CONTRADICTED = 0.49  # the most confidence where a field's own reading beats its tied one
CLEAR_LEAD = 3.0  # nats, from which its own reading is kept
LEGIBLE = 0.5  # if that has this confidence
MISREADING = 3.0  # nats by which open reading may lead a true word, for the square root of its letters
SHORTEST_CODE = 4  # digits


class Witness(NamedTuple):
    """A field that has writing. Its reader's lexicon is the field's column of the table."""

    reader: Reader
    observation: Any
    untied: Reader | None  # as the field would be read by itself
    scan: Scan


class Objection(NamedTuple):
    """A field's own reading, where that beats the text which the tie gives it."""

    text: str
    lead: float  # nats
    confidence: float


class Combinations:
    def __init__(self, tie: Tie):
        self.tie = tie
        self._holding: dict[tuple[str, str], list[int]] = defaultdict(list)
        for place, combination in enumerate(tie.combinations):
            for name, value in zip(tie.fields, combination, strict=True):
                self._holding[name, value].append(place)

    def values_of(self, name: str) -> list[str]:
        return [value for field, value in self._holding if field == name]

    def decide(self, witnesses: Mapping[str, Witness]) -> dict[str, tuple[str, float]]:
        """Each field's text and confidence. A field that fits badly casts doubt on all, as they may contradict each other."""
        rankings = {
            name: decide(witness.reader, None, witness.observation, PROPOSED) for name, witness in witnesses.items()
        }
        holders = [
            self._holding[name, candidate.text]
            for name, ranking in rankings.items()
            for candidate in ranking.candidates
        ]
        holders.sort(key=len)  # a value that very many rows have must not crowd out one that tells more
        places = list(dict.fromkeys(chain.from_iterable(holders)))
        combinations = [self.tie.combinations[place] for place in places[:MAX_COMBINATIONS]]
        texts = {name: [combination[self.tie.fields.index(name)] for combination in combinations] for name in witnesses}
        scores = {name: _scores(witness, texts[name]) for name, witness in witnesses.items()}
        joint = np.sum(list(scores.values()), axis=0)
        order = [place for place in np.argsort(-joint, kind="stable").tolist() if joint[place] > -np.inf]
        if not order:
            raise SampleError("no combination of the tied fields can be written there")
        best = order[0]
        confidences = []
        for name, witness in witnesses.items():
            rivals: dict[str, float] = {}
            for place in order:
                rivals.setdefault(texts[name][place], float(scores[name][best] + joint[place] - joint[best]))
            candidates = [Candidate(text, score) for text, score in rivals.items()][:SHORTLIST]
            confidences.append(rankings[name]._replace(candidates=candidates).confidence(witness.reader.calibration))
        decided = {name: texts[name][best] for name in witnesses}
        objections = {name: _objection(witness, decided[name], rankings[name]) for name, witness in witnesses.items()}
        for name, objection in objections.items():
            if objection:
                confidences.append(CONTRADICTED * float(2 * expit(-objection.lead / CLEAR_LEAD)))
                if objection.lead > CLEAR_LEAD and objection.confidence >= LEGIBLE:
                    decided[name] = objection.text
        return {name: (text, min(confidences)) for name, text in decided.items()}

    def lost_zeros(self, patterns: Mapping[str, str | None]) -> list[str]:
        """A warning for each column of codes from which a spreadsheet seems to have dropped leading zeros."""
        warnings = []
        for name in self.tie.fields:
            values = self.values_of(name)
            if all(map(str.isdecimal, values)) and (short := _without_zeros(values, patterns[name])):
                warnings.append(
                    f"ties: {short[0]!r} in the column {name} seems to have lost its leading zeros; "
                    "format that column as text, and type them again"
                )
        return warnings


def _without_zeros(codes: Sequence[str], pattern: str | None) -> list[str]:
    if pattern:
        matches = matcher(pattern)
        return [code for code in codes if not matches(code) and (matches(f"0{code}") or matches(f"00{code}"))]
    longest = max(map(len, codes))
    short = [code for code in codes if len(code) < longest]
    is_of_one_length = longest >= SHORTEST_CODE and 2 * len(short) < len(codes)
    return short if is_of_one_length and all(len(code) >= longest - 2 for code in short) else []


def _objection(witness: Witness, tied: str, in_column: Ranking) -> Objection | None:
    """The best rival to the tied text: another value of the column, or the field's own reading."""
    objections = []
    if (favourite := in_column.candidates[0].text) != tied:
        lead = float(-np.diff(_scores(witness, [favourite, tied]))[0])
        objections.append(Objection(favourite, lead, in_column.confidence(witness.reader.calibration)))
    if reader := witness.untied:
        with contextlib.suppress(SampleError):
            observation = reader.observe(as_learnt(reader, witness.scan))
            ranking = decide(reader, None, observation, 1)
            text = ranking.candidates[0].text
            own, other = reader.score(observation, [text, tied])
            # Open reading fits any misread letter, so for words it must lead by more. A digit has no neighbours to correct it.
            is_of_words = reader.mode == "open" and not any(map(str.isdecimal, tied))
            lead = float(own - other) - (MISREADING * len(tied) ** 0.5 if is_of_words else 0)
            if text != tied and np.isfinite(lead):
                objections.append(Objection(text, lead, 0.0 if is_of_words else ranking.confidence(reader.calibration)))
    return max((objection for objection in objections if objection.lead > 0), key=lambda one: one.lead, default=None)


def _scores(witness: Witness, texts: Sequence[str]) -> Any:
    distinct = list(dict.fromkeys(texts))
    by_text = dict(zip(distinct, witness.reader.score(witness.observation, distinct), strict=True))
    return np.array([by_text[text] for text in texts])
