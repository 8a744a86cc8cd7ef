"""The systems that read pen strokes, on synthetic ink."""

import itertools
import json
import math

import numpy as np
import pytest
from conftest import WORDS
from PIL import Image

import inkstream
from inkstream.formats.lexicon import Lexicon
from inkstream.hmm.alignment import align
from inkstream.hmm.discrete import DiscreteLaws
from inkstream.hmm.graphs import tight
from inkstream.ink import primitives
from inkstream.ink.band import turning_heights
from inkstream.ink.lines import find_lines
from inkstream.ink.normalize import normalize_ink
from inkstream.ink.strokes import Ink
from inkstream.settings.sections import InkConfig
from inkstream.synthetic.corpus import write_ink, write_ink_corpus
from inkstream.systems.lattice import characters, words
from inkstream.systems.lattice.segmentation import best_first
from inkstream.systems.lattice.words import WordIndex
from inkstream.systems.primitives.network import CursiveAlphabet, StateLayout

TEXTS = ["the quick brown fox", "jumps over lazy dogs", "Six vexing men, too", "we buy 12 jam packs."]
ODD_INK = [[[[0, 0], [1, 0]]], [[[0, 0]], [[5, 9]]], [[[0, 0], [0, 0], [0, 9]], []], [[[0, 0], [9, 9], [0, 0]] * 3]]


def kinds(stroke):
    return [(primitives.KINDS[own.kind], own.turn > 0) for own in primitives.stroke_primitives(np.array(stroke, float))]


def test_loops_cusps_and_humps_with_their_turn():
    t = np.linspace(-1.6, 1.6, 200)
    loop = np.column_stack([t**3 / 1.5 - t / 1.5, t**2 - 1])  # an l: up to the right, over to the left, and down
    assert ("loop", True) in kinds(loop)
    assert ("loop", False) in kinds(loop * [1, -1])
    assert [kind for kind, _ in kinds([[0, 0], [0.2, -1], [0.4, 0]])] == ["hump", "cusp", "hump"]
    assert kinds(np.column_stack([t, 0.5 * np.sin(2 * t)])) == [("hump", False), ("hump", True)]


def test_smoothing_and_the_angular_filter():
    line = np.column_stack([np.arange(9.0), np.zeros(9)])
    line[4, 1] = 0.5
    assert primitives.smooth_trace(line)[4] == pytest.approx([4, 0])
    assert primitives.filter_angles(np.radians([0, 20, 40, 60, 80, 100, 120]), np.radians(45)).tolist() == [0, 3, 6, 7]


def test_resolution_does_not_matter_and_late_strokes_are_set_apart():
    strokes = write_ink("nineteen", 1)[0]
    small, large = (
        normalize_ink(Ink.of(stroke * scale + 7 for stroke in strokes), InkConfig(), False) for scale in (0.01, 50)
    )
    assert small.path == pytest.approx(large.path, abs=1e-3)
    assert len(small.late) == 2  # the dot and the bar


def test_discrete_laws_by_hand():
    laws = DiscreteLaws(np.array([2, 3]), np.zeros((5, 1)))
    laws.count(statistics := laws.statistics(), np.array([[0, 2], [0, 1], [1, 2]]), np.zeros(3, int))
    assert laws.updated(statistics).score_all(np.array([[0, 2]]))[0, 0] == pytest.approx(
        math.log(2.3 / 3.6 * 2.3 / 3.9)
    )


def test_empty_transitions_equal_brute_force():
    rng, layout = np.random.default_rng(0), StateLayout(("a", "b"), np.array([2, 1]), 2)
    passed, repeated = rng.uniform(0.2, 0.6, (2, layout.states))
    scores, models, best = rng.normal(0, 2, (4, layout.states)), layout.models, -math.inf
    for a, b in itertools.product(range(2), repeat=2):
        route = np.concatenate(
            [models["^>", "round"], models["a", a], models["low>", "tall"], models["b", b], models["high>", "$"]]
        )
        for places in itertools.combinations_with_replacement(range(len(route)), 4):
            if places[0] < 4 <= places[-1]:  # each letter, with its ligature, takes a primitive
                visits, skip, again = np.bincount(places, minlength=len(route)), passed[route], repeated[route]
                moves = np.where(visits, np.log((1 - skip) * (1 - again)) + (visits - 1) * np.log(again), np.log(skip))
                best = max(best, moves.sum() + scores[range(4), route[list(places)]].sum())
    spelling = CursiveAlphabet("latin", ("a", "b")).encode("ab")
    assert align(layout.graphs(passed, repeated), tight(scores), spelling).score == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("system", ["primitives", "multistream", "neural"])
def test_word_systems_read_new_writers_either_way_up(system, primitives_run, ink, cli, tmp_path):
    settings = {
        "network.channels": 48,
        "network.columns": 0.5,
        "distort.copies": 0,
        "hmm.gaussians": 2,
        "hmm.iterations": 2,
    }
    run = (
        primitives_run
        if system == "primitives"
        else inkstream.train(ink, tmp_path / "m", system=system, settings=settings)
    )
    assert run["metrics"]["test"]["top1"] >= 0.9
    reader = inkstream.load(run["model"])
    for way in (1, -1):
        read = [
            reader.read([stroke * [1, way] for stroke in write_ink(word, 2, seed=1)[0]]).text for word in WORDS[:10]
        ]
        assert np.mean(np.array(read) == WORDS[:10]) >= 0.8
    for strokes in ODD_INK:
        try:
            assert 0 <= reader.read(strokes).confidence <= 1
        except inkstream.SampleError as error:
            assert "too narrow" in str(error)
    lines = cli("read", run["model"], ink / "test/08.dat", "--json").lines
    assert [line["input"].rpartition("/")[2] for line in lines] == [f"08.dat#{n}" for n in range(1, 11)]
    assert reader.without_lexicon().read(lines[2]["input"]).text[0] == "t"
    assert cli("inspect", run["model"], lines[2]["input"], "--out", tmp_path / "seen.png").code == 0
    lefts = [
        letter["box"][0] for letter in cli("align", run["model"], lines[6]["input"], "seven", "--json").json["letters"]
    ]
    assert lefts == sorted(lefts)


def test_images_and_ink_are_not_taken_for_each_other(cli, primitives_run, latin_model, ink, latin, tmp_path):
    assert "this model reads pen strokes" in cli("read", primitives_run["model"], latin / "test/08-000.png").err
    assert "this model reads images" in cli("read", latin_model, ink / "test/08.dat").err
    assert "reads only ink" in cli("train", latin, "--system", "primitives", "--out", tmp_path / "m").err
    assert "does not fit pen strokes" in cli("train", ink, "--set", "streams=upper", "--out", tmp_path / "m").err


def test_elastic_distance_equals_plain_dynamic_programming():
    traces = np.random.default_rng(0).normal(size=(4, characters.POINTS, characters.CHANNELS)).astype(np.float32)
    for other, found in zip(
        traces, characters.elastic_distances(traces[0], characters.by_channel(traces)), strict=False
    ):
        costs = {(-1, -1): 0.0}
        for i, j in itertools.product(range(characters.POINTS), repeat=2):
            if abs(i - j) <= characters.BAND:
                costs[i, j] = np.linalg.norm(traces[0, i] - other[j]) + min(
                    costs.get(c, np.inf) for c in ((i - 1, j), (i, j - 1), (i - 1, j - 1))
                )
        assert found == pytest.approx(costs[i, j] / characters.POINTS, abs=1e-4)


def test_segmentations_come_in_order_of_probability():
    shares = np.random.default_rng(0).dirichlet(np.full(3, 4), 4)
    expected = sorted(itertools.product(range(3), repeat=4), key=lambda choice: -shares[range(4), choice].prod())
    assert list(map(tuple, best_first(shares))) == expected


def two_lines(first, second):
    return [
        *write_ink(first, 2, False, 1)[0],
        *(stroke + np.array([0, 600]) for stroke in write_ink(second, 2, False, 1)[0]),
    ]


def test_lines_are_found_with_their_baselines():
    lines = find_lines(Ink.of(two_lines("a man runs", "over seven")))
    assert len(lines) == 2
    assert all(np.abs(np.median(line.boxes[:, 1::2], axis=0) - [-1, 0]).max() < 0.2 for line in lines)


@pytest.fixture(scope="module")
def lattice(stores, tmp_path_factory):
    data = write_ink_corpus(tmp_path_factory.mktemp("lines"), TEXTS, 8, joined=False)
    return inkstream.train(data, tmp_path_factory.mktemp("lattice"), system="lattice")


def test_lattice_reads_several_lines_with_case_and_punctuation(lattice, cli, mlflow_store, tmp_path):
    assert lattice["metrics"]["test"]["words_found"] > 0.9
    assert mlflow_store.get_run(lattice["mlflow_run_id"]).data.metrics["experts.test/characters_top1"] > 0.9
    (tmp_path / "text.json").write_text(
        json.dumps([stroke.tolist() for stroke in two_lines("Six brown men,", "over 12 dogs.")])
    )
    assert (
        cli("read", lattice["model"], tmp_path / "text.json", "--json").json["text"] == "Six brown men, over 12 dogs."
    )
    upside_down = [stroke * [1, -1] for stroke in two_lines("Six brown men,", "over 12 dogs.")]
    assert inkstream.load(lattice["model"]).read(upside_down).text == "Six brown men, over 12 dogs."
    assert cli("inspect", lattice["model"], tmp_path / "text.json", "--out", tmp_path / "seen.png").code == 0
    assert Image.open(tmp_path / "seen.png").height > 600
    assert all(inkstream.load(lattice["model"]).read(strokes).confidence < 0.9 for strokes in ODD_INK)


def test_a_writers_own_prototypes_are_added(lattice, tmp_path):
    own = write_ink_corpus(tmp_path / "own", ["K", "R", "7"], 5, joined=False)
    inkstream.train(own, tmp_path / "m", start=lattice["model"])
    strokes = write_ink("Row 7", 1, False, 1)[0]
    assert [
        inkstream.load(m).with_lexicon(["row"]).read(strokes).text == "Row 7"
        for m in (lattice["model"], tmp_path / "m")
    ] == [False, True]


def test_a_letter_without_a_capital_is_looked_up():
    index = WordIndex(Lexicon(("maß",)), ["M", "A", "ß"], 1.0)
    assert index.lexical(np.log(np.eye(3) * 0.9 + 0.03))[0].text == "MAß"


@pytest.mark.parametrize("seed", range(20))
def test_the_lexicon_index_finds_what_scoring_every_word_finds(seed):
    rng, characters = np.random.default_rng(seed), "abcdABCD"
    counts = {"".join(rng.choice(list("abcd"), 4)): float(rng.integers(1, 50)) for _ in range(120)}
    lexicon, scores = Lexicon.of(counts), np.log(rng.dirichlet(np.full(8, 0.2), 4) + 1e-6)
    either = np.maximum(scores[:, :4], scores[:, 4:])

    def score(text):
        own = [[scores[i, characters.index(c)] for c in (letter, letter.swapcase())] for i, letter in enumerate(text)]
        return sum(max(right, other - words.OTHER_CASE) for right, other in own)

    expected = []
    for word, prior in zip(lexicon.words, lexicon.log_priors(), strict=True):
        if sum(either[i, characters.index(c)] < either[i].max() - words.PLAUSIBLE for i, c in enumerate(word)) <= 2:
            styles = {word: 0, word.capitalize(): words.CAPITALIZED, word.upper(): words.CAPITALS}
            expected.append(max((score(text) - cost + prior, text) for text, cost in styles.items()))
    found = WordIndex(lexicon, characters, 1.0).lexical(scores)
    best = sorted(expected, reverse=True)[: words.KEPT]
    assert [(own.score, own.text) for own in found] == [(pytest.approx(total), text) for total, text in best]


def test_swings_are_counted_above_the_tremor():
    assert turning_heights(np.array([0, 0.1, 0, 1, 0.9, 1, 0, 0.2, -1, 1]), 0.3).tolist() == [0, 1, -1, 1]


def test_tall_loops_leave_the_size_of_small_letters_alone():
    def size(loops, band):
        heights = np.repeat([1, loops, 1, 1, loops, 1, loops, 1], 40)
        phase = np.linspace(0, 16 * np.pi, len(heights))
        stroke = np.column_stack([phase / 8, heights * (np.cos(phase) - 1) / 2])
        stroke[:, 0] += 0.1 * np.sin(phase)
        return normalize_ink(Ink.of([stroke]), InkConfig(band=band), False).matrix[1, 1]

    assert size(6, "ink") > 2 * size(2, "ink")
    assert size(6, "turns") == pytest.approx(size(2, "turns"), rel=0.25)


def test_narrow_and_wide_hands_come_out_alike():
    def widths(stretch):
        inks = [Ink.of(stroke * [wide, 1] for stroke in write_ink("minimum", 2, seed=1)[0]) for wide in (0.6, 1.2)]
        narrow, wide = (np.ptp(normalize_ink(ink, InkConfig(stretch=stretch), False).path[:, 0]) for ink in inks)
        return wide / narrow

    assert widths(0) == pytest.approx(2, abs=0.2)
    assert widths(1) == pytest.approx(1, abs=0.1)
