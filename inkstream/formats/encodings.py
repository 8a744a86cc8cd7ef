"""Telling the encoding of a text file that doesn't state it."""

import codecs
import re
import unicodedata
from itertools import islice, pairwise

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Of code pages that fit equally well, the first is taken.
LATIN_PAGES = {"cp1252": "Western European", "cp1250": "Central European", "cp1254": "Turkish"}
OTHER_PAGES = {"cp1256": "Arabic", "cp1251": "Cyrillic", "cp1255": "Hebrew", "cp1253": "Greek"}
CODE_PAGES = LATIN_PAGES | OTHER_PAGES
TELLING_WORDS = 2_000
USUAL_SIGNS = "’‘“”«»–—…°€§·´\u00a0،؛؟"  # that may stand beside a letter
_SIGN_IN_PLACE = re.compile("^[¿¡]|(?<=m)[²³]$|[®™]$")  # elsewhere in a word, these are letters of another page
_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*")


def unicode_encoding(data: bytes) -> str | None:
    """The Unicode encoding that a byte-order mark or the bytes suggest, or None if they must be of a code page."""
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    # In UTF-16 without a mark, every other byte is the block of Latin (0) or Arabic (6).
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if high_bytes.count(0) + high_bytes.count(6) > 0.7 * len(high_bytes):
            return encoding
    if data.isascii():
        return "utf-8"
    lenient = data.decode("utf-8", "replace")
    broken = lenient.count("\ufffd")
    # A file that is mostly UTF-8 is taken for it, as a code page would garble every letter that is right.
    beyond_ascii = len(lenient) - len(lenient.encode("ascii", "ignore"))
    return "utf-8" if beyond_ascii > 2 * broken or b"\xef\xbf\xbd" in data else None


def guess_code_page(data: bytes) -> str:
    """The one under which the fewest words look wrong. Accented letters stand among plain ones; other scripts' don't."""
    words = [match[0] for match in islice(_WORD.finditer(data), TELLING_WORDS)]
    unmixed = sum(len(word) for word in words if len(word) > 1 and min(word) >= 0x80)
    high_bytes = sum(byte >= 0x80 for word in words for byte in word)
    pages = OTHER_PAGES if 2 * unmixed >= high_bytes else LATIN_PAGES
    return min(pages, key=lambda page: sum(_looks_wrong(word.decode(page, "replace")) for word in words))


def _looks_wrong(word: str) -> bool:
    word = _SIGN_IN_PLACE.sub("", word)
    signs = [sign for sign in word if unicodedata.category(sign)[0] not in "LM" and sign not in USUAL_SIGNS]
    letters = [letter for letter in word if letter.isalpha()]
    scripts = {unicodedata.name(letter, "?").split()[0] for letter in letters}
    turns_capital = any(first.islower() and second.isupper() for first, second in pairwise(word))
    return "\ufffd" in word or bool(signs and letters) or len(scripts) > 1 or turns_capital
