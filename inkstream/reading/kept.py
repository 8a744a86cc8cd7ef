"""What takes long to prepare for reading, kept in the cache. That may be missing, damaged or read-only without harm."""

import contextlib
import hashlib
import zipfile
from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from inkstream.files import replacing
from inkstream.language.guide import Guide, build_guide
from inkstream.language.ngram import Ngram
from inkstream.language.words import WordTree
from inkstream.scripts.alphabet import Alphabet
from inkstream.settings.sections import LanguageConfig

PACKAGE = Path(__file__).parents[1]


def kept(cache: Path, facts: str, sources: Sequence[str], make: Callable[[], Mapping[str, Any]]) -> Mapping[str, Any]:
    """The arrays that `make` gives. They must follow from some `facts`, and from the files that match `sources`."""
    key = hashlib.sha256(facts.encode())
    for source in sorted(path for pattern in sources for path in PACKAGE.glob(pattern)):
        key.update(source.read_bytes())
    path = cache / "lexicons" / f"{key.hexdigest()[:32]}.npz"
    with contextlib.suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), path.open("rb") as file:
        return dict(np.load(file))
    arrays = make()
    with contextlib.suppress(OSError), replacing(path) as scratch:
        np.savez(scratch, **arrays)
    return arrays


def guide_for(texts: Sequence[str], config: LanguageConfig, alphabet: Alphabet, cache: Path | None) -> Guide:
    """`build_guide`. That of a language alone is kept, as it is the same for every run."""
    arguments = (config.code, alphabet, config.order, config.words)
    if texts or not config.code or cache is None:
        return build_guide(texts, *arguments)

    def make() -> dict[str, Any]:
        guide = build_guide(texts, *arguments)
        numbers = {"word_share": guide.word_share, "space": guide.space, "edge": guide.edge}
        return numbers | _under("ngram", guide.ngram._asdict()) | _under("words", guide.words._asdict())

    facts = repr((arguments, version("wordfreq"), np.__version__))
    arrays = kept(cache, facts, ["reading/kept.py", "language/*.py", "scripts/*.py"], make)
    ngram = Ngram._make(arrays[f"ngram.{name}"] for name in Ngram._fields)
    words = WordTree._make(arrays[f"words.{name}"] for name in WordTree._fields)
    ngram = ngram._replace(symbols=int(ngram.symbols))
    return Guide(ngram, words, float(arrays["word_share"]), int(arrays["space"]), int(arrays["edge"]))


def _under(prefix: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{prefix}.{name}": array for name, array in arrays.items()}
