"""The guide of open reading. What follows from a language alone is the same for every run, and is kept with the built networks."""

import hashlib
import io
import json
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np

from inkstream.language.frequencies import common_letters, language_code
from inkstream.language.guide import Guide, build_guide
from inkstream.language.ngram import Ngram
from inkstream.language.words import WordTree
from inkstream.network.built import built
from inkstream.scripts.alphabet import Alphabet
from inkstream.settings.sections import LanguageConfig

SOURCES = ("reading/guides.py", "language/*.py", "scripts/*.py")  # on which what is kept depends


class Language(NamedTuple):
    code: str
    letters: dict[str, float]  # the small ones, each with its share of them all


def guide_for(texts: Sequence[str], config: LanguageConfig, alphabet: Alphabet) -> Guide:
    arguments = (config.code, alphabet, config.order, config.words)
    if texts or not config.code:
        return build_guide(texts, *arguments)
    return _from_bytes(_kept(arguments, lambda: _to_bytes(build_guide(texts, *arguments))))


def language_named(name: str) -> Language:
    def build() -> bytes:
        return json.dumps([language_code(name), common_letters(name)]).encode()

    return Language(*json.loads(_kept(name, build)))


def _kept(facts: object, build: Callable[[], bytes]) -> bytes:
    sources = sorted(path for pattern in SOURCES for path in Path(__file__).parents[1].glob(pattern))
    code = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return built((facts, code, version("wordfreq"), np.__version__), build)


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
