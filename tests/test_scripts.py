import pytest
from hypothesis import given
from hypothesis import strategies as st

from inkstream.errors import SampleError
from inkstream.formats.text import normalize_label
from inkstream.scripts.alphabet import Alphabet, detect_script
from inkstream.scripts.arabic import shapes


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("باب", "ب:initial ا:final ب:isolated"),
        ("سلام", "س:initial لا:final م:isolated"),
        ("محمّد", "م:initial ح:medial مّ:medial د:final"),
        ("كَتَبَ", "ك:initial ت:medial ب:final"),
        ("شيء", "ش:initial ي:final ء:isolated"),
        ("حي20", "ح:initial ي:final 0 2"),
    ],
)
def test_arabic_shapes(text, expected):
    assert shapes(text) == expected.split()


@pytest.mark.parametrize(
    ("written", "label"),
    [
        ("ﺳﻼﻡ", "سلام"),
        ("سـلام", "سلام"),
        ("\u200fسلام\u200e", "سلام"),
        ("Ko\u0308ln", "Köln"),
        (" a \u00a0b ", "a b"),
        ("007", "007"),
    ],
)
def test_one_form_for_each_label(written, label):
    assert normalize_label(written) == label


@given(st.text("ابتلمهوية 0127-/ab", min_size=1, max_size=12).map(normalize_label).filter(bool))
def test_text_comes_back_in_logical_order(text):
    alphabet = Alphabet.from_texts([text], "arabic")
    assert alphabet.decode(alphabet.encode(text)) == text


def test_an_unseen_shape_borrows_and_an_unknown_letter_is_named():
    alphabet = Alphabet.from_texts(["بم"], "arabic")
    spelling, borrowed = alphabet.spell("مب")
    assert (alphabet.decode(spelling), borrowed) == ("مب", 2)
    with pytest.raises(SampleError, match="'س', which the model never saw"):
        alphabet.encode("بس")


def test_script_is_that_of_most_letters():
    assert (detect_script(["تونس 2000", "a"]), detect_script(["Köln", "ب"]), detect_script(["123"])) == (
        "arabic",
        "latin",
        "latin",
    )
