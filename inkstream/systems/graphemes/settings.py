"""The settings of `graphemes`."""

from typing import Literal

from pydantic import Field

from inkstream.settings.sections import Section
from inkstream.settings.systems import System


class GraphemeConfig(Section):
    band: Literal["refined", "plain"] = Field("refined", description="`refined` follows the writing; `plain` is level")
    marks: float = Field(1.0, ge=0, description="Weight of the diacritics reader; 0 reads bodies alone")
    context: int = Field(1, ge=0, le=3, description="Neighbours that the MLP sees on each side of a grapheme")
    clusters: int = Field(100, ge=2, description="Classes of the k-means that training starts from")
    hidden: int = Field(256, ge=4, le=4096, description="Hidden units of the MLP")
    rounds: int = Field(5, ge=1, description="Turns of the MLP and the HMMs")


SYSTEM = System(
    "GraphemeReader",
    sections={"graphemes": GraphemeConfig},
    defaults={
        "clean": {"height": 64},
        "distort": {"up_to": 16_000},
        "search": {"beam": 200, "second_look": 30},
        "language": {"weight": 1.0},
    },
    paper={"distort": {"copies": 0}, "graphemes": {"marks": 0, "context": 0}},
)
