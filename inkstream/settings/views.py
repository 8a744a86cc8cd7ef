"""Other ways to normalize a word, for a second opinion where its size or its slant may have been misjudged."""

from typing import NamedTuple


class View(NamedTuple):
    """Departures from what normalization has measured."""

    height: float = 1.0  # times as tall
    width: float = 1.0  # times as wide
    leaning: bool = False  # the slant stays as it was written


PLAIN = View()
