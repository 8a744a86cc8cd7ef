"""`base` reads with the published network as it is."""

import string
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self

from inkstream.arrays import Array
from inkstream.config import make_config
from inkstream.errors import ConfigError, DataError, InkstreamError
from inkstream.formats.lexicon import Lexicon, LexiconSource
from inkstream.language.frequencies import common_letters
from inkstream.network.pretrained.published import published
from inkstream.reading.store import Model
from inkstream.scripts.alphabet import Alphabet
from inkstream.systems.transfer.reader import TransferReader

PLAIN_CHARACTERS = string.ascii_letters + string.digits + string.punctuation + " «»°€£§"
ACCENTED = "".join(filter(str.isalpha, map(chr, range(0xC0, 0x180))))  # of the languages of Europe
MIN_KNOWN = 0.5  # the share of a lexicon's or a language's letters that `base` must know
WAY_FORWARD = "Train on your own labels instead: inkstream train DATA --from base, or --system neural"


class BaseReader(TransferReader):
    """Its model holds no weights, but only the letters that are wanted of the published network."""

    trained_as = "transfer"
    why_unknown = "they have a letter that base doesn't know"

    @property
    def arrays(self) -> dict[str, Array]:
        return published().for_letters(self.alphabet.units)

    def with_lexicon(self, lexicon: LexiconSource) -> Self:
        words = Lexicon.of(lexicon)
        origin = str(lexicon) if isinstance(lexicon, str | Path) else "the lexicon"
        text = "".join(words.words)
        _require_known(Counter(text), origin, DataError)
        return TransferReader.with_lexicon(self._knowing(text), words)

    def without_lexicon(self, texts: str | Path | Sequence[str] | None = None, language: str | None = None) -> Self:
        language = language or self.config.language.code
        lines = self.guiding_texts(texts, language)
        text = "".join(lines)
        origin = str(texts) if isinstance(texts, str | Path) else "texts"
        _require_known(Counter(text), origin, DataError)
        letters = ACCENTED
        if language:
            _require_known(common_letters(language), f"the language {language}", ConfigError)
            letters = _with_capitals(common_letters(language))
        return TransferReader.without_lexicon(self._knowing(letters + text), texts, language)

    def _following(self, pattern: str, lexicon: LexiconSource | None) -> Self:
        words = self.lexicon if lexicon is None else Lexicon.of(lexicon)
        reader = self._knowing(ACCENTED + pattern + "".join(words.words if words else ()))
        reader.lexicon = words
        return TransferReader._following(reader, pattern, None)

    def _knowing(self, characters: str) -> Self:
        reader = type(self)(replace(self.model, alphabet=base_alphabet(characters)), self.cache)
        reader.has_filler = self.has_filler
        return reader


def base_model() -> Model:
    return Model(make_config({"system": "base"}), base_alphabet(ACCENTED), {}, text=True)


def base_alphabet(characters: str) -> Alphabet:
    """The plain characters, and those of some others that the published network knows."""
    known = {*PLAIN_CHARACTERS, *characters} & published().rows.keys()
    return Alphabet("latin", tuple(sorted(known)))


def _with_capitals(letters: Iterable[str]) -> str:
    """Word lists are case-folded, which also turns ß into ss and ς into σ."""
    small = set(letters)
    folded = [letter for letter in "ßς" if small.issuperset(letter.casefold())]
    return "".join([*small, *folded, *(letter.upper() for letter in small)])


def _require_known(counts: Mapping[str, float], origin: str, error: type[InkstreamError]) -> None:
    """Refuse what has these characters, each so often, if `base` knows too few of its letters."""
    letters = {letter: count for letter, count in counts.items() if letter.isalpha()}
    unknown = {letter: count for letter, count in letters.items() if letter not in published().rows}
    if sum(unknown.values()) <= (1 - MIN_KNOWN) * sum(letters.values()):
        return
    commonest = max(unknown, key=unknown.__getitem__)
    script = unicodedata.name(commonest, "such").split()[0].title()
    raise error(f"{origin}: base knows no {script}. {WAY_FORWARD}")
