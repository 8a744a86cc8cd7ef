"""`graphemes`, `segment` and the IFN/ENIT format, on synthetic words."""

import itertools
import json

import numpy as np
import pytest
from conftest import QUICK_FLAGS, computed
from PIL import Image
from scipy.special import logsumexp

import inkstream
from inkstream.evaluation.cuts import score_cuts
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.formats.corpora.ifnenit import LETTERS
from inkstream.hmm.posteriors import column_posteriors
from inkstream.image.band import projection_band, refined_band
from inkstream.image.diacritics import Components, marks_by_position, marks_by_shape
from inkstream.network.perceptron import Perceptron
from inkstream.scripts.alphabet import Alphabet
from inkstream.scripts.arabic import shapes
from inkstream.scripts.bodies import bodies_of, identical_words
from inkstream.synthetic.corpus import ARABIC, draw_word
from inkstream.systems.graphemes.hybrid import body_graphs
from inkstream.systems.graphemes.training import body_alphabet
from inkstream.systems.segmenter import Segmentation, Validator


@pytest.fixture(scope="module")
def run(stores, arabic, tmp_path_factory):
    return inkstream.train(arabic, tmp_path_factory.mktemp("graphemes"), system="graphemes")


def test_bodies_drop_dots_and_share_tails():
    assert [bodies_of(shape) for shape in shapes("بنتس")] == [["ٮ"], ["ٮ"], ["ٮ"], ["س", "bowl"]]
    assert [bodies_of(shape) for shape in shapes("خن")] == [["ح"], ["ٮ", "bowl"]]
    assert identical_words(["باب", "ناب", "تاب", "بان", "حار", "جاز"]) == [["باب", "ناب", "تاب"], ["حار", "جاز"]]


def test_a_vertical_ligature_is_a_second_spelling():
    alphabet = body_alphabet(["لحم"])
    spelt = [[alphabet.units[unit] for unit in units] for units, _ in alphabet.spellings("لجم")]
    assert spelt == [["ل:initial", "ج:medial", "م:final"], ["لج:initial", "م:final"], ["ل:initial", "جم:final"]]


def test_marks_are_found_in_two_passes_and_the_alif_stays():
    mask = np.zeros((60, 90), bool)
    mask[30:33, 10:50], mask[18:32, 60:63], mask[22:25, 20:23], mask[12:16, 44:56], mask[28:34, 70:77] = [True] * 5
    parts = Components.of(mask)
    by_column = np.argsort(parts.boxes[:, 2])  # the body, a dot, a shadda off to the side, an alif, a small letter
    assert marks_by_shape(parts, 3)[by_column].tolist() == [False, True, False, False, False]
    assert marks_by_position(parts, 3, (26, 33))[by_column].tolist() == [False, True, True, False, False]


def test_loops_keep_the_band_off_a_long_descender_and_the_refined_band_follows_a_slope():
    mask = np.zeros((60, 100), bool)
    mask[20:28, 10:18], mask[22:26, 12:16], mask[26:28, 10:50], mask[48:50, 5:95] = True, False, True, True
    assert 25 <= projection_band(mask, 2)[1] <= 28
    sloping = np.zeros((60, 120), bool)
    for step in range(4):
        sloping[26 + step : 29 + step, 30 * step : 30 * step + 25] = True
    baseline = refined_band(sloping, np.zeros_like(sloping), projection_band(sloping, 3), 3).baseline
    assert baseline[[12, 42, 72, 102]] == pytest.approx([28, 29, 30, 31], abs=0.3)


def test_forward_backward_over_graphemes_equals_brute_force():
    rng = np.random.default_rng(0)
    spans, scores = np.log(rng.dirichlet(np.ones(3), 2)), rng.normal(size=(6, 12)).astype(np.float32)
    spelling, totals, used = [1, 0, 1], [], []
    for lengths in (own for own in itertools.product((1, 2, 3), repeat=3) if sum(own) == 6):
        columns = [
            6 * unit + state
            for unit, n in zip(spelling, lengths, strict=True)
            for state in ([0], [1, 2], [3, 4, 5])[n - 1]
        ]
        totals.append(scores[range(6), columns].sum() + spans[spelling, np.array(lengths) - 1].sum())
        used.append(np.eye(12)[columns])
    total, posteriors = column_posteriors(
        body_graphs(Alphabet("arabic", ("د:isolated", "ر:isolated")), spans), scores, spelling
    )
    assert total == pytest.approx(logsumexp(totals), abs=1e-4)
    assert posteriors == pytest.approx(np.tensordot(np.exp(totals - logsumexp(totals)), used, 1), abs=1e-4)


@pytest.mark.filterwarnings("ignore:Stochastic")
@pytest.mark.parametrize("classes", [[0, 3], [0, 1, 3]])
def test_the_perceptron_gives_what_scikit_learn_gives(classes):
    from sklearn.neural_network import MLPClassifier

    rng = np.random.default_rng(0)
    x, mean, deviation = rng.normal(3, 2, (50, 4)), np.full(4, 3.0), np.full(4, 2.0)
    trained = MLPClassifier((6,), max_iter=20, random_state=0).fit((x - mean) / deviation, rng.choice(classes, 50))
    found = np.exp(Perceptron.of(trained, mean, deviation, 4).log_probabilities(x))
    assert found[:, classes] == pytest.approx(trained.predict_proba((x - mean) / deviation), abs=1e-4)


def test_graphemes_reads_and_is_cached(run, arabic, tmp_path):
    assert run["metrics"]["test"]["top1"] > 0.8
    again = inkstream.train(arabic, tmp_path / "m", system="graphemes", settings={"graphemes.marks": 0.5})
    assert computed(again) == {"evaluate:valid", "evaluate:test"}


@pytest.mark.parametrize("pair", [("باب", "ناب"), ("حمد", "جمد"), ("سرد", "شرد"), ("عرب", "غرب")])
def test_words_that_differ_only_in_dots_are_told_apart(run, pair):
    reader, blind = (
        inkstream.load(run["model"], settings={"graphemes.marks": weight}).with_lexicon(pair) for weight in (1, 0)
    )
    assert tuple(reader.read(draw_word(word, 2)[0]).text for word in pair) == pair
    assert len({candidate.score for candidate in blind.read(draw_word(pair[0], 2)[0]).candidates}) == 1
    assert " = ".join(pair) in reader.lexicon_warnings()[-1]


def test_a_word_without_loop_or_mark_or_of_one_grapheme_is_read(run, cli, tmp_path):
    reader = inkstream.load(run["model"])
    assert [reader.with_lexicon(["ا", "دار", "واحد"]).read(draw_word(word, 2)[0]).text for word in ("ا", "دار")] == [
        "ا",
        "دار",
    ]
    assert reader.read(draw_word("ا", 2)[0]).confidence < 0.5
    Image.fromarray(draw_word("خمسة", 2)[0]).save(tmp_path / "word.png")
    assert cli("inspect", run["model"], tmp_path / "word.png", "--out", tmp_path / "seen.png").code == 0
    assert Image.open(tmp_path / "seen.png").height > 400


def test_latin_data_is_refused(cli, latin, tmp_path):
    done = cli("train", latin, "--system", "graphemes", "--out", tmp_path / "m")
    assert (done.code, "Latin script, but graphemes reads only Arabic" in done.err) == (2, True)


def test_scoring_cuts_by_hand():
    assert score_cuts([10, 40, 75, 200], [12, 50, 140], 100) == {"correct": 1, "misplaced": 1, "extra": 2, "missed": 1}
    assert score_cuts([40], [50], 100, np.arange(99) > 30) == {"correct": 1}


def test_an_aligned_cut_moves_to_a_joint_but_not_far():
    from inkstream.systems.segmenter import Segmentation

    word = Segmentation.of(draw_word("خمسون", 3)[0])
    thick = [column for column in np.flatnonzero(word.structure.bodies.any(axis=0)) if not word.joining[column]]
    moved = np.array(word.on_joints(thick))
    assert 0 < np.abs(moved - thick).max() <= 0.2 * 64
    assert word.joining[moved[moved != thick]].all()
    assert word.on_joints([10_000]) == [10_000]


def test_a_validator_of_format_1_gets_words_cleaned_as_it_learnt_them(tmp_path):
    from inkstream.image.clean import clean
    from inkstream.settings.sections import CleanConfig
    from inkstream.systems.segmenter import Segmentation

    fields = {"vectors": [[0.1] * 144], "weights": [1], "gamma": 1, "threshold": 0}
    (tmp_path / "svm.json").write_text(json.dumps({"kind": "cut validator", "format": 1, **fields}))
    grey = draw_word("خمسون", 3)[0]
    word = Segmentation.of(grey, Validator.load(tmp_path / "svm.json")).structure.word
    assert np.array_equal(word.levels, clean(grey, CleanConfig(height=64, stretch=0), True).levels)
    assert word.levels.shape != Segmentation.of(grey).structure.word.levels.shape


def test_segment_trains_scores_and_saves_letters(cli, stores, arabic_model, arabic, tmp_path):
    with (tmp_path / "cuts.jsonl").open("w") as file:
        for number, word in enumerate(ARABIC):
            grey, joints = draw_word(word, number)
            Image.fromarray(grey).save(tmp_path / f"{number}.png")
            print(json.dumps({"input": f"{number}.png", "cuts": [{"x": x} for x in joints[:, 0]]}), file=file)
    assert cli("cuts", "train", tmp_path / "cuts.jsonl", "--out", tmp_path / "svm.json").code == 0
    assert (
        cli("cuts", "score", tmp_path / "cuts.jsonl", "--validator", tmp_path / "svm.json", "--json").json["correct"]
        > 0.75
    )
    aligned = cli("cuts", "score", arabic, "--model", arabic_model, "--json").json
    assert (aligned["truth"], aligned["cuts"] > 40) == ("model-labelled", True)
    done = cli("segment", tmp_path / f"{ARABIC.index('مليون')}.png", "--out", tmp_path / "out", "--json")
    assert len(done.json["cuts"]) == 3
    assert sorted(path.name for path in (tmp_path / "out").glob("*/*")) == [
        "cuts.png",
        *(f"letter-0{n}.png" for n in range(1, 6)),
    ]


def test_the_validator_is_scikit_learns_svm_with_the_threshold_of_the_thesis():
    from sklearn.svm import OneClassSVM

    regions = np.random.default_rng(0).normal(size=(200, 5))
    validator = Validator.fit(list(regions), -1.5)
    values = OneClassSVM(nu=0.04, gamma=validator.gamma).fit(regions).score_samples(regions)
    assert [validator.value(region) for region in regions] == pytest.approx(values, abs=0.01)
    assert validator.threshold == pytest.approx(values.mean() - 1.5 * values.std(), abs=0.01)
    strict = Validator(np.zeros((1, 144)), np.ones(1), 1.0, 2.0)
    assert {cut.rule for cut in Segmentation.of(draw_word("مليون", 1)[0], strict).candidates} >= {"svm"}


CODES = {letter: code for code, letter in LETTERS.items()}
PLACES = {"isolated": "A", "initial": "B", "medial": "M", "final": "E"}


def write_ifnenit(folder, words):
    for writer, (number, word) in itertools.product(range(10), enumerate(words)):
        (grey, joints), place = draw_word(word, writer), folder / f"set_{'abcde'[writer // 2]}"
        tokens = "".join(f"{CODES[shape[0]]}{PLACES[shape[2:]]}|" for shape in shapes(word))
        baseline = f"{joints[:, 1].mean():.0f},{joints[:, 1].mean():.0f}"
        lines = [
            "COM: synthetic",
            f"LBL: ZIP:{1000 + number // 2};AW1:{word};AW2:{tokens};QUA:YB1;ADD:P3",
            f"CHA: {len(word)}",
            f"BLN: {baseline}",
        ]
        for kind in ("tif", "tru"):
            (place / kind).mkdir(parents=True, exist_ok=True)
        Image.fromarray(grey > 150).save(place / "tif" / f"w{writer}_{number:03}.tif")
        (place / "tru" / f"w{writer}_{number:03}.tru").write_bytes("\r\n".join(lines).encode("cp1256"))
    return folder


def test_ifnenit_protocols_postcodes_and_baselines(cli, stores, tmp_path):
    data = write_ifnenit(tmp_path / "ifn", ["واحد", "خمسة", "سبعة", "مليون", "فقط", "نصف"])
    done = cli("train", data, "--protocol", "abcd-e", "--out", tmp_path / "m", *QUICK_FLAGS, "--json").json["metrics"]
    assert (done["test"]["samples"], done["valid"]["samples"], done["test"]["top1"] > 0.9) == (12, 6, True)
    (tmp_path / "even.txt").write_text("واحد\nسبعة\nفقط\nخمسة\n")
    figures = cli("evaluate", tmp_path / "m", data, "--lexicon", tmp_path / "even.txt", "--json").json
    assert (figures["top10"], figures["zip_top10"]) == (pytest.approx(4 / 6), 1)
    assert {sample.writer for sample in read_corpus(data).samples if sample.split == "test"} == {"w6", "w7"}
    assert all(own["mean_pixels"] < 5 for own in cli("data", "baselines", data, "--json").json["methods"].values())
    checked = cli("data", "check", data, "--protocol", "az-f", "--json", "--workers", 1)
    assert (checked.code, list(checked.json["splits"])) == (0, ["train"])
    assert "has no set_f, set_z of the protocol az-f, so only set_a is used" in checked.json["warnings"][0]


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        ("LBL: ZIP:1;AW1:لا.7;AW2:aaElaB|7A|\nBLN:", ("لا:isolated", "7")),
        (
            "LBL : ZIP:1; AW1:لمح; AW2:haMmaMlaB|baM2llL|zaM|zaE1|\nCHA: 4",
            ("لمح:initial", "بّ:medial", "ظ:medial", "ز:final"),
        ),
        ("COM: nothing", "no LBL"),
        ("LBL: AW1:ب", "no ZIP"),
        ("LBL: ZIP:1;AW1:ب;AW2:qqA|", "unknown shape 'qqA'"),
        ("LBL: ZIP:1;AW1:ب;AW2:baA|\nCHA: 3", "CHA says 3"),
        ("LBL: ZIP:1;AW1:ب\nBLN: x", "BLN is 'x'"),
    ],
)
def test_tru_records(tmp_path, record, expected):
    for name, content in {
        "tif/a_1.tif": "",
        "tif/a_2.tif": "",
        "tru/a_1.tru": record,
        "tru/a_2.tru": "LBL: ZIP:1;AW1:ب",
    }.items():
        (tmp_path / "set_a" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "set_a" / name).write_bytes(content.encode("cp1256"))
    listing = read_corpus(tmp_path / "set_a")
    if isinstance(expected, tuple):
        assert listing.samples[0].units == expected
    else:
        assert (listing.problems[0].input.endswith("a_1.tru"), expected in listing.problems[0].error) == (True, True)
