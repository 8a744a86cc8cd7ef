"""The characters that the two networks of `base` learn."""

import string
from functools import cache

from inkstream.scripts import arabic
from inkstream.scripts.alphabet import Alphabet

PLAIN_CHARACTERS = string.ascii_letters + string.digits + string.punctuation + " «»°€£§"
ACCENTED = "".join(filter(str.isalpha, map(chr, range(0xC0, 0x180))))  # of the languages of Europe
ROMANIAN = "ȘșȚț"

ARABIC_LETTERS = "ءآأؤإئابةتثجحخدذرزسشصضطظعغفقكلمنهوىي"
PERSIAN_AND_URDU_LETTERS = "پچژکگیڤٹڈڑںھہے"
ARABIC_DIGITS = "٠١٢٣٤٥٦٧٨٩"
PERSIAN_DIGITS = "۰۱۲۳۴۵۶۷۸۹"
ARABIC_SIGNS = ' .,:-/()!"«»%،؛؟'
OTHER_SCRIPT = "\ufffd"  # what the Arabic network answers for each word in Latin script


@cache
def repertoire(script: str) -> Alphabet:
    if script == "latin":
        return Alphabet(script, tuple(sorted({*PLAIN_CHARACTERS, *ACCENTED, *ROMANIAN})))
    runs = [*ARABIC_LETTERS, *PERSIAN_AND_URDU_LETTERS, *(arabic.LAM + alif for alif in "اأإآ")]
    joiner = "ب"
    shapes = set()
    for run in runs:
        shapes.add(arabic.shapes(run)[0])
        shapes.add(arabic.shapes(run + joiner)[0])
        shapes.add(arabic.shapes(joiner + run)[1])
        shapes.add(arabic.shapes(joiner + run + joiner)[1])
    others = {*string.digits, *ARABIC_DIGITS, *PERSIAN_DIGITS, *ARABIC_SIGNS, OTHER_SCRIPT}
    return Alphabet(script, tuple(sorted(shapes | others)))
