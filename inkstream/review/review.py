"""What the browser needs of a review, be it of samples or of a collection's lines."""

from pathlib import Path
from typing import Any, Protocol

from inkstream.errors import ConfigError
from inkstream.formats.text import normalize_label
from inkstream.reading.reader import Reader
from inkstream.review.items import Status

Shown = dict[str, Any]  # as the browser gets it


class Review(Protocol):
    """A change is on disk when its method returns. `seen` is the version of the item that the tab has seen."""

    start: Reader  # that each training begins with

    def begin(self, champion: str | None) -> None:
        """Start reading, with the model that was trained here if there is one."""

    def end(self) -> None: ...
    def use(self, model: str) -> None:
        """Read all that is unchecked again with another model."""

    def next_item(self, tab: str, holding: list[str]) -> Shown | None: ...
    def item(self, id: str) -> Shown: ...
    def picture(self, id: str) -> bytes: ...
    def write(self, tab: str, id: str, seen: str, text: str, checked: bool) -> Shown:
        """Save a draft or a label. The answer has the new `version`."""

    def set_aside(self, tab: str, id: str, seen: str, status: Status) -> None: ...
    def status(self) -> Shown: ...
    def error_rate(self) -> Shown: ...
    def data_set(self) -> Path:
        """The folder to train on, with all labels so far."""


def as_label(text: str) -> str:
    label = normalize_label(text)
    if not label or not label.replace(" ", "").replace("\u200c", "").isprintable():
        raise ConfigError("type the text first, or mark it as not legible")
    return label
