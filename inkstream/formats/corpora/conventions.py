"""From the marks that scholars put into a transcription to the plain text that is on the paper."""

import re
import unicodedata
from collections.abc import Container

from inkstream.formats.text import normalize_label

# Something is written there, and the transcription doesn't say what. A bar stands for a ruling that cuts a line.
_ILLEGIBLE = re.compile(r"<\s*>|>\s*<|\[\s*\]|⟦\s*⟧|\[[^\]]*(\?|\.\.|…)[^\]]*\]|⟦[^⟧]*\.\.[^⟧]*⟧|XXXX|xxx|[|¥]")
_MARKUP = re.compile(r"\[\[|\]\]|[\^<>⟦⟧‸⎀]")  # superscripts, struck-out words and insertions
_PLAIN_SIGNS = str.maketrans("¬‐‑–—─’‘`“”„⁊ẜſ", "------'''\"\"\"&ss")


def plain_text(label: str, alphabet: Container[str]) -> str | None:
    """A label in the characters of an alphabet, or None if it can't be said in them or has a gap.

    Struck-out words and superscripts stay as ordinary letters. A letter loses the marks that the alphabet lacks.
    """
    if _ILLEGIBLE.search(label):
        return None
    text = normalize_label(_MARKUP.sub("", label).translate(_PLAIN_SIGNS))
    text = "".join(character if character in alphabet else _bare(character) for character in text)
    text = normalize_label(text)
    return text if text and all(character in alphabet for character in text) else None


def _bare(character: str) -> str:
    """A raised letter as a plain one, and nothing for a combining mark."""
    return "".join(part for part in unicodedata.normalize("NFKD", character) if not unicodedata.combining(part))
