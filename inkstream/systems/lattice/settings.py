"""The settings of `lattice`."""

from pydantic import Field

from inkstream.settings.sections import Section
from inkstream.settings.systems import System


class LatticeConfig(Section):
    hypotheses: int = Field(500, ge=1, le=100_000, description="Segmentations tried for a line")
    prototypes: int = Field(120, ge=1, description="Most prototypes of each character")
    characters: str = Field("", description="A data set of isolated characters that gives more prototypes")


SYSTEM = System("LatticeReader", sections={"lattice": LatticeConfig}, defaults={"language": {"weight": 0.5}})
