"""Reading with the committee. Its classes are the training labels, and a lexicon can only leave some of them out."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import DataError
from inkstream.features.holistic import FEATURES, standard_skeleton
from inkstream.fusion.committee import Committee
from inkstream.fusion.ranking import Ranking
from inkstream.image.clean import CleanedImage, clean
from inkstream.image.scan import Scan
from inkstream.reading.reader import Reader
from inkstream.results import Candidate
from inkstream.systems.holistic.classifiers import check_member, member_scores, project, squared_distances


class Verdict(NamedTuple):
    scores: Array  # [class]
    struck_out: bool
    doubt: str


class HolisticReader(Reader):
    settings = ("clean", "holistic")
    picture = "whole"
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

    def check_arrays(self) -> None:
        for name, member in self._members.items():
            check_member(name.split("-")[1], member, len(self._classes))

    def unknown_words(self) -> list[str]:
        self._allowed()
        return [word for word in (self.lexicon.words if self.lexicon else ()) if word not in self._classes]

    def _allowed(self) -> Array:
        assert self.lexicon is not None
        if "allowed" not in self._prepared:
            self._prepared["allowed"] = np.array(
                [self._classes[word] for word in self.lexicon.words if word in self._classes]
            )
        if not len(self._prepared["allowed"]):
            raise DataError(
                f"no word of the lexicon, such as {self.lexicon.words[0]!r}, can be read, as {self.why_unknown}"
            )
        return self._prepared["allowed"]

    def member_scores(self, word: CleanedImage) -> tuple[Array, float]:
        """Scores ``[member, class]``, and how far the sample lies from all that the members have kept."""
        skeleton = standard_skeleton(word)
        config = self.config.holistic
        names = {name.partition("-")[0] for name in self._members}
        features = {name: FEATURES[name](skeleton, config.size_of(name)).astype(np.float16)[None] for name in names}
        scores = []
        distances = []
        for name, member in self._members.items():
            feature, classifier = name.split("-")
            x = project(member, features[feature])
            scores.append(member_scores(classifier, member, x, len(self._classes))[0])
            distances.append(squared_distances(x, member["vectors"]).min())
        return np.array(scores), float(np.mean(distances))

    def observe(self, sample: Scan) -> Verdict:
        word = clean(sample, self.config.clean, self.alphabet.right_to_left)
        scores, strangeness = self.member_scores(word)
        # Strangeness is the same for every class, and only informs confidence.
        return Verdict(self._committee.score(scores) - strangeness, word.struck_out, word.doubt)

    def rank(self, observation: Verdict, count: int) -> Ranking:
        allowed = self._allowed()
        best = allowed[np.argsort(-observation.scores[allowed], kind="stable")[:count]]
        candidates = [Candidate(self.model.labels[number], float(observation.scores[number])) for number in best]
        return Ranking(candidates, None, struck_out=observation.struck_out, doubt=observation.doubt)

    def score(self, observation: Verdict, texts: Sequence[str]) -> Array:
        return np.array(
            [observation.scores[self._classes[text]] if text in self._classes else -np.inf for text in texts]
        )
