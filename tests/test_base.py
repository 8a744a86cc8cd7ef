"""The trained networks of `base`: choosing between them, and the recipe that makes them."""

import csv
import json
import shutil
import zipfile
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from conftest import computed
from PIL import Image, features
from public_fields import require_fields

import inkstream
from inkstream.formats.corpora.conventions import plain_text
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.formats.corpora.hands import pages_by_hand
from inkstream.network.examples import frames_needed, widened
from inkstream.network.mixture import MAX_SHOWINGS, order_of_showing, showings_by_hand
from inkstream.network.pretrained.difference import to_difference, with_difference
from inkstream.network.pretrained.published import LOOKALIKES, published
from inkstream.scripts.repertoires import repertoire
from inkstream.synthetic.arabic_hand import ArabicHand
from inkstream.synthetic.arabic_shapes import LETTERS
from inkstream.synthetic.corpus import ARABIC, draw_word, write_corpus
from inkstream.synthetic.fonts import find_faces
from inkstream.synthetic.lines import synthetic_line
from inkstream.synthetic.pages import draw_line, write_page
from inkstream.systems.base.networks import SCRIPTS, SHIPPED

ARABIC_LINES = ("ذهب الولد إلى المدرسة", "كتب الطالب درسه اليوم", "في البيت كتاب جديد")


@pytest.fixture(scope="module")
def base():
    return inkstream.load("base")


@pytest.fixture(scope="module")
def fonts(tmp_path_factory):
    """DejaVu Sans, under the names of two fonts of the recipe."""
    folder = tmp_path_factory.mktemp("fonts")
    for name in ("Arimo-Regular.ttf", "Amiri-Regular.ttf"):
        shutil.copy(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf"), folder / name)
    return folder


def arabic_page():
    lines = [draw_word(text, 1)[0] for text in ARABIC_LINES]
    width = max(line.shape[1] for line in lines) + 40
    paper = int(np.median(lines[0]))
    return np.vstack(
        [np.pad(line, [(10, 10), (width - line.shape[1] - 20, 20)], constant_values=paper) for line in lines]
    )


def test_any_arabic_hint_selects_the_arabic_network(base):
    word = draw_word("سبعة", 1)[0]
    readers = (
        base.without_lexicon(language="ar"),
        base.with_lexicon(ARABIC),
        base.with_pattern("(ست|سبع|تسع)ة"),
        base.without_lexicon(ARABIC),
        base.with_lexicon(["seven"]).with_lexicon(ARABIC),
    )
    assert [reader.read(word).text for reader in readers] == ["سبعة"] * 5
    assert readers[0].without_lexicon(language="en").read(draw_word("seven", 1)[0]).text == "seven"
    assert inkstream.load("base", settings={"search.bits": 32}).with_lexicon(ARABIC).config.search.bits == 32


def test_with_no_hint_the_script_is_told_and_printed(cli, tmp_path):
    for name, word in (("a", "سبعة"), ("b", "seven")):
        Image.fromarray(draw_word(word, 1)[0]).save(tmp_path / f"{name}.png")
    done = cli("read", "base", tmp_path, "--json")
    assert [line["text"] for line in done.lines] == ["سبعة", "seven"]
    assert ("as Arabic script" in done.err, "as Latin script" in done.err) == (True, True)
    assert cli("read", "base", tmp_path / "b.png", "--language", "en").err == ""


@pytest.mark.parametrize("turns", [0, 2])
def test_an_arabic_page_is_told_either_way_up(base, turns):
    read = " ".join(line.text for line in base.read_page(np.rot90(arabic_page(), turns))).split()
    assert len(set(read) & set(" ".join(ARABIC_LINES).split())) >= 9


def test_training_from_base_takes_the_network_of_its_labels(stores, tmp_path):
    write_corpus(tmp_path / "data", ["ستة", "ربع"], 3)
    inkstream.train(
        tmp_path / "data", tmp_path / "model", start="base", settings={"network.columns": 0.002, "network.frozen": 13}
    )
    model = inkstream.load(tmp_path / "model")
    arabic = inkstream.load("base").with_lexicon(ARABIC)
    assert (model.config.system, model.config.clean.body) == ("transfer", arabic.config.clean.body)
    assert np.array_equal(model.arrays["block9.expand.weight"], arabic.arrays["block9.expand.weight"])
    assert model.with_lexicon(ARABIC).read(draw_word("خمسة", 1)[0]).text == "خمسة", (
        "it keeps letters that its labels lack"
    )


@pytest.mark.parametrize("script", [*SCRIPTS, "fast"])
def test_a_shipped_network_is_small_and_calibrated_and_says_what_it_learnt_from(script):
    folder = SHIPPED / script
    record = json.loads((folder / "recipe.json").read_text())
    with (folder / "pages.csv").open(encoding="utf-8") as file:
        corpora = {row["corpus"] for row in csv.DictReader(file)}
    assert sum(path.stat().st_size for path in folder.iterdir()) < 6e6
    assert corpora == set(record["corpora"])
    assert bool(corpora) == (script != "arabic")
    assert corpora.isdisjoint({"copiste", "ahawp", "arabic-pages", "letters", "stanford", *record["metrics"]})
    assert {"words", "letters"} <= inkstream.load(folder).model.calibration.keys()
    assert (folder / "README.md").read_text().startswith("# ")


def test_a_difference_in_8_bits_gives_the_blend_back():
    rng = np.random.default_rng(0)
    units = ["a", "ب:initial"]
    start = {name: array for name, array in published().for_letters(units).items() if name != LOOKALIKES}
    changed = ("block5.expand.weight", "block5.expand.bias", "letters.weight")
    trained = start | {
        name: start[name] * (1 + 0.1 * rng.standard_normal(start[name].shape, np.float32)) for name in changed
    }
    network = with_difference(published(), to_difference(published(), trained, units, 0.5))
    blend = network.for_letters(units)
    for name, array in start.items():
        shares = np.array([[0.5], [0.5], [1]]) if name == "letters.weight" else 0.5
        wanted = shares * (trained[name] - array)
        assert np.linalg.norm(blend[name] - array - wanted) <= 0.02 * np.linalg.norm(wanted)
    assert np.array_equal(
        network.for_letters(["λ"])["letters.weight"][1], published().for_letters(["λ"])["letters.weight"][1]
    )


@pytest.mark.parametrize(
    ("label", "plain"),
    [
        ("M^lle de S.^t Denis", "Mlle de S.t Denis"),
        ("il >faut< ⟦bien⟧ [[dire]]", "il faut bien dire"),
        ("ſon maiſtre, l’abbé, sen¬", "son maistre, l'abbé, sen-"),
        ("com\u0303e Mʳ Iᵉʳ", "come Mr Ier"),
        ("un [?] mot", None),
        ("un <> mot", None),
        ("λόγος", None),
    ],
)
def test_conventions_become_plain_text(label, plain):
    assert plain_text(label, set(repertoire("latin").units)) == plain


def test_a_hand_counts_by_the_root_of_its_size_and_no_line_is_learnt_by_heart():
    hands = np.repeat([0, 1, 2], [1, 100, 400])
    showings = showings_by_hand(hands, np.full(501, 10), 3040)
    assert showings[[0, 1, 101]] == pytest.approx([MAX_SHOWINGS, 1, 0.5])
    counts = np.bincount(order_of_showing(showings, np.random.default_rng(0)), minlength=501)
    assert (counts[:101].tolist(), counts[101:].mean()) == ([4, *[1] * 100], pytest.approx(0.5, abs=0.07))


def test_a_narrow_line_is_widened_and_another_left_alone():
    spelling = np.array([1, 1, 2, 3])
    wide = np.zeros((48, 200), np.uint8)
    assert (frames_needed(spelling), widened(wide, spelling, 8) is wide) == (5, True)
    assert widened(wide[:, :10], spelling, 8).shape == (48, 48)


@pytest.mark.parametrize("script", SCRIPTS)
def test_synthetic_lines_are_seeded_and_can_be_spelt(script, fonts):
    if script == "arabic" and not features.check("raqm"):
        pytest.skip("Pillow can't join Arabic letters here")
    faces = find_faces([fonts])
    first, second = (
        [synthetic_line(script, faces, np.random.default_rng(seed)) for seed in range(25)] for _ in range(2)
    )
    assert all(np.array_equal(one.scan.grey, other.scan.grey) for one, other in zip(first, second, strict=True))
    texts = [line.text for line in first if line.text]
    assert len(repertoire(script).encode_known(texts)) == len(texts) > 20


def test_the_made_up_hand_writes_every_letter_in_every_place():
    hand = ArabicHand(np.random.default_rng(0))
    assert all(hand.draw(word.format(letter))[0].any() for letter in LETTERS for word in ("{}", "{}ب", "ب{}", "ب{}ب"))


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """As scholars publish one: a folder for each manuscript, a second version of a page, and one without its scan."""
    folder = tmp_path_factory.mktemp("published") / "letters-1900"
    for writer, name in enumerate(("anna/p1", "anna/p2", "ben/p1", "ben/p2", "test/p1")):
        write_page(
            folder / f"data/{name}.xml", [f"M^r >Smith< pays {'abcde'[writer]} {name[:3]}", "a [?] word"], writer
        )
    shutil.copy(folder / "data/anna/p1.xml", folder / "data/anna/p1.normalized.xml")
    (folder / "data/ben/p2.png").unlink()
    return folder


def test_data_get_lays_a_repository_out_by_hand(repository, cli, tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for path in repository.rglob("*.*"):
            archive.write(path, path.relative_to(repository.parent))
    assert (
        cli("data", "get", "cremma-20", "--url", (tmp_path / "all.zip").as_uri(), "--out", tmp_path / "got").code == 0
    )
    assert [page.hand for page in pages_by_hand(tmp_path / "got")] == ["anna", "anna", "ben"]
    assert (len(read_corpus(tmp_path / "got").samples), "CC BY" in (tmp_path / "got/CREDIT.txt").read_text()) == (
        6,
        True,
    )


def test_the_recipe_makes_a_model_with_its_record_and_is_cached(repository, fonts, mlflow_store, cli, tmp_path):
    write_page(tmp_path / "held/p.xml", ["Please pay the bearer", "before the end of March"], 7)
    arguments = ["pretrain", "latin", "--corpus", repository, "--fonts", fonts, "--held-out", tmp_path / "held"]
    arguments += ["--out", tmp_path / "model", "--set", "network.columns=0.01", "--set", "network.frozen=13", "--json"]
    done = require_fields("pretrain", cli(*arguments).json)
    record = json.loads((tmp_path / "model/recipe.json").read_text())
    assert (record["corpora"], record["fonts"]) == ({"letters-1900": 6}, ["arimo"])
    assert (record["lessons"]["real_lines"], record["lessons"]["real_hands"]) == (3, 2)
    assert (tmp_path / "model/pages.csv").read_text().splitlines()[1] == "letters-1900,anna,p1.png,2"
    assert len(mlflow_store.get_metric_history(done["mlflow_run_id"], "train.network/valid_cer")) == 2
    assert inkstream.load(tmp_path / "model").read(draw_line("Pay forty", 1, joined=False)[0]).text == "Pay forty"
    assert computed(cli(*arguments).json) == set()
    assert "is held out" in cli(*arguments, "--corpus", tmp_path / "held").err


def test_the_small_network_reads_and_is_trained_further(stores, tmp_path):
    line = draw_line("Please pay the bearer", 1, joined=False)[0]
    assert inkstream.load("base:fast").read(line).text == "Please pay the bearer"
    write_corpus(tmp_path / "data", ["one", "two", "three"], writers=4)
    inkstream.train(tmp_path / "data", tmp_path / "model", start="base:fast", settings={"network.columns": 0.01})
    trained = inkstream.load(tmp_path / "model")
    assert trained.read(draw_word("two", 1)[0]).text == "two"
    assert "coarse" in trained.model.arrays


def test_pruning_fits_a_smaller_network_that_follows_the_full_one():
    from inkstream.network.pretrained.graph import to_onnx
    from inkstream.network.pretrained.pruning import pruned
    from inkstream.network.runtime import Scorer

    reader = inkstream.load("base").without_lexicon(language="en")
    texts = ("Please pay the bearer", "before the end of March", "two hundred and six pounds", "with many thanks")
    lines = [reader.cleaned(draw_line(text, writer)[0]).levels for writer, text in enumerate(texts)]
    small = pruned(reader.arrays, lines)
    assert sum(array.size for array in small.values()) < 0.7 * sum(array.size for array in reader.arrays.values())
    full_path, small_path = (Scorer(to_onnx(arrays))(lines[0]).argmax(axis=1) for arrays in (reader.arrays, small))
    assert (full_path == small_path)[full_path > 0].mean() > 0.7


def test_a_space_between_two_digits_has_its_cost():
    readers = [inkstream.load("base", settings={"language.number_gap": cost}) for cost in (0, 3)]
    scores = np.full((5, 1 + len(readers[0].alphabet.units)), -30, np.float32)
    one, space, two = (1 + readers[0].alphabet.units.index(unit) for unit in "1 2")
    scores[range(5), [0, one, space, two, 0]] = np.log([1, 1, 0.8, 1, 1])
    scores[2, 0] = np.log(0.2)
    assert [next(iter(reader.open_texts(scores, 0, 0, 2))) for reader in readers] == ["1 2", "12"]
