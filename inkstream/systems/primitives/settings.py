"""The settings of `primitives`."""

from typing import Literal

from pydantic import Field

from inkstream.settings.sections import Section
from inkstream.settings.systems import System


class PrimitiveConfig(Section):
    detailed: bool = Field(
        True, description="Add heights, size, orientation, late strokes and pen lifts to the six symbols"
    )
    start: Literal["uniform", "prior"] = Field(
        "prior", description="The distributions that training starts from: `uniform`, or `prior` from school forms"
    )
    allographs: int = Field(4, ge=1, le=16, description="Alternative forms of each letter")
    iterations: int = Field(15, ge=1, description="Passes of Viterbi training")


SYSTEM = System(
    "PrimitiveReader",
    sections={"primitives": PrimitiveConfig},
    defaults={"search": {"beam": 200, "second_look": 30}, "language": {"weight": 2.0}},
    paper={"distort": {"copies": 0}, "primitives": {"detailed": False, "allographs": 1}},
)
