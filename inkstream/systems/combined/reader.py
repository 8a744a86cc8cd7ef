"""`combined`: trained models of any systems, which all score the union of their best candidates."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import ConfigError, DataError, ModelError, SampleError
from inkstream.formats.lexicon import LexiconSource
from inkstream.fusion.committee import Committee
from inkstream.fusion.ranking import Ranking
from inkstream.fusion.rules import RULES
from inkstream.reading.deciding import decide
from inkstream.reading.reader import Reader, reader_of
from inkstream.reading.store import Model, from_files, to_files
from inkstream.results import Candidate

SHORTLIST = 10  # candidates that each member puts forward


def check_members(models: Sequence[Model], names: Sequence[str]) -> None:
    if len(models) < 2:
        raise ConfigError("a combination needs at least two models")
    for model, name in zip(models[1:], names[1:], strict=True):
        if model.input != models[0].input:
            raise ModelError(
                f"{name} reads {model.input}, but {names[0]} reads {models[0].input}; they can't be combined"
            )
        script = model.alphabet.script.title()
        first_script = models[0].alphabet.script.title()
        if script != first_script:
            raise ModelError(f"{name} reads {script}, but {names[0]} reads {first_script}; they can't be combined")


def member_files(models: Sequence[Model]) -> dict[str, bytes]:
    return {
        f"members/{place}/{name}": content
        for place, model in enumerate(models)
        for name, content in to_files(model).items()
    }


@dataclass
class Hearing:
    """A sample before the members. Each looks at it only when it is asked, and only once."""

    members: Sequence[Reader]
    sample: Any
    observations: dict[int, Any] = field(default_factory=dict)
    rankings: dict[int, Ranking] = field(default_factory=dict)
    _counts: dict[int, int] = field(default_factory=dict)  # how many candidates each member was asked for
    _scores: dict[tuple[str, ...], Array] = field(default_factory=dict)

    def observation(self, member: int) -> Any:
        if member not in self.observations:
            self.observations[member] = self.members[member].observe(self.sample)
        return self.observations[member]

    def ranking(self, member: int, count: int) -> Ranking:
        if count > self._counts.get(member, 0):
            self._counts[member] = count
            self.rankings[member] = decide(
                self.members[member], self.sample, self.observation(member), count, turning=False
            )
        return self.rankings[member]

    def union(self, count: int = SHORTLIST) -> list[str]:
        """A member that can't read the sample is passed over, unless all are."""
        texts = []
        failures = []
        for member in range(len(self.members)):
            try:
                texts += [candidate.text for candidate in self.ranking(member, count).candidates]
            except SampleError as error:
                failures.append(error)
        if not texts:
            raise failures[0]
        return list(dict.fromkeys(texts))

    def scores(self, texts: Sequence[str]) -> Array:
        if tuple(texts) not in self._scores:
            self._scores[tuple(texts)] = self._score(texts)
        return self._scores[tuple(texts)]

    def _score(self, texts: Sequence[str]) -> Array:
        """``[member, text]``. A member's own candidates keep the scores that they were ranked by.

        A member has no say against a word that it does not know, which therefore ties with its favourite.
        """
        scores = np.full((len(self.members), len(texts)), -np.inf)
        for member, reader in enumerate(self.members):
            ranked = self.rankings[member].candidates if member in self.rankings else []
            known = {candidate.text: candidate.score for candidate in ranked}
            if missing := [text for text in texts if text not in known]:
                try:
                    rescored = reader.score(self.observation(member), missing) + reader.priors(missing)
                except SampleError:
                    continue
                known.update(zip(missing, rescored, strict=True))
            scores[member] = [known[text] for text in texts]
            scores[member, [text in reader.unknown for text in texts]] = scores[member].max()
        return scores

    def confidence_in(self, text: str) -> float:
        """The confidence of the surest member that gives this answer. Unlike a rule's shares, it knows if any word fits."""
        agreeing = []
        others = []
        for member, ranking in self.rankings.items():
            confidence = ranking.confidence(self.members[member].calibration)
            if ranking.candidates[0].text == text:
                agreeing.append(confidence)
            else:
                others.append(confidence)
        return max(agreeing) if agreeing else min(others) / 2


class CombinedReader(Reader):
    settings = ("combine",)
    inputs = ("image", "ink")
    holds_models = True
    why_unknown = "no member can spell them"

    def __init__(self, model: Model, cache: Path | None = None):
        super().__init__(model, cache)
        self.members: list[Reader] = []
        for place in range(int(model.arrays["members"])):
            folder = f"members/{place}/"
            files = {name.removeprefix(folder): data for name, data in model.files.items() if name.startswith(folder)}
            member = reader_of(from_files(files), cache).with_lexicon(model.lexicon)
            self.members.append(member.without_filler())  # it is to have no say on a word that it can't spell
        self._committee = Committee.from_arrays(model.arrays_under("committee"))

    def check_arrays(self) -> None:
        for member in self.members:
            member.check_arrays()

    def with_lexicon(self, lexicon: LexiconSource) -> Self:
        reader = super().with_lexicon(lexicon)
        assert reader.lexicon is not None
        if self._classes and not set(reader.lexicon.words) <= set(self._classes):
            raise DataError(
                f"the rule {self._committee.rule} has a fixed set of classes, and this lexicon holds other words"
            )
        reader.members = [member.with_lexicon(reader.lexicon) for member in self.members]
        return reader

    @cached_property
    def _classes(self) -> list[str]:
        return self.model.arrays["classes"].tolist() if RULES[self._committee.rule].fixed_classes else []

    def unknown_words(self) -> list[str]:
        return sorted(frozenset.intersection(*(member.unknown for member in self.members)))

    def observe(self, sample: Any) -> Hearing:
        return Hearing(self.members, sample)

    def rank(self, observation: Hearing, count: int) -> Ranking:
        if self.config.combine.cascade:
            try:
                first = observation.ranking(0, count)
                if (sure := first.confidence(self.members[0].calibration)) >= self.model.arrays["threshold"]:
                    return first._replace(certainty=sure, struck_out=False, doubt="")  # which are counted in already
            except SampleError:
                pass
        texts = observation.union(max(count, SHORTLIST))
        scores = self.score(observation, texts)
        order = np.argsort(-scores, kind="stable")[:count]
        product = Committee("product", self._committee.scales, {})
        share = np.exp(product.score(observation.scores(texts))[order[0]])
        certainty = float(share * observation.confidence_in(texts[order[0]]))
        return Ranking([Candidate(texts[index], float(scores[index])) for index in order], None, certainty)

    def score(self, observation: Hearing, texts: Sequence[str]) -> Array:
        if not self._classes:
            return self._committee.score(observation.scores(texts))
        by_class = dict(zip(self._classes, self._committee.score(observation.scores(self._classes)), strict=True))
        return np.array([by_class.get(text, -np.inf) for text in texts])
