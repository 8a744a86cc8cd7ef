"""The flows, on a real Prefect server and a real MLflow store."""

import csv
import math
import shutil
import time
from collections import Counter
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from conftest import QUICK, QUICK_FLAGS, WORDS, ask_prefect, computed
from PIL import Image

import inkstream
from inkstream.reading.store import load_model
from inkstream.storage import identity
from inkstream.synthetic.corpus import draw_word, write_corpus

EVALUATION = {"evaluate:valid", "evaluate:test"}
TRAINING = {"train:upper", "train:gradient", "fusion"} | EVALUATION
FEATURES = {"features:upper", "features:gradient"}


@pytest.fixture
def rerun(latin_run, latin, shared_home, empty_cache, tmp_path):
    """Trains again on copies of the first run's data and cache."""
    shutil.copytree(shared_home / "cache", empty_cache / "cache")
    data = shutil.copytree(latin, tmp_path / "data")

    def run(**settings):
        return inkstream.train(data, tmp_path / "model", settings=QUICK | settings)

    run.data = data
    return run


def add_rows(data, *rows):
    with (data / "manifest.csv").open("a", newline="") as file:
        csv.writer(file).writerows(rows)


def test_an_unchanged_rerun_recomputes_nothing_and_moved_data_only_its_list(rerun, latin_run, tmp_path):
    assert computed(rerun()) == {"ingest"}
    again = rerun()
    assert computed(again) == set()
    assert [stage["name"] for stage in again["stages"]] == [stage["name"] for stage in latin_run["stages"]]
    assert load_model(tmp_path / "model").digest == load_model(Path(latin_run["model"])).digest


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"fusion.weights": "letter"}, {"fusion"} | EVALUATION),
        ({"fusion.asynchrony": math.inf}, {"fusion"} | EVALUATION),
        ({"stream.upper.states": 4}, {"train:upper", "fusion"} | EVALUATION),
        ({"streams": ["upper", "gradient", "lower"]}, {"features:lower", "train:lower", "fusion"} | EVALUATION),
        ({"search.beam": 77}, EVALUATION),
        ({"frames.step": 3}, FEATURES | TRAINING),
        ({"network.rate": 0.1}, set()),
    ],
)
def test_a_setting_reruns_only_the_stages_that_use_it(rerun, settings, expected):
    assert computed(rerun(**settings)) - {"ingest"} == expected


def test_new_images_are_preprocessed_without_the_old_ones(rerun):
    Image.fromarray(draw_word("ten", 50)[0]).save(rerun.data / "new.png")
    add_rows(rerun.data, ["new.png", "ten", "w", "train"])
    stages = {stage["name"]: stage for stage in rerun()["stages"]}
    for name in ("binarize", "skeletonize", *FEATURES):
        assert stages[name]["computed"] == 1 < stages[name]["shards"]


def test_a_new_test_image_trains_nothing_and_a_new_label_preprocesses_nothing(rerun):
    Image.fromarray(draw_word("ten", 50)[0]).save(rerun.data / "new.png")
    add_rows(rerun.data, ["new.png", "ten", "w", "test"])
    assert computed(rerun()) == {"ingest", "evaluate:test"}
    manifest = rerun.data / "manifest.csv"
    manifest.write_text(manifest.read_text().replace(",one,", ",two,", 1))
    assert computed(rerun()) == {"ingest"} | TRAINING


def test_an_image_that_changes_under_its_name_is_noticed(rerun):
    Image.fromarray(draw_word("one", 0, seed=9)[0]).save(rerun.data / "train" / "00-000.png")
    assert computed(rerun()) == {"ingest", "binarize", "skeletonize"} | FEATURES | TRAINING


def test_damaged_and_deleted_entries_are_recomputed(rerun, empty_cache):
    for table in empty_cache.glob("cache/stages/skeletonize/*/*.parquet"):
        table.write_bytes(table.read_bytes()[:-20] + bytes(20))
    shutil.rmtree(empty_cache / "cache" / "stages" / "fuse")
    assert computed(rerun()) == {"ingest", "skeletonize", "fusion"}


def test_changed_library_code_reruns_the_stages_that_reach_it(rerun, tmp_path, monkeypatch):
    source, edited = identity._source, tmp_path / "contour.py"
    edited.write_text(source("inkstream.features.contour").read_text() + "\nEDITED = True\n")
    monkeypatch.setattr(
        identity, "_source", lambda name: edited if name == "inkstream.features.contour" else source(name)
    )
    try:
        identity.code_digest.cache_clear(), identity._inspect.cache_clear()
        assert computed(rerun()) == {"ingest", "features:upper", "train:upper", "fusion"} | EVALUATION
    finally:
        identity.code_digest.cache_clear(), identity._inspect.cache_clear()


def test_tables_open_in_pandas_and_state_their_version(rerun, empty_cache):
    shutil.rmtree(empty_cache / "cache")
    rerun()
    rows = Counter()
    for path in empty_cache.glob("cache/stages/*/*/*.parquet"):
        assert pq.read_schema(path).metadata[b"inkstream.format"] == (b"4" if path.stem == "readings" else b"1")
        rows[path.stem] += len(pd.read_parquet(path))
    train, valid, test = 6 * len(WORDS), 2 * len(WORDS), 2 * len(WORDS)
    assert [rows[name] for name in ("samples", "words", "skeletons", "frames")] == [
        train + valid + test,
        train,
        train,
        2 * train,
    ]
    assert rows["readings"] == 2 * 2 * valid + test  # valid is read with and without a lexicon, as it is and spoilt


def test_mlflow_records_a_cached_run_whole(rerun, mlflow_store, tmp_path):
    done = rerun()
    run = mlflow_store.get_run(done["mlflow_run_id"])
    assert (run.info.status, run.data.tags["stage.train.upper"], run.data.params["hmm.gaussians"]) == (
        "FINISHED",
        "cached",
        "2",
    )
    assert run.inputs.dataset_inputs[0].dataset.digest == run.data.params["data.fingerprint"]
    for name in ("top1", "top2", "top5", "top10", "cer"):
        assert run.data.metrics[f"test/{name}"] == done["metrics"]["test"][name]
    curve = [point.value for point in mlflow_store.get_metric_history(run.info.run_id, "train.upper/likelihood")]
    assert len(curve) == 8
    assert curve[-1] > curve[0]
    files = Path(mlflow_store.download_artifacts(run.info.run_id, "", str(tmp_path)))
    assert all(
        (files / name).exists()
        for name in ("stages/train.upper/arrays.parquet", "stages/fusion/weights.parquet", "test/report.html")
    )
    assert pd.read_parquet(files / "test/predictions.parquet").right.mean() == done["metrics"]["test"]["top1"]
    assert load_model(files / "model").digest == load_model(tmp_path / "model").digest


def test_prefect_sees_the_tasks_and_each_run_links_to_the_other(rerun, mlflow_store, stores):
    done = rerun()
    flow_run = mlflow_store.get_run(done["mlflow_run_id"]).data.tags["prefect.flow_run_id"]
    query = {"flow_runs": {"id": {"any_": [flow_run]}}}
    for _ in range(200):  # task runs reach the server as events
        tasks = ask_prefect(stores, "task_runs", query)
        if sum(task["state_type"] == "COMPLETED" for task in tasks) == len(done["stages"]):
            break
        time.sleep(0.2)
    assert len(tasks) == len(done["stages"]) < sum(stage["shards"] for stage in done["stages"])
    states = {task["name"].rpartition("-")[0]: task["state_name"] for task in tasks}
    assert (states["ingest"], states["train:upper"]) == ("Completed", "Cached")
    assert [run["name"] for run in ask_prefect(stores, "flow_runs", query)] == ["multistream on data"]
    assert done["mlflow_run_id"] in ask_prefect(stores, "artifacts", query)[0]["data"]


def test_bad_samples_are_skipped_and_listed(rerun, cli, tmp_path):
    Image.new("L", (60, 30), 255).save(rerun.data / "blank.png")
    Image.fromarray(draw_word("one", 50)[0]).save(rerun.data / "narrow.png")
    (rerun.data / "junk.png").write_text("junk")
    rows = [["blank.png", "one"], ["narrow.png", "seven" * 9], ["gone.png", "two"], ["train/00-000.png", ""]]
    add_rows(rerun.data, *([*row, "w", "train"] for row in rows), ["junk.png", "one", "w", "test"])
    done = cli("train", rerun.data, "--out", tmp_path / "model", *QUICK_FLAGS, "--json")
    assert (done.code, list(done.json)[:5]) == (1, ["model", "mlflow_run_id", "stages", "skipped", "metrics"])
    causes = ["label is empty", "blank", "too narrow", "no such file", "not an image"]
    assert all(cause in entry["error"] for cause, entry in zip(causes, done.json["skipped"], strict=True))
    assert (done.json["metrics"]["test"]["samples"], done.json["metrics"]["test"]["unreadable"]) == (23, 1)
    checked = cli("data", "check", rerun.data, "--json", "--workers", 1)
    assert (checked.code, checked.json["problems"]) == (1, done.json["skipped"])
    assert (checked.json["writers"], checked.json["splits"]) == (11, {"train": 69, "valid": 22, "test": 23})


def test_a_tiny_data_set_without_splits_trains(stores, tmp_path):
    manifest = write_corpus(tmp_path, WORDS[:2], 2)
    manifest.write_text("".join(",".join(row.split(",")[:2]) + "\n" for row in manifest.read_text().splitlines()))
    assert list(inkstream.train(manifest, tmp_path / "model")["metrics"]) == ["valid"]
    assert inkstream.load(tmp_path / "model").read(tmp_path / "valid" / "00-001.png").text in WORDS[:2]


def test_unusable_calls_end_with_status_2_and_harm_nothing(cli, stores, latin, latin_model, tmp_path):
    (tmp_path / "notes.txt").write_text("تونس")
    (tmp_path / "m.csv").write_text("image,text\ngone.png,a\nlost.png,b\n")
    for arguments, cause in [
        (["train", latin, "--out", tmp_path], "is not a model"),
        (["train", tmp_path / "none", "--out", tmp_path / "m"], "no such file"),
        (["train", tmp_path / "m.csv", "--out", tmp_path / "m"], "none of the training samples"),
        (["train", latin, "--out", tmp_path / "m", "--lexicon", tmp_path / "notes.txt"], "no word can be spelt"),
        (["evaluate", latin_model, latin, "--split", "tset"], "unknown split"),
        (["read", latin_model, latin, "--open", "--lexicon", tmp_path / "notes.txt"], "exclude each other"),
        (["read", latin_model, latin, "--set", "hmm.states=3"], "fixed by training"),
        (["read", tmp_path, latin], "not a model"),
    ]:
        done = cli(*arguments)
        assert (done.code, done.out, cause in done.err) == (2, "", True), done.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m.csv", "notes.txt"]


def test_evaluate_gives_what_training_measured(cli, latin_run, latin):
    done = cli("evaluate", latin_run["model"], latin, "--json").json
    assert all(done[name] == latin_run["metrics"]["test"][name] for name in ("samples", "top1", "top10", "cer"))
    assert done["rejection_curve"][-1]["accepted"] == 1
    assert cli("evaluate", latin_run["model"], latin, "--open", "--json").json["cer"] < 0.2


def test_fine_tuning_learns_new_letters_and_keeps_the_old(stores, latin_model, tmp_path):
    write_corpus(tmp_path / "new", ["sixty", "ninety", "million", "eleven"], 8)
    inkstream.train(tmp_path / "new", tmp_path / "model", start=latin_model)
    reader, words = inkstream.load(tmp_path / "model"), ["million", "sixty", "six", "four", "eight"]
    assert [reader.read(draw_word(word, 31)[0]).text for word in words] == words
    with pytest.raises(inkstream.ConfigError, match="clean can't be changed"):
        inkstream.train(tmp_path / "new", tmp_path / "model", start=latin_model, settings={"clean.height": 32})


def test_compare_runs_the_study_as_nested_runs_that_share_stages(cli, rerun, mlflow_store, tmp_path):
    done = cli("compare", rerun.data, "--out", tmp_path / "study", *QUICK_FLAGS, "--json")
    assert [len(rows) for rows in done.json["tables"].values()] == [4, 6, 5, 3, 4, 4]
    parent = mlflow_store.get_run(done.json["mlflow_run_id"])
    children = mlflow_store.search_runs(
        [parent.info.experiment_id], f"tags.mlflow.parentRunId = '{parent.info.run_id}'"
    )
    assert {run.info.run_id for run in children} == {
        row["mlflow_run_id"] for rows in done.json["tables"].values() for row in rows
    }
    assert sum(run.data.tags.get("stage.train.lower") == "computed" for run in children) == 1
    assert len(pd.read_parquet(tmp_path / "study" / "study.parquet")) == 26
    assert Image.open(tmp_path / "study" / "study.png").height > 500
    grid = cli(
        "compare",
        rerun.data,
        "--out",
        tmp_path / "grid",
        *QUICK_FLAGS,
        "--grid",
        "search.beam=50,inf",
        "--grid",
        "fusion.asynchrony=0,1",
    )
    assert (grid.code, grid.out.count("search.beam="), "95% interval" in grid.out) == (0, 4, True)
