import itertools

import numpy as np
import pytest
import torch
from conftest import SMALL_NETWORK, WORDS, computed

import inkstream
from inkstream.hmm.ctc import best_string, between_blanks
from inkstream.network.examples import Example, LetterBank
from inkstream.network.export import to_onnx
from inkstream.network.layers import Network
from inkstream.network.runtime import Scorer
from inkstream.network.training import train_network
from inkstream.reading.networks import VIEWS, Glance
from inkstream.settings.sections import NetworkConfig
from inkstream.settings.views import PLAIN
from inkstream.synthetic.corpus import draw_word, write_corpus

torch.set_num_threads(1)
TINY = NetworkConfig(channels=8, columns=0.05)


def examples():
    rng = np.random.default_rng(0)
    return [
        Example(rng.integers(0, 255, (16, 12), np.uint8), rng.integers(0, 3, 2), np.array([0, 5, 12]))
        for _ in range(40)
    ]


def test_the_network_reads_new_writers_and_its_curve_is_in_mlflow(neural_run, mlflow_store):
    assert neural_run["metrics"]["test"]["top1"] > 0.9
    losses = [
        point.value for point in mlflow_store.get_metric_history(neural_run["mlflow_run_id"], "train.network/loss")
    ]
    assert losses[-1] < losses[0] / 2


def test_a_search_setting_does_not_train_the_network_again(neural_run, latin, tmp_path):
    done = inkstream.train(latin, tmp_path / "m", system="neural", settings=SMALL_NETWORK | {"search.beam": 55})
    assert computed(done) == {"evaluate:valid", "evaluate:test"}


def test_onnx_gives_what_pytorch_gives():
    torch.manual_seed(0)
    network, levels = Network(5, 48, TINY), np.random.default_rng(0).integers(0, 255, (48, 77), np.uint8)
    network(torch.rand(4, 1, 48, 64))  # moves the batch statistics off their start
    expected = network.eval()(torch.tensor(np.pad(levels, ((0, 0), (8, 8))) / 255, dtype=torch.float32)[None, None])
    scorer = Scorer(to_onnx(network, 48))
    for head, logits in zip(("letters", "halves"), expected, strict=True):
        assert scorer(levels, head) == pytest.approx(logits[0].log_softmax(dim=1).detach().numpy(), abs=1e-4)


def test_eight_bits_read_as_thirty_two_do(neural_model):
    rounded, exact = (inkstream.load(neural_model, settings={"search.bits": bits}) for bits in (8, 32))
    assert rounded.config.clean.size == "core"
    for word in WORDS:
        levels = exact.cleaned(draw_word(word, 31)[0]).levels
        difference = np.abs(np.exp(rounded.frame_scores(levels)) - np.exp(exact.frame_scores(levels)))
        assert 0 < difference.max() < 0.15


@pytest.mark.parametrize("seed", range(30))
def test_the_best_string_is_that_of_the_best_of_all_paths(seed):
    rng = np.random.default_rng(seed)
    scores, bonus = np.log(rng.dirichlet([2, 1, 1], 6)).astype(np.float32), rng.uniform(-2, 2)
    paths = []
    for path in itertools.product(range(3), repeat=6):
        if units := [own - 1 for own, _ in itertools.groupby(path) if own]:
            paths.append((scores[range(6), path].sum() + bonus * len(units), units))
    units, score = best_string(scores, bonus)
    assert (score, units.tolist()) == (pytest.approx(max(paths)[0], abs=1e-4), max(paths)[1])


@pytest.mark.parametrize("views", [4, len(VIEWS)])
def test_a_close_call_gets_its_mean_probability_over_the_views(neural_model, views):
    once = inkstream.load(neural_model, settings={"search.doubt": 0})
    always = inkstream.load(neural_model, settings={"search.doubt": 1e6, "search.views": views})
    image = draw_word(WORDS[0], 31)[0]
    seen = [once.cleaned(image, view) for view in (PLAIN, *VIEWS[:views])]
    assert len({word.levels.shape for word in seen}) > 3
    found = always.read(image, 3).candidates
    scores = [
        once.score(Glance(between_blanks(once._scorer(word.levels)), word, image), [own.text for own in found])
        for word in seen
    ]
    assert found[0].text == WORDS[0]
    assert [own.score for own in found] == pytest.approx(np.log(np.exp(scores).mean(axis=0)))
    assert inkstream.load(neural_model).read(image, 3) == once.read(image, 3)  # a clear lead needs no more


def test_the_bonus_counts_once_for_each_letter_of_a_word_and_of_the_free_reading(neural_model):
    image = draw_word(WORDS[0], 31)[0]
    rankings = []
    for bonus in (1, 1.25):
        reader = inkstream.load(neural_model, settings={"search.doubt": 0, "search.letter_bonus": bonus})
        rankings.append(reader.rank(reader.observe(reader.load(image)), 1))
    less, more = rankings
    assert more.candidates[0].score - less.candidates[0].score == pytest.approx(0.25 * len(WORDS[0]), abs=1e-3)
    assert more.free.score - less.free.score == pytest.approx(0.25 * len(less.free.text), abs=1e-3)


def test_a_stopped_run_resumes_to_the_same_weights(tmp_path):
    def run(name, on_epoch):
        return train_network(examples(), [], [np.array([2, 1])], 3, TINY, tmp_path / name, on_epoch).to_arrays()

    def stop(*_):
        raise KeyboardInterrupt

    curve, resumed_curve = [], []
    whole = run("whole.npz", lambda _, figures: curve.append(figures["loss"]))
    with pytest.raises(KeyboardInterrupt):
        run("parts.npz", stop)
    resumed = run("parts.npz", lambda _, figures: resumed_curve.append(figures["loss"]))
    assert len(curve) > 1
    assert resumed_curve == curve
    assert all(np.array_equal(whole[name], resumed[name]) for name in whole)


def test_a_time_budget_cuts_the_schedule_short(tmp_path):
    epochs, config = [], NetworkConfig(channels=8, minutes=1e-6)
    train_network(examples(), [], [], 3, config, tmp_path / "c.npz", lambda planned, _: epochs.append(planned))
    assert len(epochs) == 1 < epochs[0]


def test_spliced_words_are_made_of_real_letters():
    levels = np.repeat([[10, 20, 30]], [2, 3, 4], axis=1).astype(np.uint8)
    bank = LetterBank([Example(levels, np.array([0, 1, 2]), np.array([0, 2, 5, 9]))])
    word = bank.splice(np.array([2, 0]), np.random.default_rng(0))
    assert word.levels.tolist() == [[30, 30, 30, 30, 10, 10]]
    assert word.column_classes().tolist() == [5, 5, 6, 6, 1, 2]


def test_fine_tuning_learns_new_letters(stores, neural_model, tmp_path):
    write_corpus(tmp_path / "new", ["sixty", "ninety", "million", "eleven"], 8)
    inkstream.train(tmp_path / "new", tmp_path / "model", start=neural_model)
    reader = inkstream.load(tmp_path / "model")
    assert reader.without_lexicon().read(draw_word("million", 31)[0]).text == "million"
    assert np.mean([reader.read(draw_word(word, 31)[0]).text == word for word in WORDS]) > 0.7


def test_without_the_extra_the_message_says_how_to_install_it(cli, latin, tmp_path, monkeypatch):
    import sys

    monkeypatch.setitem(sys.modules, "torch", None)
    done = cli("train", latin, "--out", tmp_path / "m", "--system", "neural")
    assert (done.code, "inkstream[neural]" in done.err) == (2, True)
