"""What commit 7f6c743 left in a user's folder after these commands, on synthetic words, still opens whole:

    inkstream train words --out model --register words --config small.toml
    inkstream read model inbox --table readings.parquet
    inkstream read model inbox --table readings.csv

The archive holds the inbox, both tables, and the home's MLflow store.
"""

import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import inkstream
from inkstream.environment import Environment
from inkstream.storage.tables import PREDICTIONS, RESULTS
from inkstream.storage.tracking import client
from inkstream.synthetic.corpus import write_corpus

ARCHIVE = Path(__file__).parent / "stored/format-1/user-folder.zip"


@pytest.fixture
def folder(stores, tmp_path, monkeypatch):
    zipfile.ZipFile(ARCHIVE).extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("INKSTREAM_HOME", str(tmp_path / ".inkstream"))
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    return tmp_path


def test_the_run_keeps_its_figures_and_its_artifacts(folder):
    store = client(Environment.read())
    experiment = store.get_experiment_by_name("inkstream").experiment_id
    (run,) = store.search_runs([experiment], "tags.`inkstream.flow` = 'train'")
    assert run.data.tags["inkstream.format"] == "1"
    artifacts = Path(store.download_artifacts(run.info.run_id, "", str(folder)))
    rows = PREDICTIONS.rows(artifacts / "test")
    assert sum(row["right"] for row in rows) / len(rows) == run.data.metrics["test/top1"] > 0.5
    assert inkstream.load(artifacts / "model").read("inbox/08-002.png").text == "nine"


@pytest.mark.parametrize("name", ["readings.parquet", "readings.csv"])
def test_the_champion_reads_as_it_did_and_adds_to_the_table(folder, cli, name):
    before = RESULTS.rows(folder / "readings.parquet")
    champion = inkstream.load("models:/words@champion")
    for row in before:
        result = champion.read(row["input"])
        assert (result.text, result.confidence) == (row["text"], pytest.approx(row["confidence"], abs=1e-3))
    shutil.copy("inbox/08-002.png", "inbox/new.png")
    done = cli("read", "models:/words@champion", "inbox", "--table", name, "--json").json
    assert (done["read"], done["known"]) == (1, len(before))
    table = pd.read_csv(name) if name.endswith(".csv") else pd.read_parquet(name)
    assert list(table["text"]) == [*(row["text"] for row in before), "nine"]


def test_a_new_version_is_held_against_the_champions_own_valid(folder):
    write_corpus(folder / "words", ["one", "ten", "nine"], 10)
    done = inkstream.train("words", "model", config="small.toml", register="words")
    assert done["registry"]["version"] == 2
    assert done["registry"]["reason"].endswith("of version 1, on 6 fixed samples")
