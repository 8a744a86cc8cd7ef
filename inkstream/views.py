"""Other ways to normalize a word, for a second opinion where its size or slant may have been misjudged."""

from typing import NamedTuple


class View(NamedTuple):
    """Departures from what normalization has measured."""

    height: float = 1.0  # times as tall
    width: float = 1.0  # times as wide
    slant: float = 0.0  # run over rise


PLAIN = View()
