"""The settings of `holistic`."""

from typing import Any, Literal, get_args

from pydantic import Field, field_validator

from inkstream.settings.sections import Section, as_list
from inkstream.settings.systems import System

Member = Literal["dct-knn", "hog-knn", "dct-svm", "hog-svm"]


class HolisticConfig(Section):
    members: tuple[Member, ...] = Field(get_args(Member), min_length=1, description="The classifiers that are combined")
    dct: int = Field(150, ge=1, le=5000, description="DCT coefficients")
    grid: int = Field(8, ge=1, le=20, description="HOG cells along each side")
    components: int = Field(100, ge=1, description="Dimensions that PCA keeps of the HOG")
    k: int = Field(0, ge=0, description="Neighbours; 0 chooses by cross-validation")

    @field_validator("members", mode="before")
    @classmethod
    def _listed(cls, names: Any) -> Any:
        return as_list(names)

    def size_of(self, feature: str) -> int:
        return self.dct if feature == "dct" else self.grid


SYSTEM = System("HolisticReader", sections={"holistic": HolisticConfig}, paper={"combine": {"rule": "naive-bayes"}})
