"""Reading by a pattern, against Python's `re` and brute force."""

import re
from itertools import islice, product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import inkstream
from inkstream.formats.lexicon import Lexicon
from inkstream.hmm.alignment import align
from inkstream.hmm.best_paths import best_paths
from inkstream.hmm.ctc import between_blanks, ctc_graphs
from inkstream.image.scan import Scan
from inkstream.language.patterns import compile_pattern
from inkstream.reading.patterns import pattern_network
from inkstream.reading.vocabulary import mark_repeats
from inkstream.scripts.alphabet import Alphabet
from inkstream.scripts.direction import written_order
from inkstream.synthetic.corpus import ARABIC
from inkstream.synthetic.pages import draw_line

LETTERS = "aB1"
TEXTS = ["".join(letters) for length in range(5) for letters in product(LETTERS, repeat=length)]
ATOMS = st.sampled_from(["a", "B", "1", ".", r"\d", r"\D", "[a1]", "[^a]", "[A-Z]", "(?i:b)", "z", ""])
REPEATS = st.sampled_from(["*", "+", "?", "{2}", "{0,2}", "{1,3}", "{2,}", "+?"])


def combined(parts):
    return st.one_of(
        st.builds("{}{}".format, parts, parts),
        st.builds("({}|{})".format, parts, parts),
        st.builds("(?:{}){}".format, parts, REPEATS),
    )


PATTERNS = st.recursive(ATOMS, combined, max_leaves=6)


def accepts(automaton, text):
    state = 0
    for letter in text:
        state = automaton.moves[state].get(letter)
        if state is None:
            return False
    return state in automaton.finals


@given(PATTERNS)
def test_the_automaton_accepts_what_re_matches(pattern):
    automaton = compile_pattern(pattern, LETTERS)
    assert [text for text in TEXTS if accepts(automaton, text)] == [
        text for text in TEXTS if re.fullmatch(pattern, text)
    ]


@pytest.mark.parametrize("repeats", [True, False])
@given(PATTERNS, PATTERNS, st.booleans(), st.integers(0, 10**6))
def test_the_search_finds_the_best_matching_texts(repeats, before, after, with_words, seed):
    words = ("a", "aa", "B1")
    pattern = f"{before}{{lexicon}}{after}" if with_words else before + after
    regex = re.compile(pattern.replace("{lexicon}", f"(?:{'|'.join(words)})"))
    alphabet = Alphabet("latin", tuple(LETTERS))
    graphs = ctc_graphs(len(alphabet))
    evidence = between_blanks(np.log(np.random.default_rng(seed).dirichlet(np.ones(4), 4)))
    scores = {
        text: align(
            graphs, evidence, mark_repeats(alphabet.encode(text), 3) if repeats else alphabet.encode(text)
        ).score
        for text in TEXTS[1:]
        if regex.fullmatch(text)
    }
    wanted = sorted((text for text in scores if scores[text] > -np.inf), key=lambda text: -scores[text])[:3]
    assume(wanted)
    compiled = pattern_network(pattern, Lexicon(words), alphabet, graphs.min_frames, repeats, 0)
    found = {}
    for nodes, score in islice(best_paths(compiled.network, graphs, evidence, np.inf, 0), 100):
        found.setdefault(compiled.text_of(nodes), score)
        if len(found) == 3:
            break
    assert list(found.values()) == pytest.approx([scores[text] for text in wanted], abs=1e-4)
    assert [scores[text] for text in found] == pytest.approx(list(found.values()), abs=1e-4)


def test_numbers_in_arabic_are_met_from_their_end():
    automaton = compile_pattern(r"سنة 19\d\d/\d", "سنة 0123456789/", right_to_left=True)
    assert accepts(automaton, written_order("سنة 1954/7", True))
    assert not accepts(automaton, written_order("سنة 7/4591", True))


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        (r"(a)\1", "a back reference is not supported"),
        ("a(?=b)", "looking ahead or behind is not supported"),
        (r"a\bb", "a word boundary"),
        ("[a-", "is not valid: unterminated character set"),
        ("(e{100}){100}", "limit of 5,000 letters"),
        ("[eo]*e[eo]{20}", "limit of 2,000 states"),
        (r"\d+", "no text that matches"),
    ],
)
def test_what_is_not_supported_is_named(pattern, cause):
    with pytest.raises(inkstream.ConfigError, match=re.escape(cause)):
        inkstream.load(Path(__file__).parent / "stored/format-1/multistream").with_pattern(pattern)


def test_a_pattern_may_hold_a_lexicon_and_what_does_not_fit_is_doubted():
    base = inkstream.load("base")
    line = Scan(draw_line("10115 Berlin", 1, joined=False)[0])
    fitting = base.with_pattern(r"^\d{5} {lexicon}$", ["Bern", "Berlin", "Bremen"]).read(line)
    assert (fitting.text, fitting.confidence > 0.7) == ("10115 Berlin", True)
    for pattern in (r"\d{5}", r"\d{4} [A-Z][a-z]+", r"\d\d/\d\d/\d{4}"):
        misfit = base.with_pattern(pattern).read(line)
        assert all(re.fullmatch(pattern, candidate.text) for candidate in misfit.candidates)
        assert misfit.confidence < 0.5


@pytest.mark.parametrize("text", ["Berlin", "Bad Ems 12", "10115"])
def test_the_quick_search_of_a_wide_pattern_finds_what_the_full_one_finds(text, monkeypatch):
    """The pattern has no digits, so the second text fits badly and the third not at all."""
    reader = inkstream.load("base").with_pattern("[A-Za-z .-]+")
    line = Scan(draw_line(text, 1, joined=False)[0])
    quick = reader.read(line, 5)
    monkeypatch.setattr("inkstream.reading.letters.QUICK_ARCS", 10**9)
    assert quick == reader.read(line, 5)


def test_every_letter_system_follows_a_pattern(
    latin, latin_model, neural_model, ink, primitives_run, arabic, arabic_model
):
    for model in (latin_model, neural_model):
        assert inkstream.load(model).with_pattern("t[a-z]{4}").read(latin / "test/08-002.png").text == "three"
    word = ARABIC[2]
    pattern = f"{word[0]}.{{{len(word) - 1}}}"
    assert re.fullmatch(
        pattern, inkstream.load(arabic_model).with_pattern(pattern).read(arabic / "test/08-002.png").text
    )
    strokes = f"{sorted(ink.rglob('*.*'))[0]}#1"
    assert re.fullmatch("[a-z]{3}", inkstream.load(primitives_run["model"]).with_pattern("[a-z]{3}").read(strokes).text)


def test_the_commands_take_a_pattern(cli, latin, latin_model, tmp_path):
    assert cli("read", latin_model, latin / "test/08-002.png", "--pattern", "t.{4}", "--json").json["text"] == "three"
    figures = cli("evaluate", latin_model, latin, "--pattern", "two|three|ten", "--json").json
    assert (figures["out_of_lexicon"], figures["top1"]) == (16, pytest.approx(6 / 22))
    assert cli("read", latin_model, latin, "--pattern", "t.*", "--open").code == 2


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        (r"\d{100000000}", "longer than the limit"),
        (r"((a{99}){99}){99}", "longer than the limit"),
        ("(.?){1500}", "too many ways"),
    ],
)
def test_a_pattern_that_would_never_be_compiled_is_refused(pattern, cause):
    with pytest.raises(inkstream.ConfigError, match=cause):
        inkstream.load("base").with_pattern(pattern)


def test_a_model_is_calibrated_for_patterns_and_claims_no_more_than_valid_can_show(stores, tmp_path):
    from conftest import QUICK

    from inkstream.synthetic.corpus import draw_word, write_corpus

    write_corpus(tmp_path / "data", [str(number) for number in range(102, 340, 11)], 10)
    run = inkstream.train(tmp_path / "data", tmp_path / "model", settings=QUICK)
    reader = inkstream.load(tmp_path / "model").with_pattern(r"\d+")
    calibration = reader.model.calibration
    assert reader.calibration.reading == calibration["pattern"] != calibration["lexicon"]
    samples = run["metrics"]["valid"]["samples"]
    assert max(reader.read(draw_word("113", writer)[0]).confidence for writer in range(5)) <= (samples + 2) / (
        samples + 4
    )
