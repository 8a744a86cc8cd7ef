"""A reading that still has what the reader observed."""

from dataclasses import dataclass
from typing import Any

from inkstream.results import Result


@dataclass(frozen=True)
class Seen(Result):
    """A line's reading while its page is being made."""

    observation: Any = None
