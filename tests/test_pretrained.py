"""`base` and `transfer`."""

import subprocess
import sys

import numpy as np
import onnxruntime
import pytest
import torch
from PIL import Image

import inkstream
from inkstream.config import make_config
from inkstream.network.examples import Example
from inkstream.network.pretrained import published as weights
from inkstream.network.pretrained.eight_bits import multiplies_exactly
from inkstream.network.pretrained.graph import to_onnx
from inkstream.network.pretrained.layers import PretrainedNetwork
from inkstream.network.pretrained.origins import rapidocr_file
from inkstream.network.pretrained.training import train_transfer
from inkstream.network.runtime import Scorer
from inkstream.synthetic.corpus import LATIN, draw_word, write_corpus
from inkstream.synthetic.pages import draw_line

torch.set_num_threads(1)
STORED = inkstream.__path__[0] + "/../tests/stored/format-2/transfer"  # the same layers, a few channels wide


@pytest.fixture(scope="module")
def base():
    return inkstream.load("base")


@pytest.fixture(scope="module")
def published():
    return inkstream.load("base:published")


def printed(text):
    return draw_line(text, 1, joined=False)[0]


def test_both_copies_of_the_network_give_what_the_published_graph_gives(published):
    base = published
    levels = base.cleaned(printed("Pay 45")).levels
    ink = np.pad(levels, ((0, 0), (8, 8)))[None, None].astype(np.float32) / 255
    original = onnxruntime.InferenceSession(rapidocr_file(weights.ORIGIN)).run(
        None, {"x": np.repeat(1 - 2 * ink, 3, 1)}
    )[0][0]
    kept = original[:, [0, *(weights.published().rows[unit] for unit in base.alphabet.units)]]
    expected = kept / kept.sum(axis=1, keepdims=True)
    assert np.exp(Scorer(to_onnx(base.arrays))(levels)) == pytest.approx(expected, abs=1e-3)
    network = PretrainedNetwork(base.arrays, 13)
    network.precision = torch.float32
    assert network(torch.tensor(ink))[0][0].softmax(dim=1).detach().numpy() == pytest.approx(expected, abs=1e-3)


def test_base_reads_without_pytorch_prefect_mlflow_or_rapidocrs_code(tmp_path):
    Image.fromarray(printed("Pay forty five")).save(tmp_path / "line.png")
    program = (
        "import sys, inkstream; print(inkstream.load('base').read('line.png').text);"
        "print(*{'torch', 'prefect', 'mlflow', 'rapidocr', 'cv2'} & sys.modules.keys())"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout == "Pay forty five\n\n"


def test_base_takes_lexicons_languages_and_alignment(cli, tmp_path):
    Image.fromarray(printed("forty")).save(word := tmp_path / "word.png")
    (tmp_path / "words.txt").write_text("\n".join([*LATIN, "Łódź"]))
    closed = cli("read", "base", word, "--lexicon", tmp_path / "words.txt", "--json")
    assert (closed.json["text"], len(closed.json["candidates"]), closed.err) == ("forty", 5, "")
    assert closed.json["confidence"] > 0.9
    assert cli("read", "base", word, "--language", "en", "--json").json["words"][0]["text"] == "forty"
    boxes = [letter["box"] for letter in cli("align", "base", word, "forty", "--json").json["letters"]]
    assert len(boxes) == 5
    assert boxes == sorted(boxes)


def test_a_word_that_the_lexicon_lacks_gets_a_low_confidence(base):
    assert base.with_lexicon(LATIN).read(printed("window")).confidence < 0.2


def test_base_stays_without_its_filler_when_its_lexicon_changes(base):
    words = ["forty", "forty \u0e01"]
    assert base.with_lexicon(words).unknown_words() == []
    assert base.without_filler().with_lexicon(words).unknown_words() == words[1:]


def test_the_head_holds_the_wanted_letters_alone(base):
    french = set(base.without_lexicon(language="fr").alphabet.units)
    assert {"é", "É", "ç"} <= french
    assert "ł" not in french
    assert "λ" in base.with_lexicon(["λόγος", "word"]).alphabet.units
    assert "ß" in base.without_lexicon(language="de").alphabet.units


def test_a_rare_letter_borrows_from_the_plain_one_that_it_looks_like(published):
    base = published
    units = ("", *base.alphabet.units)
    lenders = {units[borrower]: units[lender] for borrower, lender in base.arrays[weights.LOOKALIKES].T}
    assert [lenders[letter] for letter in "ßéü"] == ["B", "e", "u"]


def test_a_language_mixes_with_given_text(base):
    guide = base.without_lexicon(["Zbrtq"], language="fr").guide
    alone = base.without_lexicon(language="fr").guide
    assert len(guide.words.letter) > len(alone.words.letter) > 100_000


def test_base_says_what_script_it_does_not_know(cli, tmp_path):
    (tmp_path / "words.txt").write_text("ستة\nسبعة\n")
    (tmp_path / "russian.txt").write_text("шесть\nсемь\n")
    for model, script, language, words in (
        ("base:published", "Arabic", "ar", "words"),
        ("base", "Cyrillic", "ru", "russian"),
    ):
        file = tmp_path / f"{words}.txt"
        for flags in (["--lexicon", file], ["--language", language], ["--ngram-text", file]):
            done = cli("read", model, tmp_path / "any.png", *flags)
            assert (done.code, f"base knows no {script}" in done.err, "--from base" in done.err) == (2, True, True)


def test_a_folder_called_base_wins(tmp_path, monkeypatch):
    (tmp_path / "base").symlink_to(STORED)
    monkeypatch.chdir(tmp_path)
    assert inkstream.load("base").config.system == "transfer"


def small_run(tmp_path, name, on_epoch=lambda *_: None, labels=("one", "ten", "nine"), **settings):
    reader = inkstream.load(STORED)
    words = [reader.cleaned(draw_word(text, 3)[0]).levels for text in ("one", "ten", "nine")]
    train, valid = (
        [Example(levels, np.array(reader.alphabet.encode(text))) for levels, text in zip(words, texts, strict=True)]
        for texts in (labels, ("one", "ten", "nine"))
    )
    config = make_config({"system": "transfer", "network": {"columns": 0.004, "batch": 2, **settings}}).network
    known = np.ones(len(reader.alphabet), bool)
    return train_transfer(train, valid, reader.arrays, known, config, tmp_path / name, on_epoch)


def test_a_stopped_run_resumes_to_the_same_weights(tmp_path):
    def stop(*_):
        raise KeyboardInterrupt

    whole = small_run(tmp_path, "whole.npz", rate=0.001)
    with pytest.raises(KeyboardInterrupt):
        small_run(tmp_path, "parts.npz", stop, rate=0.001)
    resumed = small_run(tmp_path, "parts.npz", rate=0.001)
    assert all(np.array_equal(whole[name], resumed[name]) for name in whole)
    assert not np.array_equal(whole["letters.weight"], inkstream.load(STORED).arrays["letters.weight"])


def test_training_that_makes_valid_worse_is_dropped(tmp_path):
    assert small_run(tmp_path, "wrong.npz", labels=("ten", "nine", "one"), rate=0.3) is None


def test_transfer_takes_a_right_to_left_script_and_goes_on_with_new_letters(stores, tmp_path):
    quick = {"network.columns": 0.002, "network.frozen": 13}
    write_corpus(tmp_path / "first", ["ستة", "ربع"], 3)
    write_corpus(tmp_path / "second", ["ستة", "فقط"], 3)
    inkstream.train(tmp_path / "first", tmp_path / "a", start="base:published", settings=quick)
    inkstream.train(tmp_path / "second", tmp_path / "b", start=tmp_path / "a")
    first, second = inkstream.load(tmp_path / "a"), inkstream.load(tmp_path / "b")
    assert (first.config.system, first.alphabet.right_to_left, second.unknown_words()) == ("transfer", True, [])
    assert second.alphabet.units[: len(first.alphabet)] == first.alphabet.units
    assert set(second.lexicon.words) == {"ستة", "ربع", "فقط"}
    assert len(second.arrays["letters.bias"]) == len(first.arrays["letters.bias"]) + 3


def test_base_is_not_a_system_to_train(cli, latin, tmp_path):
    assert "--from base" in cli("train", latin, "--out", tmp_path / "m", "--system", "base").err
    assert "not neural" in cli("train", latin, "--out", tmp_path / "m", "--from", "base", "--system", "neural").err


@pytest.mark.skipif(not multiplies_exactly(), reason="this processor reads in 32 bits")
@pytest.mark.parametrize("name", ["base", "base:fast"])
def test_eight_bits_give_nearly_the_scores_of_32(name):
    from inkstream.image.scan import Scan
    from inkstream.synthetic.pages import draw_line

    line = Scan(draw_line("Please pay the bearer", 1, joined=False)[0])
    exact, rounded = (
        inkstream.load(name, settings={"search.bits": bits}).observe(line).evidence.scores for bits in (32, 8)
    )
    assert 1e-7 < (np.exp(exact) * (exact - rounded)).sum(axis=1).mean() < 0.01, "rounding shows, but only just"


def test_a_graph_is_built_once_and_again_if_its_file_is_damaged(tmp_path, monkeypatch):
    from inkstream.network.built import built

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert [built("facts", lambda graph=graph: graph) for graph in (b"first", b"second")] == [b"first", b"first"]
    (file,) = (tmp_path / "inkstream/networks").iterdir()
    file.write_bytes(file.read_bytes()[:-1])
    assert (built("facts", lambda: b"third"), built("other facts", lambda: b"fourth")) == (b"third", b"fourth")


@pytest.mark.parametrize("seed", range(12))
def test_a_factor_with_many_idle_channels_is_whitened(seed):
    """The small network has such layers."""
    from inkstream.network.pretrained import optimizer

    generator = torch.Generator().manual_seed(seed)
    inputs = torch.randn(700, 384, generator=generator) * torch.rand(384, generator=generator) ** 4
    inputs *= torch.rand(384, generator=generator) < 0.5
    factor = inputs.T @ inputs / len(inputs)
    variances = factor.diagonal()
    damped = factor + optimizer.DAMPING * torch.diag(variances + optimizer.FLOOR * variances.mean())
    axes = optimizer._axes(factor)
    assert torch.allclose(axes.T @ damped @ axes, torch.eye(384), atol=1e-3)
