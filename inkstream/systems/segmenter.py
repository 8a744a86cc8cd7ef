"""`segment`: an Arabic word cut into letters by rules, checked by a one-class SVM (Zaghdoudi, chapter VII)."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from PIL import Image
from skimage.feature import hog

from inkstream.arrays import Array
from inkstream.errors import DataError, ModelError
from inkstream.files import write_text
from inkstream.formats.text import read_text
from inkstream.image.band import five_peak_baseline
from inkstream.image.clean import clean
from inkstream.image.contours import loops
from inkstream.image.cuts import Cut, find_cuts
from inkstream.image.structure import Structure, take_apart
from inkstream.settings.sections import CleanConfig

FORMAT = 2
CLEANING = CleanConfig(height=64, size="core", stretch=0.6)
FIRST_CLEANING = CleanConfig(height=64, stretch=0)  # of the letters that a validator of format 1 has learnt from
REGION = 32  # pixels a side
MIN_REGIONS = 20
MAX_REGIONS = 3_000
JOINT_REACH = 0.2  # heights of the normalized word
NU = 0.04
DEVIATIONS = -4.5  # k of equation VII.1


def describe_region(structure: Structure, start: int, stop: int) -> Array:
    """The HOG of the columns from one cut to the next, marks included."""
    columns = structure.word.levels[:, start : max(stop, start + 1)]
    crop = Image.fromarray(columns).resize((REGION, REGION), Image.Resampling.BILINEAR)
    return hog(np.asarray(crop), 9, (8, 8), (4, 4), block_norm="L2")


@dataclass(frozen=True)
class Validator:
    vectors: Array
    weights: Array
    gamma: float
    threshold: float
    format: int = FORMAT

    @classmethod
    def fit(cls, regions: Sequence[Array], deviations: float = DEVIATIONS) -> Self:
        """Fit the SVM to regions that are letters. The threshold is ``mean + k × deviation`` of their decision values."""
        from sklearn.svm import OneClassSVM

        if len(regions) < MIN_REGIONS:
            raise DataError(f"only {len(regions)} cuts to learn from; the validator needs {MIN_REGIONS}")
        x = np.array(regions)[np.random.default_rng(0).permutation(len(regions))[:MAX_REGIONS]]
        gamma = 1 / max(float(x.var(axis=0).sum()), 1e-6)
        svm = OneClassSVM(nu=NU, gamma=gamma).fit(x)
        values = svm.score_samples(x)
        return cls(svm.support_vectors_, svm.dual_coef_[0], gamma, float(values.mean() + deviations * values.std()))

    def value(self, region: Array) -> float:
        return float(self.weights @ np.exp(-self.gamma * ((self.vectors - region) ** 2).sum(axis=1)))

    def save(self, path: Path) -> None:
        fields = {name: np.round(value, 6).tolist() for name, value in vars(self).items()}
        write_text(path, json.dumps({"kind": "cut validator", **fields}))

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            stored = json.loads(read_text(path))
            if stored["format"] > FORMAT:
                raise ModelError(
                    f"{path}: has format {stored['format']}, but this inkstream reads up to {FORMAT}; upgrade"
                )
            return cls(
                np.array(stored["vectors"], float),
                np.array(stored["weights"], float),
                stored["gamma"],
                stored["threshold"],
                stored["format"],
            )
        except (ValueError, KeyError, TypeError):
            raise ModelError(f"{path}: not a validator that `inkstream cuts train` wrote") from None


@dataclass(frozen=True)
class Segmentation:
    structure: Structure
    baseline: int
    candidates: list[Cut]

    @classmethod
    def of(cls, grey: Array, validator: Validator | None = None) -> Self:
        cleaning = FIRST_CLEANING if validator and validator.format == 1 else CLEANING
        structure = take_apart(clean(grey, cleaning, True))
        baseline = five_peak_baseline(structure.skeleton)
        candidates = find_cuts(structure, baseline)
        if validator is None:
            return cls(structure, baseline, candidates)
        previous = dict(enumerate(structure.parts.boxes[:, 2].tolist()))
        for cut in candidates:
            if cut.rule:
                continue
            if validator.value(describe_region(structure, previous[cut.part], cut.column)) < validator.threshold:
                cut.rule = "svm"
            else:
                previous[cut.part] = cut.column
        return cls(structure, baseline, candidates)

    @property
    def columns(self) -> list[int]:
        return sorted(cut.column for cut in self.candidates if not cut.rule)

    @property
    def joining(self) -> Array:
        """The columns that hold one thin, level stroke."""
        bodies = self.structure.bodies
        pen = self.structure.pen
        top = bodies.argmax(axis=0)
        thickness = bodies.sum(axis=0)
        return (thickness > 0) & (thickness <= pen + 2) & (np.abs(np.gradient(top)) <= 1)

    def on_joints(self, columns: Sequence[int]) -> list[int]:
        """Each column moved to the nearest joining stroke, if there is one within a letter's width.

        A model that knows few words draws their letters' borders where it likes, often through a letter.
        """
        joints = np.flatnonzero(self.joining & ~loops(self.structure.bodies).any(axis=0))
        if not len(joints):
            return list(columns)
        nearest = [int(joints[np.abs(joints - column).argmin()]) for column in columns]
        reach = JOINT_REACH * len(self.structure.bodies)
        return [
            joint if abs(joint - column) <= reach else column for joint, column in zip(nearest, columns, strict=True)
        ]

    def columns_at(self, scan_x: Sequence[float] | Array) -> list[int]:
        """The columns at which the baseline passes some places of the scan."""
        columns = np.arange(self.structure.bodies.shape[1])
        along = self.structure.word.placement.to_source(columns, np.full(len(columns), self.baseline))[0]
        return sorted(int(np.abs(along - x).argmin()) for x in scan_x)

    def regions(self, columns: Sequence[int]) -> list[Array]:
        """The letter that ends at each of some true cuts."""
        starts = [*columns, *self.structure.parts.boxes[self.structure.pieces(), 2].tolist()]
        return [
            describe_region(self.structure, max((start for start in starts if start < stop), default=0), stop)
            for stop in columns
        ]

    def letters(self) -> list[Array]:
        """Each letter's body with the marks nearest to it, as a grey image the right way round."""
        parts = self.structure.parts
        spans = []
        for part in self.structure.pieces():
            edges = [
                parts.boxes[part, 2],
                *(cut.column for cut in self.candidates if cut.part == part and not cut.rule),
                parts.boxes[part, 3],
            ]
            spans += [(part, start, stop) for start, stop in zip(edges, edges[1:], strict=False)]
        columns = np.arange(parts.labels.shape[1])
        masks = [(parts.labels == part + 1) & (columns >= start) & (columns < stop) for part, start, stop in spans]
        for mark in np.flatnonzero(self.structure.is_mark):
            middle = parts.boxes[mark, 2:].mean()
            distances = [max(start - middle, middle - stop) for _, start, stop in spans]
            masks[int(np.argmin(distances))] |= parts.labels == mark + 1
        crops = [np.where(mask, 255 - self.structure.word.levels, 255)[:, mask.any(axis=0)] for mask in masks]
        return [np.pad(crop[:, ::-1], ((0, 0), (2, 2)), constant_values=255).astype(np.uint8) for crop in crops]

    def to_json(self) -> dict[str, Any]:
        """Cuts in reading order, in the scan's coordinates."""
        places = np.array([(cut.column, cut.row) for cut in self.candidates]).reshape(-1, 2)
        points = np.round(self.structure.word.placement.to_source(*places.T), 1).T.tolist()
        cuts = []
        rejected = []
        for (x, y), cut in zip(points, self.candidates, strict=True):
            if cut.rule:
                rejected.append({"x": x, "y": y, "rule": cut.rule})
            else:
                cuts.append({"x": x, "y": y})
        return {"cuts": cuts, "rejected": rejected}
