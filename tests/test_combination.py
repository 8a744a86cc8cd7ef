"""The rules against cases worked by hand, the holistic classifiers against scikit-learn, and `combine`."""

import numpy as np
import pytest
from conftest import WORDS, computed
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

import inkstream
from inkstream.features.holistic import dct_features, zigzag
from inkstream.fusion.committee import Committee, choose_rule, fit_scales
from inkstream.fusion.rules import RULES
from inkstream.synthetic.corpus import draw_word, write_corpus
from inkstream.systems.holistic.classifiers import memberships, pair_decisions, squared_distances, svm_scores
from inkstream.systems.holistic.training import fit_svm, folds_of
from inkstream.tasks.combining import cascade_threshold

PROFILE = np.array([[0.5, 0.4, 0.1], [0.45, 0.35, 0.2], [0.02, 0.28, 0.7]])


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("majority", [2, 0, 1]),
        ("minimum", [0.02, 0.28, 0.1]),
        ("maximum", [0.5, 0.4, 0.7]),
        ("sum", [0.97, 1.03, 1.0]),
        ("mean", [0.97 / 3, 1.03 / 3, 1 / 3]),
        ("product", [0.0045, 0.0392, 0.014]),
        ("borda", [4, 3, 2]),
    ],
)
def test_fixed_rules(rule, expected):
    assert RULES[rule].support(PROFILE, {}) == pytest.approx(expected, abs=1e-5)


def lesson(*firsts):
    return [np.array([[a, 1 - a], [b, 1 - b]]) for a, b in firsts]


# Two members and two classes. The first member is always right; the second errs on the last sample.
LESSON, TRUTHS = lesson((0.9, 0.8), (0.7, 0.6), (0.2, 0.3), (0.4, 0.7)), np.array([0, 0, 1, 1])
(ASKED,) = lesson((0.4, 0.6))


def supports(rule):
    return RULES[rule].support(ASKED, RULES[rule].fit(LESSON, TRUTHS))


def test_weighted_vote():
    assert supports("weighted-vote") == pytest.approx([np.log(3.5 / 1.5), np.log(4.5 / 0.5)], abs=1e-5)


def test_best_member():
    assert supports("best-member") == pytest.approx([0.4, 0.6])
    assert RULES["best-member"].fit([own[::-1] for own in LESSON], TRUTHS)["member"] == 1


def test_naive_bayes():
    # The members decide 1 and 0. A row's extra sample is 0.75 a right decision and 0.25 a wrong one.
    assert supports("naive-bayes") == pytest.approx([0.5 * (0.25 / 3) * (2.75 / 3), 0.5 * (2.75 / 3) * (1.25 / 3)])


def test_behaviour_knowledge_space():
    assert supports("behaviour") == pytest.approx([0 + 0.25, 1 + 0.25])


def test_decision_templates():
    # The templates' first columns are (0.8, 0.7) and (0.3, 0.5).
    assert supports("templates") == pytest.approx([1 - 2 * (0.16 + 0.01) / 4, 1 - 2 * (0.01 + 0.01) / 4])


def test_dempster_shafer():
    def belief(own, other):
        return own * (1 - other) / (1 - own * other)

    near = (1 / 1.32) / (1 / 1.32 + 1 / 1.02)  # of the first member to class 0; the second is as near to both
    assert supports("dempster-shafer") == pytest.approx(
        [belief(near, 1 - near) / 3, belief(1 - near, near) / 3], abs=1e-6
    )


def test_logistic_regression():
    learnt = RULES["logistic"].fit(LESSON * 20, np.tile(TRUTHS, 20))
    assert learnt["weights"][0] > 2 * abs(learnt["weights"][1])
    by_hand = {"weights": np.array([2, 1]), "intercept": np.array([np.log(4)])}
    assert RULES["logistic"].support(ASKED, by_hand) == pytest.approx([0.384 / 1.384, 0.576 / 1.576])


def test_scales_turn_scores_into_true_log_probabilities():
    rng = np.random.default_rng(0)
    logs = np.log(rng.dirichlet(np.full(4, 0.5), 1500))
    truths = np.array([rng.choice(4, p=np.exp(own)) for own in logs])
    assert fit_scales([np.array([own * 10, own / 2]) for own in logs], truths) == pytest.approx([0.1, 2], rel=0.2)


def test_a_rule_must_win_by_more_than_chance():
    base = np.arange(100) >= 10
    assert choose_rule({"product": base, "mean": np.arange(100) >= 9}) == "product"
    assert choose_rule({"product": base, "mean": np.arange(100) >= 2}) == "mean"
    simple, subtle = np.arange(100) >= 2, np.arange(100) >= 1
    assert choose_rule({"product": base, "best-member": simple, "logistic": subtle}) == "best-member"


def test_dct_in_zigzag_order():
    assert np.ravel_multi_index(zigzag(3, 3), (3, 3)).tolist() == [0, 1, 3, 6, 4, 2, 5, 7, 8]
    assert dct_features(np.array([[1, 0], [1, 0]]), 3) == pytest.approx([1, 1, 0], abs=1e-6)


@pytest.mark.parametrize("classes", [2, 5])
def test_classifiers_give_what_scikit_learn_gives(classes):
    rng = np.random.default_rng(classes)
    labels = rng.integers(0, classes, 80)
    x, asked = (
        (rng.normal(size=(80, 4)) + np.eye(5, 4)[labels] * 3).astype(np.float32),
        rng.normal(size=(9, 4)).astype(np.float32),
    )
    knn = KNeighborsClassifier(5, weights=lambda distances: distances**-2.0).fit(x, labels)
    assert memberships(squared_distances(asked, x), labels, classes, 5) == pytest.approx(
        knn.predict_proba(asked), abs=1e-4
    )
    svm, member = SVC(C=3, gamma=0.2, decision_function_shape="ovo").fit(x, labels), fit_svm(x, labels, 3, 0.2)
    decisions = np.array(
        [pair_decisions(member, row) for row in np.exp(-0.2 * squared_distances(asked, member["vectors"]))]
    )
    assert decisions.ravel() == pytest.approx(
        svm.decision_function(asked).ravel() * (-1 if classes == 2 else 1), abs=1e-4
    )
    assert np.mean(svm_scores(member, x, classes).argmax(axis=1) == svm.predict(x)) > 0.97


def test_folds_never_share_a_writer():
    writers = np.array([str(n % 7) for n in range(50)])
    assert [set(writers[a]) & set(writers[b]) for a, b in folds_of(list(writers))] == [set()] * 5


@pytest.fixture(scope="module")
def holistic(stores, latin, tmp_path_factory):
    return inkstream.train(latin, tmp_path_factory.mktemp("holistic"), system="holistic")


def test_holistic_reads_and_each_member_is_a_cached_run(holistic, latin, mlflow_store, tmp_path):
    assert holistic["metrics"]["test"]["top1"] > 0.9
    parent = mlflow_store.get_run(holistic["mlflow_run_id"]).info
    members = mlflow_store.search_runs([parent.experiment_id], f"tags.mlflow.parentRunId = '{parent.run_id}'")
    assert sorted(run.data.params["classifier"] for run in members) == ["knn", "knn", "svm", "svm"]
    again = inkstream.train(
        latin, tmp_path / "m", system="holistic", settings={"holistic.k": 3, "combine.rule": "templates"}
    )
    assert computed(again) == {"train:dct-knn", "train:hog-knn", "combination", "evaluate:valid", "evaluate:test"}


def test_holistic_says_what_it_cannot_know(holistic, cli, latin, tmp_path):
    (tmp_path / "words.txt").write_text("three\nfour\nnest\n")
    done = cli("read", holistic["model"], latin / "test/08-002.png", "--lexicon", tmp_path / "words.txt")
    assert ("\tthree\t" in done.out, "only the words that it was trained on: nest" in done.err) == (True, True)
    assert cli("read", holistic["model"], latin / "test/08-002.png", "--open").code == 2
    assert cli("inspect", holistic["model"], latin / "test/08-002.png", "--out", tmp_path / "seen.png").code == 0
    few = inkstream.train(write_corpus(tmp_path / "few", WORDS[:4], 4), tmp_path / "m", system="holistic")
    assert "fewer than 5 samples" in few["warnings"][0]


def test_any_models_combine_into_one_like_any_other(cli, latin_model, neural_model, holistic, latin, tmp_path):
    done = cli(
        "combine",
        latin_model,
        neural_model,
        holistic["model"],
        "--data",
        latin,
        "--out",
        tmp_path / "all",
        "--json",
    ).json
    assert done["rules"].keys() == RULES.keys()
    assert done["metrics"]["test"]["top1"] >= max(member["top1"] for member in done["members"])
    assert done["gain"]["interval"][0] < done["gain"]["top1"] < done["gain"]["interval"][1]
    assert (
        inkstream.load(tmp_path / "all").with_lexicon(["nest", "one", "ten"]).read(draw_word("nest", 2)[0]).text
        == "nest"
    )


@pytest.mark.parametrize(("sure", "expected"), [([0.99, 0.8, 0.9], 0.8), ([0.99, 0.2, 0.9], 0.5)])
def test_a_cascade_passes_on_what_only_the_committee_gets_right(sure, expected):
    both_right, saved, both_wrong = [[0, -5], [0, -5]], [[-1, 0], [0, -5]], [[-5, 0], [-5, 0]]
    committee, scores = Committee("product", np.ones(2), {}), np.array([both_right, saved, both_wrong], float)
    threshold = cascade_threshold(committee, scores, np.zeros(3, int), np.array(sure))
    assert (threshold, threshold > sure[1]) == (pytest.approx(expected), True)


def test_a_cascade_asks_the_others_only_in_doubt(cli, latin_model, neural_model, latin, tmp_path, monkeypatch):
    assert cli("combine", latin_model, neural_model, "--data", latin, "--out", tmp_path / "m", "--cascade").code == 0
    reader, asked = inkstream.load(tmp_path / "m"), []
    observe = reader.members[1].observe
    monkeypatch.setattr(reader.members[1], "observe", lambda sample: asked.append(1) or observe(sample))
    assert [reader.read(draw_word(word, 2)[0]).text for word in WORDS] == WORDS
    assert (easy := len(asked)) < len(WORDS)
    assert reader.read(draw_word("whoosh", 2)[0]).confidence < 0.5
    assert len(asked) == easy + 1


def test_what_does_not_fit_together_is_refused(
    cli, latin_model, neural_model, arabic_model, primitives_run, latin, tmp_path
):
    (tmp_path / "words.txt").write_text("\n".join([*WORDS, "nest"]))
    for arguments, cause in [
        ([arabic_model], "reads Arabic, but"),
        ([primitives_run["model"]], "reads ink, but"),
        ([], "at least two"),
        (
            [neural_model, "--rule", "templates", "--lexicon", tmp_path / "words.txt"],
            "needs a fixed set of classes",
        ),
    ]:
        done = cli("combine", latin_model, *arguments, "--data", latin, "--out", tmp_path / "m")
        assert (done.code, cause in done.err) == (2, True), done.err
