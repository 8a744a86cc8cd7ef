"""What a review was asked to do."""

import re
from dataclasses import dataclass
from pathlib import Path

from inkstream.config import parse_assignments, require_valid_settings
from inkstream.errors import ConfigError, DataError
from inkstream.formats.sources import split_name


@dataclass(frozen=True)
class Call:
    model: str
    inputs: tuple[str, ...]
    out: Path
    page: bool = False
    template: str | None = None
    audit: bool = False
    lexicon: str | None = None
    language: str | None = None
    register: str | None = None
    assignments: tuple[str, ...] = ()  # settings for training

    @property
    def name(self) -> str:
        """The name under which the trained model is registered."""
        return self.register or re.sub(r"[^\w.-]+", "-", self.out.resolve().name).strip(".-") or "reviewed"

    @property
    def is_of_pages(self) -> bool:
        return self.page or bool(self.template)

    def takes(self, file: Path) -> bool:
        """The review's own folder may lie among its inputs, and its files are then left out."""
        out = self.out.resolve()
        return not (
            file.resolve().is_relative_to(out) and any(out.is_relative_to(Path(name).resolve()) for name in self.inputs)
        )

    def check(self) -> None:
        kinds = [self.page, bool(self.template), self.audit]
        if sum(kinds) > 1:
            raise ConfigError("--page, --template and --audit exclude each other")
        if self.audit and len(self.inputs) != 1:
            raise ConfigError("--audit takes one data set")
        if self.audit and Path(self.inputs[0]).resolve().is_relative_to(self.out.resolve()):
            raise ConfigError("--audit writes a new data set; choose another --out")
        if self.template and (self.lexicon or self.language):
            raise ConfigError("with --template, each field has its lexicon or language there")
        if not re.fullmatch(r"\w[\w.-]*", self.name):
            raise ConfigError(f"--register {self.name}: a name takes letters, digits, dots and dashes")
        require_valid_settings(parse_assignments(self.assignments))
        for name in self.inputs:
            file, _ = split_name(name)
            if not file.exists():
                raise DataError(f"{name}: no such file or folder")
