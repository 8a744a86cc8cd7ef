"""Learning without labels, and exchanging labels with Label Studio."""

import json
import shutil

import pandas as pd
import pytest
from conftest import computed
from PIL import Image
from public_fields import require_fields

import inkstream
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.reading.store import load_model
from inkstream.synthetic.pages import write_page

TEXTS = ("Please pay the bearer", "two hundred and six pounds", "before the end of March", "and keep this note")


def test_a_page_is_learnt_with_no_labels(stores, mlflow_store, cli, tmp_path):
    scan = write_page(tmp_path / "note.xml", TEXTS, writer=1).with_suffix(".png")
    arguments = (
        "adapt",
        "base",
        scan,
        "--page",
        "--out",
        tmp_path / "model",
        "--set",
        "network.columns=0.004",
        "--json",
    )
    done = cli(*arguments)
    assert (done.code, done.json["kept"], done.json["valid"], "unmeasured" in done.err) == (0, True, None, True)
    assert done.json["rounds"] == [{"model_labelled": 3}, {"model_labelled": 4}]
    run = mlflow_store.get_run(done.json["mlflow_run_id"])
    labels = pd.read_parquet(
        mlflow_store.download_artifacts(run.info.run_id, "round-2/model-labelled.parquet", tmp_path)
    )
    assert (len(labels), run.data.tags["inkstream.labels"]) == (4, "model-labelled")
    model = load_model(tmp_path / "model")
    assert (model.config.system, model.labels, model.config.network.columns) == ("transfer", (), 2)
    assert [line.text for line in inkstream.load(tmp_path / "model").read_page(scan)] == list(TEXTS)
    assert computed(cli(*arguments).json) == set()


def test_valid_is_never_trained_on_and_a_worse_result_is_not_kept(stores, neural_model, latin, cli, tmp_path):
    few = sorted((latin / "test").glob("08-*"))
    ruinous = ("--set", "network.rate=0.05", "--set", "network.columns=0.004", "--set", "network.distortion=3")
    done = cli(
        "adapt",
        neural_model,
        latin / "valid",
        *few,
        "--valid",
        latin,
        "--out",
        tmp_path / "model",
        *ruinous,
        "--json",
    ).json
    require_fields("adapt", done)
    assert (done["samples"], done["valid"]["before"]["samples"]) == (11, 22)
    assert (done["kept"], done["valid"]["after"]["top1"] < done["valid"]["before"]["top1"]) == (False, True)
    assert load_model(tmp_path / "model").digest == inkstream.load(neural_model).model.digest


def as_annotated(tasks, folder):
    """As Label Studio exports tasks whose predictions were accepted, but for the first, which was skipped."""
    exported = [
        {
            "id": number,
            "annotations": [{"was_cancelled": number == 0, "result": task["predictions"][0]["result"]}],
            **task,
        }
        for number, task in enumerate(tasks)
    ]
    (folder / "export.json").write_text(json.dumps(exported))
    return read_corpus(folder)


def test_words_go_to_label_studio_and_back(latin, latin_model, cli, tmp_path):
    words = [latin / f"test/08-00{number}.png" for number in range(3)]
    assert cli("data", "tasks", latin_model, *words, "--out", tmp_path).code == 0
    listing = as_annotated(json.loads((tmp_path / "tasks.json").read_text()), tmp_path)
    assert [(sample.text, inkstream.load(latin_model).read(sample.source).text) for sample in listing.samples] == [
        ("two",) * 2,
        ("three",) * 2,
    ]
    assert any("1 tasks have no transcription" in note for note in listing.notes)


def test_the_lines_of_a_turned_page_go_there_and_back(cli, tmp_path):
    page = Image.open(write_page(tmp_path / "note.xml", TEXTS, writer=1, joined=False).with_suffix(".png"))
    page.rotate(-80, Image.BICUBIC, expand=True, fillcolor=235).save(tmp_path / "turned.png")
    cli("data", "tasks", "base", tmp_path / "turned.png", "--page", "--out", tmp_path / "tasks")
    samples = as_annotated(2 * json.loads((tmp_path / "tasks/tasks.json").read_text()), tmp_path / "tasks").samples
    base = inkstream.load("base")
    assert [base.read(sample.source).text for sample in samples] == [sample.text for sample in samples] == list(TEXTS)


def test_an_export_finds_uploaded_images_and_names_missing_ones(latin, tmp_path):
    shutil.copy(latin / "test/08-001.png", tmp_path / "my word.png")
    result = [{"type": "textarea", "value": {"text": ["007"]}}]
    addresses = ("/data/upload/3/0a1b2c3d-my%20word.png", "/data/local-files/?d=../../gone.png")
    (tmp_path / "export.json").write_text(
        json.dumps([{"annotations": [{"result": result}], "data": {"ocr": address}} for address in addresses])
    )
    found, missing = read_corpus(tmp_path / "export.json").samples
    assert (found.text, found.source.load().grey.shape) == ("007", Image.open(tmp_path / "my word.png").size[::-1])
    with pytest.raises(inkstream.SampleError, match=r"gone\.png.*is not beside export\.json"):
        missing.source.load()
