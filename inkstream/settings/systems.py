"""The systems by name, and what each of them states about itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from inkstream.settings.sections import Section

# Each is a package of `inkstream.systems`.
SYSTEMS = (
    "multistream",
    "neural",
    "base",
    "transfer",
    "imported",
    "graphemes",
    "holistic",
    "primitives",
    "lattice",
    "combined",
)


@dataclass(frozen=True)
class System:
    """The `SYSTEM` of a system's module `settings`. That module is always imported, and `reader` only when it is used."""

    reader: str  # the subclass of Reader in its module `reader`
    sections: Mapping[str, type[Section]] = field(default_factory=dict)  # that it adds to the configuration
    defaults: Mapping[str, Any] = field(default_factory=dict)  # where they differ from the sections' own
    ink_defaults: Mapping[str, Any] = field(default_factory=dict)  # laid over those for pen strokes
    paper: Mapping[str, Any] = field(default_factory=dict)  # the preset that follows its publication


def system_named(name: str) -> System:
    return import_module(f"inkstream.systems.{name}.settings").SYSTEM


def reader_module(name: str) -> str:
    return f"inkstream.systems.{name}.reader"
