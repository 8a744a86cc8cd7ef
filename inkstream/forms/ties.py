"""Deciding fields together, among the combinations that a table allows."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from inkstream.errors import SampleError
from inkstream.forms.template import Tie
from inkstream.reading.reader import SHORTLIST, Reader
from inkstream.results import Candidate

PROPOSED = 8  # values that each field puts forward
MAX_COMBINATIONS = 3_000


class Witness(NamedTuple):
    """A field that has writing. Its reader's lexicon is the field's column of the table."""

    reader: Reader
    observation: Any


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
            name: witness.reader.decide(None, witness.observation, PROPOSED) for name, witness in witnesses.items()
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
        return {name: (texts[name][best], min(confidences)) for name in witnesses}


def _scores(witness: Witness, texts: Sequence[str]) -> Any:
    distinct = list(dict.fromkeys(texts))
    by_text = dict(zip(distinct, witness.reader.score(witness.observation, distinct), strict=True))
    return np.array([by_text[text] for text in texts])
