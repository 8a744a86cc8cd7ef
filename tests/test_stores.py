"""Servers and storage as users have them: over HTTP, with passwords, behind a proxy, in odd folders, after a kill."""

import json
import os
import shutil
import socket
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import httpx
import numpy as np
import psutil
import pytest
from conftest import QUICK, QUICK_FLAGS, ask_prefect, command, on_its_own, spawn, until

import inkstream
from inkstream.environment import Environment
from inkstream.files import write_text
from inkstream.flows.deploy import read_plans
from inkstream.reading.store import load_model, save_model
from inkstream.storage import servers

STORED = Path(__file__).parent / "stored"


def test_over_http_json_stays_whole_and_no_password_is_shown_or_stored(stores, latin_run, latin, shared_home, tmp_path):
    from mlflow import MlflowClient

    server = servers.start_mlflow(replace(Environment.read(), home=tmp_path))
    try:
        secret = {
            name: url.replace("//", "//me:s3cret@")
            for name, url in (("MLFLOW_TRACKING_URI", server.wait()), ("PREFECT_API_URL", stores.api))
        }
        done = spawn("train", latin, "--out", tmp_path / "m", *QUICK_FLAGS, "--json", env=os.environ | secret)
        run = MlflowClient(server.url).get_run(done.json["mlflow_run_id"])
    finally:
        server.stop()
    links = ask_prefect(stores, "artifacts", {"flow_runs": {"id": {"any_": [run.data.tags["prefect.flow_run_id"]]}}})
    assert (done.code, run.info.status, len(links)) == (0, "FINISHED", 1)
    assert "s3cret" not in done.out + done.err + json.dumps([run.data.tags, run.data.params, links])


def test_the_local_server_answers_no_other_origin_and_no_request_without_a_token(stores):
    def allowed(origin):
        return httpx.get(f"{stores.api}/health", headers={"Origin": origin}).headers.get("access-control-allow-origin")

    assert (allowed("https://elsewhere.example"), allowed(stores.url)) == (None, stores.url)
    assert httpx.post(f"{stores.api}/flows/", json={"name": "planted"}).status_code == 403


def test_a_killed_schedule_starts_again_at_once_behind_a_proxy_in_an_odd_home(latin, tmp_path):
    """The home has no servers yet, so each is started, and the proxy is a port at which nothing answers."""
    (tmp_path / "often.toml").write_text(
        f'flow = "train"\ninterval = 4\n[parameters]\ndata = "{latin}"\nout = "model"\n'
        '[parameters.settings]\nstreams = ["gradient"]\n"hmm.gaussians" = 1\n"distort.copies" = 0\n"search.beam" = inf\n'
    )
    home = tmp_path / "my%20home?"
    log = tmp_path / "log.txt"
    with socket.socket() as proxy, log.open("w") as errors:
        proxy.bind(("127.0.0.1", 0))
        variables = {name: value for name, value in on_its_own(home).items() if "proxy" not in name.lower()}
        variables["HTTP_PROXY"] = f"http://127.0.0.1:{proxy.getsockname()[1]}"
        arguments = command("schedule", "often.toml", "--now", "--prefect-port", 0)
        first = psutil.Popen(arguments, cwd=tmp_path, env=variables, stderr=errors)
        try:
            until(
                lambda: any(home.glob("cache/stages/binarize/*")) and "inkstream-train cancelled: " in log.read_text()
            )
            family = first.children(recursive=True)
        finally:
            first.kill()
        until(lambda: all(not child.is_running() or child.status() == "zombie" for child in family), 30)
        before = log.read_text().count("completed")
        again = psutil.Popen(arguments, cwd=tmp_path, env=variables, stderr=errors)
        try:
            until(lambda: log.read_text().count("completed") > before, 150)
        finally:
            again.terminate()
            again.wait(90)
    assert load_model(tmp_path / "model").config.search.exact
    assert {path.name for path in tmp_path.iterdir()} == {"often.toml", "log.txt", "model", home.name}
    assert (home / "mlflow" / "mlflow.db").exists()
    assert (home / "prefect" / "prefect.db").exists()


def test_infinity_survives_in_a_deployment(stores, latin, tmp_path):
    plan = f'flow = "train"\ninterval = 9\n[parameters]\ndata = "{latin}"\nout = "{tmp_path}/m"\nsettings.search.beam = inf\n'
    (tmp_path / "plan.toml").write_text(plan)
    (deployment,) = (plan.deployment() for plan in read_plans(tmp_path))
    assert json.loads(deployment.model_dump_json(include={"parameters"}))["parameters"]["settings"] == {
        "search.beam": "inf"
    }


def test_a_logged_model_serves_from_what_the_run_holds(latin_run, latin, mlflow_store, tmp_path):
    """The installed package is hidden from the process that loads it."""
    (output,) = mlflow_store.get_run(latin_run["mlflow_run_id"]).outputs.model_outputs
    logged = Path(mlflow_store.get_logged_model(output.model_id).artifact_location.removeprefix("file://"))
    assert "inkstream" not in (logged / "requirements.txt").read_text()
    assert "numba" in (logged / "requirements.txt").read_text()
    program = (
        "import sys; sys.meta_path[:] = [finder for finder in sys.meta_path if 'inkstream' not in repr(finder)]\n"
        "import mlflow.pyfunc, pandas; model = mlflow.pyfunc.load_model(sys.argv[1])\n"
        "print(sys.modules['inkstream'].__file__, model.predict(pandas.DataFrame({'image': [b'junk']})).error[0])"
    )
    shown = subprocess.check_output(
        [sys.executable, "-c", program, shutil.copytree(logged, tmp_path / "m")], cwd=tmp_path, text=True
    )
    assert shown == f"{tmp_path}/m/artifacts/library/inkstream/__init__.py image: not an image in a known format\n"


def test_a_model_loads_where_compiled_code_has_no_place(tmp_path):
    """As root may write anywhere, numba is told to look only in a folder that can't exist."""
    (tmp_path / "file").touch()
    nowhere = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
    }
    program = "import sys, inkstream; print(inkstream.load(sys.argv[1]).config.system)"
    model = STORED / "format-1" / "multistream"
    assert subprocess.check_output([sys.executable, "-c", program, model], env=os.environ | nowhere) == b"multistream\n"


def test_saving_over_a_model_follows_no_link_and_keeps_permissions(tmp_path):
    folder = shutil.copytree(STORED / "format-1" / "combined", tmp_path / "model")
    elsewhere = (folder / "members").rename(tmp_path / "elsewhere")
    (folder / "members").symlink_to(elsewhere)
    before = {path: path.read_bytes() for path in elsewhere.rglob("*.*")}
    (folder / "lexicon.txt").chmod(0o600)
    folder.chmod(0o700)
    save_model(load_model(folder), folder)
    assert {path: path.read_bytes() for path in elsewhere.rglob("*.*")} == before
    assert not (folder / "members").is_symlink()
    (tmp_path / "private.txt").touch(0o600)
    write_text(tmp_path / "private.txt", "new")
    modes = [path.stat().st_mode & 0o777 for path in (folder, folder / "lexicon.txt", tmp_path / "private.txt")]
    assert modes == [0o700, 0o600, 0o600]


def test_a_mount_point_is_refused_before_training(latin, tmp_path, monkeypatch):
    (tmp_path / "volume").mkdir()
    monkeypatch.setattr(os.path, "ismount", lambda path: Path(path).name == "volume")
    with pytest.raises(inkstream.ModelError, match=r"is a mount point.*name a folder inside it"):
        inkstream.train(latin, tmp_path / "volume", settings=QUICK)


@pytest.mark.parametrize(
    ("model", "name", "damage"),
    [
        ("format-1/multistream", "gradient/sizes", lambda array: array * 50),
        ("format-1/multistream", "gradient/counts", lambda array: array[:-1]),
        ("format-1/multistream", "gradient/counts", lambda array: -array),
        ("format-1/multistream", "gradient/means", lambda array: array * np.nan),
        ("format-1/multistream", "upper/fusion_weights", lambda array: array[:2]),
        ("format-1/graphemes", "priors", lambda array: array[:3]),
        ("format-1/primitives", "counts", lambda array: array + 1),
        ("format-1/lattice", "labels", lambda array: array + 99),
        ("format-1/holistic", "hog-svm/intercepts", lambda array: array[:-1]),
        ("format-2/transfer", "letters.bias", lambda array: array[:-1]),
    ],
)
def test_arrays_that_do_not_fit_are_refused_before_compiled_code_sees_them(tmp_path, model, name, damage):
    stored = load_model(STORED / model)
    save_model(replace(stored, arrays={**stored.arrays, name: damage(stored.arrays[name])}), tmp_path / "m")
    with pytest.raises(inkstream.ModelError, match="damaged, as the array"):
        inkstream.load(tmp_path / "m")


def test_a_network_with_fewer_classes_than_letters_is_refused(tmp_path):
    stored = load_model(STORED / "format-1" / "neural")
    save_model(replace(stored, alphabet=stored.alphabet.extended(["xyz"])), tmp_path / "m")
    with pytest.raises(inkstream.ModelError, match="damaged"):
        inkstream.load(tmp_path / "m").read(STORED / "format-1" / "samples" / "latin-0.png")


def test_the_next_command_marks_a_run_that_was_killed_outright(stores, latin_model, latin, mlflow_store, cli, tmp_path):
    dying = (
        "import os, signal; from inkstream.flows import evaluate; from inkstream.cli import main;"
        "evaluate.log_dataset = lambda *_: os.kill(os.getpid(), signal.SIGKILL); main()"
    )
    killed = subprocess.run([sys.executable, "-c", dying, "evaluate", latin_model, latin], check=False)
    (note,) = (Environment.read().home / "running").glob("*.json")
    assert (killed.returncode, mlflow_store.get_run(note.stem).info.status) == (-9, "RUNNING")
    cli("read", latin_model, latin / "test/08-002.png", "--table", tmp_path / "t.csv")
    run = mlflow_store.get_run(note.stem)
    (flow_run,) = ask_prefect(
        stores, "flow_runs", {"flow_runs": {"id": {"any_": [run.data.tags["prefect.flow_run_id"]]}}}
    )
    assert (run.info.status, flow_run["state_type"], list(note.parent.iterdir())) == ("KILLED", "CRASHED", [])
