"""Text files in any usual encoding, and the one normal form of a label."""

import codecs
import re
import unicodedata
from pathlib import Path

from inkstream.errors import DataError

MAX_TEXT_BYTES = 256 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """A text file's content, with ``\\n`` for every line end."""
    try:
        text = _decode(read_bytes(path, limit))
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise DataError(f"{path}, line {line}: {error.reason} ({error.encoding}); save the file as UTF-8") from None
    if "\0" in text:
        raise DataError(f"{path}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:4096]
    # In UTF-16 without a mark, every other byte is the block of Latin (0) or Arabic (6).
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if high_bytes.count(0) + high_bytes.count(6) > 0.7 * len(high_bytes):
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        lenient = data.decode("utf-8", "replace")
        broken = lenient.count("\ufffd")
        if sum(not letter.isascii() for letter in lenient) > 2 * broken:
            raise  # mostly UTF-8: a code page would garble every letter that is right
    # Arabic words are runs of high bytes, while accented Latin letters stand alone or in pairs.
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", data)]
    return data.decode("cp1256" if sum(length for length in runs if length > 2) > sum(runs) / 2 else "cp1252")
