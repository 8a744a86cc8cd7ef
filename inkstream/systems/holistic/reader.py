"""Reading with the committee. Its classes are the training labels, and a lexicon can only leave some of them out."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import DataError
from inkstream.features.holistic import FEATURES, standard_skeleton
from inkstream.fusion.committee import Committee
from inkstream.fusion.ranking import Ranking
from inkstream.image.clean import clean
from inkstream.image.scan import Scan
from inkstream.results import Candidate
from inkstream.systems.base import Reader
from inkstream.systems.holistic.classifiers import member_scores, project, squared_distances


class HolisticReader(Reader):
    settings = ("clean", "holistic")
    training_settings = ("combine",)
    why_unknown = "the system holistic knows only the words that it was trained on"

    @cached_property
    def _classes(self) -> dict[str, int]:
        return {label: number for number, label in enumerate(self.model.labels)}

    @cached_property
    def _members(self) -> dict[str, dict[str, Array]]:
        return {name: self.model.arrays_under(name) for name in self.config.holistic.members}

    @cached_property
    def _committee(self) -> Committee:
        return Committee.from_arrays(self.model.arrays_under("committee"))

    @property
    def picture(self) -> str:
        return "whole"

    def unknown_words(self) -> list[str]:
        self._allowed()
        return [word for word in (self.lexicon.words if self.lexicon else ()) if word not in self._classes]

    def _allowed(self) -> Array:
        assert self.lexicon is not None
        if "allowed" not in self._prepared:
            self._prepared["allowed"] = np.array([self._classes[w] for w in self.lexicon.words if w in self._classes])
        if not len(self._prepared["allowed"]):
            raise DataError(
                f"no word of the lexicon, such as {self.lexicon.words[0]!r}, can be read, as {self.why_unknown}"
            )
        return self._prepared["allowed"]

    def member_scores(self, sample: Scan) -> tuple[Array, float]:
        """Scores ``[member, class]``, and how far the sample lies from all that the members have kept."""
        skeleton, config = (
            standard_skeleton(clean(sample, self.config.clean, self.alphabet.right_to_left)),
            self.config.holistic,
        )
        names = {name.partition("-")[0] for name in self._members}
        features = {name: FEATURES[name](skeleton, config.size_of(name)).astype(np.float16)[None] for name in names}
        scores, distances = [], []
        for name, member in self._members.items():
            x = project(member, features[name.partition("-")[0]])
            scores.append(member_scores(name.partition("-")[2], member, x, len(self._classes))[0])
            distances.append(squared_distances(x, member["vectors"]).min())
        return np.array(scores), float(np.mean(distances))

    def observe(self, sample: Scan) -> Array:
        scores, strangeness = self.member_scores(sample)
        return self._committee.score(scores) - strangeness  # the same for every class; it only informs confidence

    def rank(self, observation: Array, count: int) -> Ranking:
        allowed = self._allowed()
        best = allowed[np.argsort(-observation[allowed], kind="stable")[:count]]
        return Ranking([Candidate(self.model.labels[own], float(observation[own])) for own in best], None)

    def score(self, observation: Array, texts: Sequence[str]) -> Array:
        return np.array([observation[self._classes[text]] if text in self._classes else -np.inf for text in texts])
