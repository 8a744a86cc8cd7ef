"""Fitting one member, with its settings chosen by cross-validation grouped by writer."""

import itertools
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.decomposition import PCA
from sklearn.model_selection import GroupKFold
from sklearn.svm import SVC

from inkstream.arrays import Array
from inkstream.systems.holistic.classifiers import Arrays, member_scores, project

FOLDS = 5
NEIGHBOURS = (1, 3, 5, 7, 11, 15)
PENALTIES = (3.0, 30.0)
GAMMAS = (0.5, 1.0, 2.0)  # samples have a total variance of 1
MAX_SEARCHED = 4_000  # samples; the search keeps to whole classes
MAX_SEARCHED_CLASSES = 100

Setting = dict[str, float]


def fit_knn(x: Array, labels: Array, k: float) -> Arrays:
    order = np.argsort(labels, kind="stable")
    return {"vectors": x[order], "labels": labels[order], "k": np.array(int(k))}


def fit_svm(x: Array, labels: Array, C: float, gamma: float) -> Arrays:
    if len(np.unique(labels)) < 2:  # a fold with one class gets a far sample of another
        x = np.vstack([x, x[:1] + 10])
        labels = np.append(labels, 1 if labels[0] == 0 else 0)
    with warnings.catch_warnings(action="ignore"):  # that there are many classes, which training says itself
        svm = SVC(C=C, gamma=gamma, decision_function_shape="ovo").fit(x, labels)
    sign = -1 if len(svm.classes_) == 2 else 1  # scikit-learn turns a two-class model round
    return {
        "vectors": x[svm.support_],
        "coefficients": np.ascontiguousarray(sign * svm.dual_coef_.T, np.float32),
        "intercepts": (sign * svm.intercept_).astype(np.float32),
        "sizes": svm.n_support_,
        "classes": svm.classes_,
        "gamma": np.array(gamma),
    }


FITTERS: dict[str, Callable[..., Arrays]] = {"knn": fit_knn, "svm": fit_svm}


def settings_of(classifier: str, k: int) -> list[Setting]:
    if classifier == "knn":
        return [{"k": k}] if k else [{"k": count} for count in NEIGHBOURS]
    return [{"C": penalty, "gamma": gamma} for gamma, penalty in itertools.product(GAMMAS, PENALTIES)]


def fit_axes(features: Array, components: int) -> Arrays:
    """Centre, reduce by PCA if `components` is given, and scale to a total variance of 1."""
    axes = np.eye(features.shape[1])
    if components:
        axes = PCA(min(components, *features.shape), svd_solver="covariance_eigh").fit(features).components_.T
    spread = np.sqrt((features @ axes).var(axis=0).sum())
    return {"mean": features.mean(axis=0).astype(np.float32), "axes": (axes / max(spread, 1e-9)).astype(np.float32)}


def folds_of(writers: Sequence[str]) -> list[tuple[Array, Array]]:
    """Deal the samples into folds by writer. With fewer writers than folds, they are dealt one by one."""
    groups = np.array(writers) if len(set(writers)) >= FOLDS else np.arange(len(writers))
    return list(GroupKFold(min(FOLDS, len(writers))).split(groups, groups=groups))


@dataclass(frozen=True)
class Fitted:
    arrays: Arrays
    setting: Setting
    held_out: Array  # [sample, class] scores, each from a fold that did not hold the sample's writer


def fit_member(
    classifier: str,
    features: Array,
    labels: Array,
    classes: int,
    writers: Sequence[str],
    components: int,
    k: int,
    on_trial: Callable[[int, float], None],
) -> Fitted:
    axes = fit_axes(features, components)
    fit = FITTERS[classifier]
    x = project(axes, features)
    settings = settings_of(classifier, k)

    def held_out(rows: Array, setting: Setting) -> Array:
        scores = np.empty((len(rows), classes), np.float32)
        for learning, trial in folds_of([writers[row] for row in rows]):
            member = fit(x[rows[learning]], labels[rows[learning]], **setting)
            scores[trial] = member_scores(classifier, member, x[rows[trial]], classes)
        on_trial(len(settings) + 1, float(np.mean(scores.argmax(axis=1) == labels[rows])))
        return scores

    sizes = np.bincount(labels)
    commonest = np.argsort(-sizes, kind="stable")[:MAX_SEARCHED_CLASSES]
    within_limit = int(np.searchsorted(np.cumsum(sizes[commonest]), MAX_SEARCHED, "right"))
    kept = commonest[: max(within_limit, 10)]
    searched = np.flatnonzero(np.isin(labels, kept))[:MAX_SEARCHED]
    best = max(settings, key=lambda setting: np.mean(held_out(searched, setting).argmax(axis=1) == labels[searched]))
    return Fitted({**axes, **fit(x, labels, **best)}, best, held_out(np.arange(len(x)), best))
