"""Text files in any usual encoding, and the one normal form of a label."""

import re
import unicodedata
import warnings
from pathlib import Path

from inkstream.errors import DataError, InputWarning
from inkstream.formats.encodings import CODE_PAGES, guess_code_page, unicode_encoding

MAX_TEXT_BYTES = 256 * 2**20

_INVISIBLE = re.compile("[\u00ad\u061c\u0640\u200b\u200d-\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
_PRESENTATION_FORMS = re.compile("[\ufb00-\ufdff\ufe70-\ufefc]")


def normalize_label(text: str) -> str:
    """NFC with single spaces, and without presentation forms, tatweel or direction marks."""
    if not text.isascii():
        text = _PRESENTATION_FORMS.sub(lambda form: unicodedata.normalize("NFKC", form[0]).lstrip(), text)
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES) -> bytes:
    try:
        if path.stat().st_size > limit:
            raise DataError(f"{path}: larger than the limit of {limit // 2**20} MB")
        return path.read_bytes()
    except OSError as error:
        raise DataError(f"{path}: {describe(error)}") from None


def describe(error: OSError) -> str:
    """The cause of an operating system error, without its number or path."""
    return (error.strerror or str(error)).lower()


def sniff_text(path: Path) -> str:
    """How a file begins, well enough to tell its format. Empty if it can't be opened."""
    try:
        with path.open("rb") as file:
            return file.read(8192).replace(b"\0", b"").replace(b"\r", b"\n").decode("ascii", "ignore")
    except (OSError, ValueError):
        return ""


def read_text(path: Path, limit: int = MAX_TEXT_BYTES, declared: str | None = None) -> str:
    """A text file's content, with ``\\n`` for every line end. Where no encoding is `declared`, a guess is warned of."""
    data = read_bytes(path, limit)
    encoding = declared or unicode_encoding(data) or guess_code_page(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise DataError(f"{path}, line {line}: {error.reason} ({error.encoding}); save the file as UTF-8") from None
    if "\0" in text:
        raise DataError(f"{path}: not a text file")
    if encoding in CODE_PAGES and not declared:
        example = re.search(r"\w*[^\x00-\x7f]+\w*", text)
        warnings.warn(
            f"{path}: is not UTF-8, and was read as {encoding} ({CODE_PAGES[encoding]}), which gives "
            f"{example and example[0]!r}; if that is wrong, save the file as UTF-8",
            InputWarning,
            stacklevel=2,
        )
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
