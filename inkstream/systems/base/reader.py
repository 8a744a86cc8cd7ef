"""`base` reads with no labels. Its hints choose the network, and without any the writing does."""

import contextlib
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from inkstream.arrays import Array
from inkstream.errors import BlankError, ConfigError, DataError, InkstreamError, SampleError
from inkstream.formats.lexicon import Lexicon, LexiconSource
from inkstream.image.scan import Scan
from inkstream.network.pretrained.difference import UNITS
from inkstream.network.pretrained.published import LOOKALIKES
from inkstream.reading.guides import language_named
from inkstream.reading.reader import Reader
from inkstream.results import Result
from inkstream.scripts.alphabet import Alphabet
from inkstream.scripts.arabic import letters_of
from inkstream.scripts.direction import detect_script
from inkstream.scripts.repertoires import ACCENTED, PLAIN_CHARACTERS
from inkstream.systems.base.networks import SCRIPTS, base_model, characters_of, reading_alphabet, weights_of
from inkstream.systems.base.telling import looks_arabic
from inkstream.systems.transfer.reader import TransferReader

MIN_KNOWN = 0.5  # the share of a lexicon's or a language's letters that `base` must know
PLAINLY_LATIN = 0.9  # the confidence from which the Arabic network is not asked
AGREEING = 0.8  # the share of some samples that settles the script for all
WAY_FORWARD = "Train on your own labels instead: inkstream train DATA --from base, or --system neural"


class BaseReader(TransferReader):
    """Its model holds the letters that are wanted, and the difference from the published weights, if there is any."""

    needs_no_labels = True
    trained_as: str | None = "transfer"
    why_unknown = "they have a letter that base doesn't know"
    name = "base"

    @property
    def arrays(self) -> dict[str, Array]:
        return weights_of(self.model).for_letters(self.alphabet.units)

    @cached_property
    def _lookalikes(self) -> Array | None:
        is_trained = self.model.arrays and set(self.alphabet.units) <= set(self.model.arrays[UNITS].tolist())
        return None if is_trained else self.arrays[LOOKALIKES]

    def known_characters(self) -> set[str]:
        return characters_of(self.model)

    def alphabet_for(self, characters: str) -> Alphabet:
        """The digits and signs, with those of some other characters that the network knows."""
        if not self.alphabet.right_to_left:
            return Alphabet("latin", tuple(sorted({*PLAIN_CHARACTERS, *characters} & self.known_characters())))
        units = reading_alphabet("arabic").units
        wanted = [unit for unit in units if set(filter(str.isalpha, letters_of(unit))).issubset(characters)]
        return Alphabet("arabic", tuple(wanted))

    @property
    def usual_letters(self) -> str:
        """The letters that may be read where no hint says which."""
        return "".join(self.known_characters()) if self.alphabet.right_to_left else ACCENTED

    def with_lexicon(self, lexicon: LexiconSource) -> Self:
        words = Lexicon.of(lexicon)
        origin = str(lexicon) if isinstance(lexicon, str | Path) else "the lexicon"
        text = "".join(words.words)
        reader = self.for_texts([text])
        reader._require_known(Counter(text), origin, DataError)
        return TransferReader.with_lexicon(reader._knowing(text), words)

    def without_lexicon(self, texts: str | Path | Sequence[str] | None = None, language: str | None = None) -> Self:
        language = language or self.config.language.code
        text = "".join(self.guiding_texts(texts, language))
        shares = language_named(language).letters if language else {}
        reader = self.for_texts([max(shares, key=shares.__getitem__) if shares else text])
        reader._require_known(Counter(text), str(texts) if isinstance(texts, str | Path) else "texts", DataError)
        reader._require_known(shares, f"the language {language}", ConfigError)
        letters = _with_capitals(shares) if shares else reader.usual_letters
        return TransferReader.without_lexicon(reader._knowing(letters + text), texts, language)

    def _following(self, pattern: str, lexicon: LexiconSource | None) -> Self:
        words = self.lexicon if lexicon is None else Lexicon.of(lexicon)
        listed = "".join(words.words if words else ())
        # A pattern's own syntax is in ASCII, and tells nothing of the script.
        reader = self.for_texts([listed, *(character for character in pattern if not character.isascii())])
        reader = reader._knowing(reader.usual_letters + pattern + listed)
        reader.lexicon = words
        return TransferReader._following(reader, pattern, None)

    def _knowing(self, characters: str) -> Self:
        reader = type(self)(replace(self.model, alphabet=self.alphabet_for(characters)), self.cache)
        reader.has_filler = self.has_filler
        return reader

    def _require_known(self, counts: Mapping[str, float], origin: str, error: type[InkstreamError]) -> None:
        """Refuse what has these characters, each so often, if the network knows too few of its letters."""
        known = self.known_characters()
        letters = {letter: count for letter, count in counts.items() if letter.isalpha()}
        unknown = {letter: count for letter, count in letters.items() if letter not in known}
        if sum(unknown.values()) <= (1 - MIN_KNOWN) * sum(letters.values()):
            return
        commonest = max(unknown, key=unknown.__getitem__)
        script = unicodedata.name(commonest, "such").split()[0].title()
        raise error(f"{origin}: {self.name} knows no {script}. {WAY_FORWARD}")

    def for_texts(self, texts: Iterable[str]) -> Self:
        text = "".join(texts)
        is_telling = any(
            character.isalpha() or (character.isdecimal() and not character.isascii()) for character in text
        )
        return self._for_script(detect_script([text])) if is_telling else self

    def _for_script(self, script: str) -> Self:
        """The reader for another script, with the search settings that this one was opened with."""
        present = self.alphabet.script if self.model.arrays else "other"
        if not self.config.language.any_script or present == (script if script in SCRIPTS else "other"):
            return self
        usual = base_model(present).config
        model = base_model(script)
        changed = {
            f"{section}.{name}": value
            for section in ("search", "language", "data")
            for name, value in getattr(self.config, section)
            if value != getattr(getattr(usual, section), name)
        }
        reader = type(self)(replace(model, config=model.config.updated(changed)), self.cache)
        reader.has_filler = self.has_filler
        return reader

    @property
    def tells_script(self) -> bool:
        language = self.config.language
        has_hint = self.mode != "open" or language.code or self._texts
        return language.any_script and not has_hint and bool(self.model.arrays) and not self.alphabet.right_to_left

    @cached_property
    def _latin(self) -> Self:
        return type(self)(replace(self.model, config=self.config.updated({"language.any_script": False})), self.cache)

    @cached_property
    def _arabic(self) -> Self:
        return self._for_script("arabic")

    def for_writing(self, scans: Iterable[Scan], mixed: bool = False) -> Self:
        if not self.tells_script:
            return self
        votes = []
        for scan in scans:
            with contextlib.suppress(SampleError):
                votes.append(self._chosen(scan, 1)[0] is not self._latin)
        arabic = sum(votes) / max(len(votes), 1)
        if mixed and 1 - AGREEING < arabic < AGREEING:
            return self
        return self._arabic if arabic > 0.5 else self._latin

    def _chosen(self, scan: Scan, top: int) -> tuple[Reader, Result]:
        """The network for one sample, and its reading."""
        try:
            result = self._latin.read_sample(scan, top)
        except BlankError:  # it finds no letter of its own
            if not looks_arabic([scan]):
                raise
            return self._arabic, self._arabic.read_sample(scan, top)
        if (result.confidence or 0) < PLAINLY_LATIN and looks_arabic([scan]):
            with contextlib.suppress(SampleError):
                return self._arabic, self._arabic.read_sample(scan, top)
        return self._latin, result

    def read_sample(self, sample: Any, top: int) -> Result:
        return self._chosen(sample, top)[1] if self.tells_script else super().read_sample(sample, top)

    def other_script(self, scans: Iterable[Scan]) -> Self | None:
        return self._arabic if self.tells_script and looks_arabic(scans) else None


def _with_capitals(letters: Iterable[str]) -> str:
    """Word lists are case-folded, which also turns ß into ss and ς into σ."""
    small = set(letters)
    folded = [letter for letter in "ßς" if small.issuperset(letter.casefold())]
    return "".join([*small, *folded, *(letter.upper() for letter in small)])
