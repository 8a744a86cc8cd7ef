"""The settings that are left to the data: whether the labels are running text, and in which language."""

from collections import Counter
from collections.abc import Sequence

from inkstream.config import Config
from inkstream.language.frequencies import detect_language
from inkstream.scripts.direction import detect_script


def mostly_unique_phrases(labels: Sequence[str]) -> bool:
    """Whether most letters lie in labels of three words or more that occur once, as they do in running text."""
    counts = Counter(labels)
    in_phrases = sum(len(label) for label in labels if counts[label] == 1 and len(label.split()) >= 3)
    return 2 * in_phrases > sum(map(len, labels))


def settled(config: Config, labels: Sequence[str], can_be_text: bool) -> Config:
    """The settings with `data.labels`, `clean.size` and `language.code` decided, where they were ``auto``."""
    if config.data.labels == "auto":
        is_text = can_be_text and mostly_unique_phrases(labels)
        config = config.updated({"data.labels": "text" if is_text else "words"})
    if config.clean.size == "auto":
        # A line has ink enough to go by, and Arabic letters have no common height.
        has_core = config.data.labels == "words" and detect_script(labels) != "arabic"
        config = config.updated({"clean.size": "core" if has_core else "spread"})
    if config.language.code == "auto":
        config = config.updated({"language.code": detect_language(labels) if config.data.labels == "text" else ""})
    return config
