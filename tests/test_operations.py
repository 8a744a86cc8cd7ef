"""Schedules, the registry, the cache and clusters, on real servers."""

import base64
import csv
import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import httpx
import pandas as pd
import psutil
import pytest
import tomlkit
from conftest import QUICK, QUICK_FLAGS, WORDS, ask_prefect, command, computed, on_its_own, until
from PIL import Image

import inkstream
from inkstream.environment import Environment
from inkstream.flows.deploy import read_plans
from inkstream.formats.corpora.corpus import PINNED
from inkstream.reading.store import load_model
from inkstream.storage import room, servers
from inkstream.storage.cache import Entry, lease, list_cache, prune_cache
from inkstream.synthetic.corpus import draw_word
from inkstream.synthetic.forms import write_form_stack
from inkstream.synthetic.pages import write_page
from inkstream.tasks.stage import execute

ROOT = Path(__file__).parents[1]


def add_samples(data, name, rows):
    """The manifest changes in one step, as a run may begin at any moment."""
    lines = []
    for number, (word, label, writer) in enumerate(rows):
        Image.fromarray(draw_word(word, writer, number)[0]).save(data / f"{name}-{number}.png")
        lines.append(f"{name}-{number}.png,{label},w{writer}\n")
    manifest = data / "manifest.csv"
    (data / "next.tmp").write_text(
        (manifest.read_text() if manifest.exists() else "image,text,writer\n") + "".join(lines)
    )
    (data / "next.tmp").replace(manifest)


def test_a_schedule_redoes_only_what_changed_and_promotes_only_a_better_model(stores, mlflow_store, tmp_path):
    data, words = tmp_path / "data", WORDS[:5]
    data.mkdir()
    # At first every training writer's "one" and "two" are labelled the wrong way round. Writer 9 is held out.
    swapped = {"one": "two", "two": "one"}
    add_samples(data, "first", [(word, swapped.get(word, word), writer) for writer in range(2) for word in words])
    add_samples(data, "held", [(word, word, 9) for word in words * 2])
    rows = (data / "manifest.csv").read_text().splitlines()
    (data / "manifest.csv").write_text(
        "image,text,writer,split\n" + "".join(f"{r},{'valid' if 'held' in r else ''}\n" for r in rows[1:])
    )
    (tmp_path / "nightly.toml").write_text(
        'flow = "train"\ninterval = 5\n[parameters]\ndata = "data"\nout = "model"\nregister_as = "nightly"\n'
        '[parameters.settings]\nstreams = ["gradient"]\n"hmm.gaussians" = 1\n"distort.copies" = 0\n'
    )

    def run_of(version):
        found = mlflow_store.search_runs(
            [e.experiment_id for e in mlflow_store.search_experiments()], f"tags.registry.version = 'nightly/{version}'"
        )
        return next((run for run in found[::-1] if run.info.status == "FINISHED"), None)

    process = subprocess.Popen(command("schedule", "nightly.toml"), cwd=tmp_path)
    try:
        runs = [until(lambda: run_of(1))]
        add_samples(
            data, "good", [(word, word, writer) for writer in range(2, 8) for word in words] + [("one", "one", 9)]
        )
        runs.append(until(lambda: run_of(2)))
        add_samples(data, "bad", [(word, swapped[word], writer) for writer in range(10, 30) for word in swapped])
        runs.append(until(lambda: run_of(3)))
    finally:
        process.terminate()
        process.wait(90)
    assert [run.data.tags["registry.promoted"] for run in runs] == ["True", "True", "False"]
    assert [run.data.metrics["contest/challenger/samples"] for run in runs[1:]] == [10, 10]
    assert 0 < runs[2].data.metrics["computed/binarize"] < runs[2].data.metrics["shards/binarize"]
    assert inkstream.load("models:/nightly@champion").read(draw_word("one", 3)[0]).text == "one"
    assert inkstream.load("models:/nightly/3").read(draw_word("one", 3)[0]).text == "two"
    done = ask_prefect(stores, "flow_runs", {"deployments": {"name": {"any_": ["nightly"]}}})
    spans = sorted((run["start_time"], run["end_time"]) for run in done if run["state_type"] == "COMPLETED")
    assert len(spans) >= 2
    assert all(earlier[1] <= later[0] for earlier, later in zip(spans, spans[1:], strict=False))


def test_a_served_model_answers_as_read_does(cli, latin_run, latin, tmp_path):
    first, again = (
        inkstream.train(latin, tmp_path / "m", settings=QUICK, register="served")["registry"] for _ in range(2)
    )
    assert [(own["version"], own["promoted"]) for own in (first, again)] == [(1, True), (1, False)]
    image, port = latin / "test/08-002.png", servers.free_port()
    arguments = ["-m", "mlflow", "models", "serve", "-m", "models:/served@champion", "--env-manager", "local"]
    server = servers.LocalServer(
        "Serving",
        tmp_path,
        arguments,
        port,
        "/ping",
        {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "MLFLOW_SCORING_SERVER_REQUEST_TIMEOUT": "120",
        },
    )
    try:
        records = [{"image": base64.b64encode(content).decode()} for content in (image.read_bytes(), b"junk")]
        good, bad = httpx.post(f"{server.wait()}/invocations", json={"dataframe_records": records}, timeout=120).json()[
            "predictions"
        ]
    finally:
        server.stop()
    assert good | {"input": str(image)} == cli("read", "models:/served@champion", image, "--json").json
    assert (bad["text"], "not an image" in bad["error"]) == (None, True)
    assert "no such model" in cli("read", "models:/absent@champion", image).err


@pytest.mark.parametrize("name", ["readings.parquet", "readings.csv"])
def test_only_new_and_changed_files_are_read_into_a_table(cli, latin_model, latin, tmp_path, name):
    inbox, table = tmp_path / "inbox", tmp_path / name
    inbox.mkdir()
    for number in range(3):
        shutil.copy(latin / f"test/08-00{number}.png", inbox / f"{number}.png")
    assert cli("read", latin_model, inbox, "--table", table, "--json").json["read"] == 3
    shutil.copy(latin / "test/08-003.png", inbox / "0.png")
    (inbox / os.fsdecode(b"b\xe4d.png")).write_text("junk")
    done = cli("read", latin_model, inbox, "--table", table, "--json")
    assert (done.code, done.json["read"], done.json["known"]) == (1, 2, 2)
    rows = (pd.read_csv if name.endswith("csv") else pd.read_parquet)(table).sort_values("input")
    assert rows.text.fillna("").tolist() == ["four", "two", "three", ""]


def test_a_table_holds_no_formula_and_replaces_no_other_file(tmp_path):
    from inkstream.storage.results import SAMPLE_RESULTS, result_row

    SAMPLE_RESULTS.update(tmp_path / "t.csv", (), [result_row(inkstream.Result("-a.png", "=1+1", 0.5), "d")])
    assert list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))[1][:2] == ["'-a.png", "'=1+1"]
    assert SAMPLE_RESULTS.known(tmp_path / "t.csv") == [("-a.png", "d")]
    (tmp_path / "t.csv").write_text("my,own\n")
    with pytest.raises(inkstream.StorageError, match="not a table that inkstream wrote"):
        SAMPLE_RESULTS.known(tmp_path / "t.csv")


def test_pruning_spares_what_a_running_flow_needs(cli, empty_cache):
    entries = [Entry.of(empty_cache / "cache", "stage", str(days)) for days in (9, 5, 3, 0)]
    for entry in entries:
        entry.produce(lambda out: {"size": (out / "table").write_bytes(bytes(10_000))})
        os.utime(entry.path, (0, time.time() - 86400 * int(entry.digest)))
    with lease(empty_cache / "cache") as claim:
        claim(entries[0])
        assert [usage.path.name for usage in prune_cache(empty_cache / "cache", 4, None)] == ["5"]
        assert cli("cache", "prune", "--max-size", "25KB", "--json").json["entries"] == 1
    assert [usage.path.name for usage in list_cache(empty_cache / "cache")] == ["9", "0"]
    assert cli("cache", "list", "--json").json["entries"] == 2


def test_a_full_disk_gives_a_clear_error_and_no_entry(empty_cache):
    def fill(out):
        (out / "part").write_text("half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with pytest.raises(inkstream.StorageError, match="can't be written: no space left"):
        execute(fill, entry := Entry.of(empty_cache / "cache", "stage", "key"), [])
    assert not entry.intact()


def test_a_store_whose_creation_ran_out_of_room_is_made_anew(empty_cache, monkeypatch):
    from inkstream.storage.tracking import client

    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    script = (
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (280_000, 280_000))\n"
        "from inkstream.storage.tracking import Environment, client; client(Environment.read())"
    )
    assert (
        b"StorageError" in subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, check=False).stderr
    )
    assert not list(empty_cache.glob("mlflow/*.db"))
    assert [experiment.name for experiment in client(Environment.read()).search_experiments()] == ["Default"]


@pytest.mark.parametrize(
    ("little", "error", "message"),
    [
        (1e30, RuntimeError("500"), "home: the disk is full .* What failed: 500"),
        (1e30, inkstream.DataError("no samples"), "^no samples$"),
        (0, inkstream.StorageError("no server"), "^no server$"),
    ],
)
def test_a_full_disk_is_named_only_where_it_may_be_the_cause(empty_cache, monkeypatch, little, error, message):
    monkeypatch.setattr(room, "LITTLE_ROOM", little)
    with pytest.raises(inkstream.InkstreamError, match=message), room.naming_a_full_disk(empty_cache):
        raise error


@pytest.mark.parametrize("variable", ["PREFECT_API_URL", "MLFLOW_TRACKING_URI", "INKSTREAM_DASK"])
def test_an_unreachable_server_is_named(cli, stores, latin, tmp_path, monkeypatch, variable):
    import socket

    with socket.socket() as closed:  # bound, so that nothing else can answer there
        closed.bind(("127.0.0.1", 0))
        address = f"{'tcp' if 'DASK' in variable else 'http'}://127.0.0.1:{closed.getsockname()[1]}"
        monkeypatch.setenv(variable, address)
        monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
        done = cli("train", latin, "--out", tmp_path / "m")
    assert (done.code, address in done.err, "can't be reached" in done.err) == (2, True, True)


def test_two_runs_share_a_new_home_and_a_killed_one_leaves_nothing_behind(latin_run, latin, tmp_path, monkeypatch):
    def start(name):
        arguments = command("train", latin, "--out", tmp_path / name, *QUICK_FLAGS, "--register", name, "--json")
        return psutil.Popen(arguments, env=on_its_own(tmp_path / "home"), stdout=subprocess.PIPE, cwd=tmp_path)

    killed, other = start("killed"), start("other")
    until(lambda: any((tmp_path / "home").glob("cache/stages/train/*")))
    family = killed.children(recursive=True)
    killed.kill()
    done = json.loads(other.communicate()[0])
    assert len(done["stages"]) == len(latin_run["stages"])
    until(lambda: all(not own.is_running() or own.status() == "zombie" for own in family))
    assert {path.name for path in tmp_path.iterdir()} == {"home", "other"}
    model = load_model(tmp_path / "other")
    assert list(model.files) == [PINNED]  # which registering adds
    assert replace(model, files={}).digest == load_model(Path(latin_run["model"])).digest

    from inkstream.storage.tracking import client

    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    monkeypatch.setenv("INKSTREAM_HOME", str((tmp_path / "home").rename(tmp_path / "moved")))
    assert "model" in [file.path for file in client(Environment.read()).list_artifacts(done["mlflow_run_id"])]
    shutil.rmtree(tmp_path / "moved" / "cache")
    assert inkstream.load("models:/other@champion").model.digest == model.digest


def test_a_dask_cluster_gives_the_same_model_even_when_a_worker_is_killed(
    latin_run, latin, empty_cache, tmp_path, monkeypatch
):
    from concurrent.futures import ThreadPoolExecutor

    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        monkeypatch.setenv("INKSTREAM_DASK", cluster.scheduler_address)
        victim = next(iter(client.run(os.getpid).values()))
        with ThreadPoolExecutor() as pool:
            killing = pool.submit(
                lambda: (
                    until(lambda: any(empty_cache.glob("cache/stages/features/*"))) and os.kill(victim, signal.SIGKILL)
                )
            )
            done = inkstream.train(latin, tmp_path / "m", settings=QUICK)
        killing.result()
        spread = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.task_prefixes))
    assert "train:upper" in computed(done)
    assert any("call" in name for name in spread)
    assert load_model(tmp_path / "m").digest == load_model(Path(latin_run["model"])).digest


def test_the_shipped_deployments_are_valid_and_mistakes_are_named(stores, tmp_path, monkeypatch):
    import yaml
    from prefect.flows import load_flow_from_entrypoint

    monkeypatch.chdir(tmp_path)
    Path("inkstream-demo/latin/test").mkdir(parents=True)
    Path("inkstream-demo/forms/scans").mkdir(parents=True)
    Path("inkstream-demo/scans").mkdir()
    Path("inkstream-demo/forms/template.toml").touch()
    plans = {plan.path.stem: plan for plan in read_plans(ROOT / "deployments")}
    for stated in yaml.safe_load((ROOT / "prefect.yaml").read_text())["deployments"]:
        assert load_flow_from_entrypoint(stated["entrypoint"]).name == plans[stated["name"]].flow.name
        assert stated["parameters"] == plans[stated["name"]].deployment().parameters
    good = (ROOT / "deployments/retrain.toml").read_text()
    for old, new, cause in (
        ("register_as", "registr_as", "did you mean register_as"),
        ("0 2 * * *", "nightly", "not a valid schedule"),
        ("latin", "x", "does not exist"),
    ):
        Path("wrong.toml").write_text(good.replace(old, new))
        with pytest.raises(inkstream.ConfigError, match=cause):
            read_plans(Path("wrong.toml"))


def test_a_sample_that_changes_under_a_run_is_not_cached(tmp_path):
    from inkstream.formats.sources import Source
    from inkstream.storage.shards import Shard

    (path := tmp_path / "a.png").write_bytes(b"first")
    shard = Shard({Source.named(path).fingerprint(): Source.named(path)})
    path.unlink()
    with pytest.raises(inkstream.StorageError, match="since the run began"):
        list(shard.checked())


def test_the_order_of_a_mapping_is_part_of_a_key():
    from inkstream.storage.identity import digest_of

    assert digest_of({"a": 1, "b": 2}) != digest_of({"b": 2, "a": 1})


def test_piped_progress_says_nothing_twice(monkeypatch, capsys):
    from inkstream.tasks import progress

    monkeypatch.setattr(progress, "LOG_INTERVAL", -1)
    display = progress.Display()
    for done in (0, 0, 1, 1):
        display.running("binarize", done, 7, "")
    assert capsys.readouterr().err.split() == ["binarize", "0/7", "binarize", "1/7"]


def test_every_shipped_deployment_runs(stores, latin, tmp_path):
    demo = tmp_path / "inkstream-demo"
    shutil.copytree(latin, demo / "latin")
    write_form_stack(demo / "forms", 1)
    write_page(demo / "scans/note.xml", ["Dear Mr Backhouse"], 1, joined=False).unlink()
    inkstream.train(latin, tmp_path / "first", settings=QUICK, register="words")
    shutil.copytree(ROOT / "deployments", tmp_path / "deployments")
    with (tmp_path / "deployments/retrain.toml").open("a") as file:
        file.write(tomlkit.dumps({"parameters": {"settings": QUICK}}))
    names = {path.stem for path in (tmp_path / "deployments").glob("*.toml")}

    def ended():
        runs = {name: ask_prefect(stores, "flow_runs", {"deployments": {"name": {"any_": [name]}}}) for name in names}
        states = [{run["state_type"] for run in own} & {"COMPLETED", "FAILED", "CRASHED"} for own in runs.values()]
        return all(states) and set().union(*states)

    process = subprocess.Popen(command("schedule", "deployments", "--now"), cwd=tmp_path)
    try:
        assert until(ended) == {"COMPLETED"}
    finally:
        process.terminate()
        process.wait(90)
    assert inkstream.Collection(demo / "letters").search("Backhouse")
    assert all((demo / name).exists() for name in ("forms.xlsx", "readings.parquet", "nightly-model"))
