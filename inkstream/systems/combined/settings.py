"""The settings of `combined`."""

from pydantic import Field, field_validator

from inkstream.fusion.rules import RULES
from inkstream.settings.sections import Section, one_of
from inkstream.settings.systems import System


class CombineConfig(Section):
    rule: str = Field("auto", description="The combination rule; `auto` chooses on held-out scores")
    cascade: bool = Field(False, description="The fastest member answers alone when it is confident")

    @field_validator("rule")
    @classmethod
    def _known_rule(cls, name: str) -> str:
        return one_of(name, ["auto", *RULES], "rule")


SYSTEM = System("CombinedReader", sections={"combine": CombineConfig})
