"""Rules that combine classifiers (Zaghdoudi, chapter V and section VI.4.3).

A *profile* is ``[member, class]``: each member's probability for each class. A rule turns it into one support for each
class, and the highest wins. Trained rules keep what they learn as arrays.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from inkstream.arrays import Array

TINY = 1e-12
TIE_BREAK = 1e-6  # weight of the mean probability, which settles equal votes

Learnt = Mapping[str, Array]
Profiles = Sequence[Array]


def _learn_nothing(profiles: Profiles, truths: Array) -> Learnt:
    return {}


@dataclass(frozen=True)
class Rule:
    support: Callable[[Array, Learnt], Array]
    fit: Callable[[Profiles, Array], Learnt] = _learn_nothing  # given each sample's true class
    fixed_classes: bool = False  # class i must be the same word in every profile

    @property
    def trained(self) -> bool:
        return self.fit is not _learn_nothing


def _votes(profile: Array, weights: Array | None = None) -> Array:
    return np.bincount(profile.argmax(axis=1), weights, profile.shape[1]) + TIE_BREAK * profile.mean(axis=0)


def _times_right(profiles: Profiles, truths: Array) -> Array:
    return np.sum([profile.argmax(axis=1) == truth for profile, truth in zip(profiles, truths, strict=True)], axis=0)


def _fit_vote_weights(profiles: Profiles, truths: Array) -> Learnt:
    """The log odds of each member being right, which is the best weighting of independent voters."""
    right = _times_right(profiles, truths)
    return {"weights": np.maximum(np.log((right + 0.5) / (len(truths) - right + 0.5)), 0.01)}


def _fit_best(profiles: Profiles, truths: Array) -> Learnt:
    return {"member": np.asarray(_times_right(profiles, truths).argmax())}


def _best(profile: Array, learnt: Learnt) -> Array:
    """The member that was right most often, alone. Much weaker ones can only pull it down."""
    return profile[int(learnt["member"])] + TINY


def _borda(profile: Array, _: Learnt) -> Array:
    """A class gets a point from each member for each class that it beats there."""
    beaten = [np.searchsorted(np.sort(shares), shares) for shares in profile]
    return np.sum(beaten, axis=0) + TIE_BREAK * profile.mean(axis=0)


def _fit_decisions(profiles: Profiles, truths: Array) -> Learnt:
    return {"decisions": np.array([profile.argmax(axis=1) for profile in profiles]), "truths": np.asarray(truths)}


def _naive_bayes(profile: Array, learnt: Learnt) -> Array:
    """``P(class) × ∏ P(member's decision | class)``, from the confusion matrices, each row smoothed by one sample."""
    classes = profile.shape[1]
    truths = learnt["truths"]
    sizes = np.bincount(truths, minlength=classes)
    agree = learnt["decisions"] == profile.argmax(axis=1)
    # That one sample is mostly a right decision, so a class without any still gains from votes for it.
    smoothing = 0.5 / classes + 0.5 * (np.arange(classes) == profile.argmax(axis=1)[:, None])
    counts = np.array([np.bincount(truths[same], minlength=classes) for same in agree.T])
    return (sizes + 1) / (len(truths) + classes) * np.prod((counts + smoothing) / (sizes + 1), axis=0)


def _behaviour(profile: Array, learnt: Learnt) -> Array:
    """How often each class was the true one when the members decided just so. An unseen case falls back on the mean."""
    same = (learnt["decisions"] == profile.argmax(axis=1)).all(axis=1)
    return np.bincount(learnt["truths"][same], minlength=profile.shape[1]) + 0.5 * profile.mean(axis=0)


def _fit_templates(profiles: Profiles, truths: Array) -> Learnt:
    """Each class's mean profile. One without samples gets the ideal profile."""
    members, classes = profiles[0].shape
    sums = np.zeros((classes, members, classes), np.float32)
    sizes = np.bincount(truths, minlength=classes)
    for profile, truth in zip(profiles, truths, strict=True):
        sums[truth] += profile
    sums[sizes == 0, :, sizes == 0] = 1
    return {"templates": sums / np.maximum(sizes, 1).astype(np.float32)[:, None, None]}


def _template_distances(profile: Array, learnt: Learnt) -> Array:
    """Squared distances ``[class, member]``."""
    return ((learnt["templates"] - profile.astype(np.float32)) ** 2).sum(axis=2, dtype=np.float64)


def _templates(profile: Array, learnt: Learnt) -> Array:
    return 1 - _template_distances(profile, learnt).sum(axis=1) / profile.size


def _dempster_shafer(profile: Array, learnt: Learnt) -> Array:
    """Rogova's beliefs, from each member's proximity to each class's template."""
    proximity = 1 / (1 + _template_distances(profile, learnt))
    proximity /= proximity.sum(axis=0)
    others = np.prod(1 - proximity, axis=0) / np.maximum(1 - proximity, TINY)
    return np.prod(proximity * others / np.maximum(1 - proximity * (1 - others), TINY), axis=1)


def _fit_logistic(profiles: Profiles, truths: Array) -> Learnt:
    """Whether a class is the true one, from the members' log probabilities. The true and the five likeliest classes teach."""
    from sklearn.linear_model import LogisticRegression

    x = [np.zeros(len(profiles[0])), np.full(len(profiles[0]), np.log(TINY))]
    y = [True, False]
    for profile, truth in zip(profiles, truths, strict=True):
        for candidate in {int(truth), *np.argsort(-profile.mean(axis=0))[:5].tolist()}:
            x.append(np.log(profile[:, candidate] + TINY))
            y.append(candidate == truth)
    model = LogisticRegression(max_iter=1000).fit(x, y)
    return {"weights": model.coef_[0], "intercept": model.intercept_}


def _logistic(profile: Array, learnt: Learnt) -> Array:
    logits = learnt["weights"] @ np.log(profile + TINY) + learnt["intercept"]
    return 1 / (1 + np.exp(-np.clip(logits, -300, 30)))


# In the order in which they are preferred where valid can't tell them apart.
RULES = {
    "product": Rule(lambda profile, _: np.prod(profile + TINY, axis=0)),
    "best-member": Rule(_best, _fit_best),
    "logistic": Rule(_logistic, _fit_logistic),
    "mean": Rule(lambda profile, _: profile.mean(axis=0)),
    "sum": Rule(lambda profile, _: profile.sum(axis=0)),
    "minimum": Rule(lambda profile, _: profile.min(axis=0)),
    "maximum": Rule(lambda profile, _: profile.max(axis=0)),
    "majority": Rule(lambda profile, _: _votes(profile)),
    "weighted-vote": Rule(lambda profile, learnt: _votes(profile, learnt["weights"]), _fit_vote_weights),
    "borda": Rule(_borda),
    "naive-bayes": Rule(_naive_bayes, _fit_decisions, fixed_classes=True),
    "templates": Rule(_templates, _fit_templates, fixed_classes=True),
    "dempster-shafer": Rule(_dempster_shafer, _fit_templates, fixed_classes=True),
    "behaviour": Rule(_behaviour, _fit_decisions, fixed_classes=True),
}
