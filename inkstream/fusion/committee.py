"""A committee of recognizers: their scores made comparable, and a rule chosen on samples that none was trained on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from inkstream.arrays import Array
from inkstream.errors import ConfigError
from inkstream.fusion.rules import RULES, Learnt

FLOOR = -20.0  # of a log probability, which a word that doesn't fit the sample gets too
MAX_TRIALS = 2_000  # samples on which the rules are compared
EVIDENCE = 1.0  # standard errors by which a rule must beat the preferred one


def to_profile(scores: Array, scales: Array) -> Array:
    """Scores ``[member, class]`` as probabilities."""
    peaks = np.where(np.isfinite(scores.max(axis=1)), scores.max(axis=1), 0)[:, None]
    shares = np.exp(np.maximum((scores - peaks) * scales[:, None], FLOOR))
    return shares / shares.sum(axis=1, keepdims=True)


def fit_scales(scores: Sequence[Array], truths: Array) -> Array:
    """For each member, the factor on its scores under which the true classes are likeliest.

    A little doubt about every label keeps the factor finite for a member that is never wrong.
    """
    picked = np.random.default_rng(0).permutation(len(scores))[:MAX_TRIALS]
    scales = np.geomspace(1e-3, 100, 41)
    doubt = 1 / (len(picked) + 2)
    losses = np.zeros((len(scales), len(scores[0])))
    for index in picked:
        sample = scores[index]
        truth = truths[index]
        gaps = np.nan_to_num(sample - np.maximum(sample.max(axis=1, keepdims=True), -1e30), neginf=-1e9)
        best = -np.sort(-gaps, axis=1)[:, :20]
        total = np.log(np.exp(scales[:, None, None] * best).sum(axis=2) + 1e-300)
        losses += total - (1 - doubt) * np.maximum(scales[:, None] * gaps[:, truth], FLOOR)
        losses -= doubt * scales[:, None] * np.maximum(best[:, min(1, best.shape[1] - 1)], -1e3)
    return scales[losses.argmin(axis=0)]


@dataclass(frozen=True)
class Committee:
    rule: str
    scales: Array
    learnt: Learnt

    @classmethod
    def fit(cls, rule: str, scores: Sequence[Array], truths: Array, scales: Array) -> Self:
        profiles = []
        if RULES[rule].trained:
            profiles = [to_profile(sample, scales).astype(np.float32) for sample in scores]
        return cls(rule, scales, RULES[rule].fit(profiles, truths))

    def score(self, scores: Array) -> Array:
        """The logarithm of each class's share of the support."""
        support = np.maximum(RULES[self.rule].support(to_profile(scores, self.scales), self.learnt), 1e-300)
        return np.log(support / support.sum())

    def to_arrays(self) -> dict[str, Array]:
        return {"rule": np.array(self.rule), "scales": self.scales, **self.learnt}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        learnt = {name: array for name, array in arrays.items() if name not in ("rule", "scales")}
        return cls(str(arrays["rule"]), arrays["scales"], learnt)


def rules_for(wanted: str, fixed_classes: bool) -> list[str]:
    usable = [name for name, rule in RULES.items() if fixed_classes or not rule.fixed_classes]
    return usable if wanted == "auto" else [wanted]


def require_usable_rule(wanted: str, fixed_classes: bool) -> None:
    usable = rules_for("auto", fixed_classes)
    if wanted not in ("auto", *usable):
        raise ConfigError(
            f"the rule {wanted} needs a fixed set of classes, but the validation set lacks some lexicon words; "
            f"use a lexicon of just those words, or one of {', '.join(usable)}"
        )


def try_rules(rules: Sequence[str], scores: Sequence[Array], truths: Array, scales: Array) -> dict[str, Array]:
    """Where each rule is right. A trained rule learns from one half of the samples for the other."""
    order = np.random.default_rng(0).permutation(len(scores))
    halves = (order[::2], order[1::2]) if len(order) > 1 else (order, order)
    outcomes = {}
    for rule in rules:
        right = []
        for learning, trial in (halves, halves[::-1]):
            committee = Committee.fit(rule, [scores[index] for index in learning], truths[learning], scales)
            right += [committee.score(scores[index]).argmax() == truths[index] for index in trial[: MAX_TRIALS // 2]]
        outcomes[rule] = np.array(right)
    return outcomes


def choose_rule(outcomes: Mapping[str, Array]) -> str:
    """The first rule that the best one doesn't beat by more than chance would make one of so many."""
    best = max(outcomes.values(), key=np.sum)

    def is_as_good(right: Array) -> bool:
        standard_error = np.sqrt(np.count_nonzero(best != right))
        return bool(best.sum() - right.sum() <= EVIDENCE * standard_error + 1)

    return next(rule for rule, right in outcomes.items() if is_as_good(right))


def form_committee(
    wanted: str, scores: Sequence[Array], truths: Array, fixed_classes: bool
) -> tuple[Committee, dict[str, float]]:
    """The committee, and the accuracy of each rule that was tried."""
    scales = fit_scales(scores, truths)
    outcomes = try_rules(rules_for(wanted, fixed_classes), scores, truths, scales)
    accuracies = {rule: float(right.mean()) for rule, right in outcomes.items()}
    return Committee.fit(choose_rule(outcomes), scores, truths, scales), accuracies
