import pytest
from hypothesis import given
from hypothesis import strategies as st

from inkstream.errors import SampleError
from inkstream.formats.text import normalize_label
from inkstream.scripts.alphabet import Alphabet
from inkstream.scripts.arabic import shapes
from inkstream.scripts.direction import detect_script, logical_order, logical_places, written_order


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
    decoded = alphabet.decode(alphabet.encode(text))
    if set(text) & set("ab") and set(text) & set("0127"):  # "a 1" and "1 a" are written alike, so either may come back
        assert written_order(decoded, True) == written_order(text, True)
    else:
        assert decoded == text


@pytest.mark.parametrize(
    ("text", "right_to_left", "written"),
    [
        ("حي Rue 12", True, "حي 21 euR"),
        ("שלום 19", True, "שלום 91"),
        ("في 26-5-2008", True, "في 62-5-8002"),
        ("٢٦-٥-٢٠٠٨", True, "٦٢-٥-٨٠٠٢"),
        ("Rue تونس 7", False, "Rue 7 سنوت"),
    ],
)
def test_text_is_laid_out_by_the_bidi_algorithm_and_comes_back(text, right_to_left, written):
    assert written_order(text, right_to_left) == written
    assert written_order(logical_order(written, right_to_left), right_to_left) == written
    if right_to_left:
        assert logical_order(written, True) == text
        assert "".join(written[place] for place in logical_places(written, text)) == text


def test_joining_is_unicodes():
    assert shapes("ړب") == ["ړ:isolated", "ب:isolated"]  # Pashto
    assert shapes("ږې") == ["ږ:isolated", "ې:isolated"]
    assert shapes("שלום") == list("שלום")


def test_scripts_are_named_truly_and_know_their_direction():
    scripts = [detect_script([text]) for text in ("Омск", "שלום 19", "λόγος", "٢٦-٥", "ܫܠܡܐ")]
    assert scripts == ["cyrillic", "hebrew", "greek", "arabic", "syriac"]
    assert [Alphabet(script, ()).right_to_left for script in scripts] == [False, True, False, True, True]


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
