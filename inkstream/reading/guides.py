"""The guide of open reading. That of a language alone is the same for every run, and so is kept with the built networks."""

import hashlib
import io
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np

from inkstream.language.guide import Guide, build_guide
from inkstream.language.ngram import Ngram
from inkstream.language.words import WordTree
from inkstream.network.built import built
from inkstream.scripts.alphabet import Alphabet
from inkstream.settings.sections import LanguageConfig

SOURCES = ("reading/guides.py", "language/*.py", "scripts/*.py")  # on which a kept guide depends


def guide_for(texts: Sequence[str], config: LanguageConfig, alphabet: Alphabet) -> Guide:
    arguments = (config.code, alphabet, config.order, config.words)
    if texts or not config.code:
        return build_guide(texts, *arguments)
    sources = sorted(path for pattern in SOURCES for path in Path(__file__).parents[1].glob(pattern))
    code = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    facts = (arguments, code, version("wordfreq"), np.__version__)
    return _from_bytes(built(facts, lambda: _to_bytes(build_guide(texts, *arguments))))


def _to_bytes(guide: Guide) -> bytes:
    file = io.BytesIO()
    for array in (*guide.ngram, *guide.words, guide.word_share, guide.space, guide.edge):
        np.save(file, array)
    return file.getvalue()


def _from_bytes(content: bytes) -> Guide:
    file = io.BytesIO(content)
    ngram = Ngram._make(np.load(file) for _ in Ngram._fields)
    words = WordTree._make(np.load(file) for _ in WordTree._fields)
    word_share, space, edge = (np.load(file).item() for _ in range(3))
    return Guide(ngram._replace(symbols=int(ngram.symbols)), words, word_share, space, edge)
