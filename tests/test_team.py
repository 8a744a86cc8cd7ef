"""Training one network in several processes."""

import os
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import psutil
import pytest
import torch

from inkstream.errors import StorageError
from inkstream.network.examples import Example
from inkstream.network.layers import Network
from inkstream.network.team import ALONE, team_size, together
from inkstream.network.trainer import Schedule, fit
from inkstream.settings.sections import NetworkConfig

pytestmark = pytest.mark.skipif(team_size(2, 16) == 1, reason="one process trains here")

PLAIN = NetworkConfig(channels=8, batch=8, distortion=0, clutter=0, dropout=0)
DISTORTED = NetworkConfig(channels=8, batch=8)


def words(count):
    """They have one width, so that a part of a batch is padded as the whole is."""
    rng = np.random.default_rng(0)
    return [
        Example(rng.integers(0, 255, (16, 40), np.uint8), rng.integers(0, 3, rng.integers(1, 5))) for _ in range(count)
    ]


def trained(config, examples, checkpoint, team, stop_after=None):
    """Batch normalization keeps its statistics in a plain run, as those of a part are not those of the whole."""
    torch.manual_seed(0)
    network = Network(3, 16, config)
    schedule = Schedule(2, 0.05, partial(drawn_until, stop_after, examples), keep_statistics=config is PLAIN)
    optimizer = torch.optim.SGD(network.parameters(), momentum=0.5)
    curve = []
    arrays = fit(network, optimizer, schedule, examples, config, checkpoint, lambda _, now: curve.append(now), team)
    return arrays, curve


def drawn_until(stop_after, examples, epoch, rng):
    if epoch == stop_after:
        raise InterruptedError
    return examples


def several_runs(folder, team):
    plain = trained(PLAIN, words(21), folder / "plain.npz", team)
    lone_word = trained(PLAIN, words(1), folder / "lone.npz", team)
    whole = trained(DISTORTED, words(21), folder / "whole.npz", team)
    with pytest.raises(InterruptedError):
        trained(DISTORTED, words(21), folder / "parts.npz", team, stop_after=1)
    team.mean(0)  # the leader has written its checkpoint by now
    return plain, lone_word, whole, trained(DISTORTED, words(21), folder / "parts.npz", team)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return together(partial(several_runs, tmp_path_factory.mktemp("team")), 2, 2)


@pytest.mark.parametrize(("run", "count"), [(0, 21), (1, 1)], ids=["uneven parts", "a process with no word"])
def test_two_processes_take_the_steps_that_one_takes(runs, run, count, tmp_path):
    arrays, curve = runs[run]
    alone, lone_curve = trained(PLAIN, words(count), tmp_path / "c.npz", ALONE)
    torch.manual_seed(0)
    start = Network(3, 16, PLAIN).to_arrays()
    for name in ("letters.weight", "blocks.0.convolution.weight"):
        step = np.linalg.norm(alone[name] - start[name])
        assert np.linalg.norm(arrays[name] - alone[name]) < 0.02 * step
    for figure in ("loss", "valid_cer"):
        assert [now[figure] for now in curve] == pytest.approx([now[figure] for now in lone_curve], rel=0.02)


def test_a_team_resumes_to_the_same_weights(runs):
    (whole, curve), (resumed, resumed_curve) = runs[2:]
    assert [now["loss"] for now in resumed_curve] == [now["loss"] for now in curve]
    assert all(np.array_equal(whole[name], resumed[name]) for name in whole)


def helper_dies(team):
    if not team.leads:
        os.kill(os.getpid(), signal.SIGKILL)
    team.mean(1)


def test_a_helper_that_dies_gives_a_plain_error():
    with pytest.raises(StorageError, match="one of the training's processes has ended"):
        together(helper_dies, 2, 2)
    assert not torch.distributed.is_initialized()


def test_helpers_end_with_a_leader_that_is_killed(tmp_path):
    (tmp_path / "idle.py").write_text(
        "import time\ndef wait(team):\n    print('begun', flush=True)\n    time.sleep(100)"
    )
    program = "import idle; from inkstream.network.team import together; together(idle.wait, 2, 2)"
    variables = {**os.environ, "PYTHONPATH": str(tmp_path), "TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, env=variables) as leader:
        assert leader.stdout.readline() == b"begun\n"
        (helper,) = psutil.Process(leader.pid).children()
        leader.kill()
    deadline = time.monotonic() + 20
    while helper.is_running() and helper.status() != psutil.STATUS_ZOMBIE:
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert not list(tmp_path.glob("inkstream-team-*"))


def test_each_process_gets_several_words_of_a_batch():
    assert [team_size(cores, 16) for cores in (1, 2, 3, 8)] == [1, 2, 3, 4]
    assert team_size(8, 2) == 1
