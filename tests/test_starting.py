"""What a command loads, compiles and starts, and what it spares itself."""

import os
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from conftest import QUICK_FLAGS
from PIL import Image
from scipy.stats import binomtest

import inkstream
from inkstream.environment import Environment
from inkstream.evaluation.metrics import wilson_interval
from inkstream.formats.sources import Source
from inkstream.hmm import search as searching
from inkstream.hmm.ctc import between_blanks, ctc_graphs
from inkstream.hmm.ngram import letter_loop
from inkstream.parallel import map_in_order
from inkstream.reading.batches import read_or_explain, read_together
from inkstream.storage.servers import start_prefect
from inkstream.synthetic.corpus import draw_word
from inkstream.synthetic.pages import write_page
from inkstream.tasks import pipeline

LOOPS = """
import sys
from contextlib import nullcontext
from inkstream.machine.compiling import compiled, inner, noticing

@inner
def twice(number):
    return 2 * number

@compiled
def total(count):
    result = 0
    for number in range(count):
        result += twice(number)
    return result

assert "numba" not in sys.modules
with noticing(lambda: print("compiling") or nullcontext()):
    print(total(5), sum(total._dispatcher.stats.cache_misses.values()), "numba.np.linalg" in sys.modules)
"""


def test_of_two_processes_one_compiles_and_a_third_loads_without_the_compiler(tmp_path):
    (tmp_path / "loops.py").write_text(LOOPS)
    command = [sys.executable, tmp_path / "loops.py"]
    rivals = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    loaded, compiled = sorted((rival.communicate()[0] for rival in rivals), key=lambda said: " 1 " in said)
    assert (loaded.endswith("20 0 False\n"), compiled) == (True, "compiling\n20 1 True\n")
    assert subprocess.check_output(command, text=True) == "20 0 False\n"


def test_reading_a_word_imports_none_of_the_slow_libraries(tmp_path):
    Image.fromarray(draw_word("ten", 1)[0]).save(tmp_path / "word.png")
    program = "import sys, inkstream; inkstream.load(sys.argv[1]).read(sys.argv[2]); print(*sys.modules)"
    command = [sys.executable, "-c", program, Path(__file__).parent / "stored/format-1/neural", tmp_path / "word.png"]
    subprocess.check_output(command)  # which may have to compile
    imported = set(subprocess.check_output(command, text=True).split())
    assert "onnxruntime" in imported
    assert not imported & {"scipy.ndimage", "scipy.special", "scipy.linalg", "scipy.sparse", "skimage", "cv2", "onnx"}


def test_reading_a_page_imports_no_part_of_scipy(tmp_path):
    scan = write_page(tmp_path / "note.xml", ["Please pay the bearer"] * 4, writer=1, joined=False).with_suffix(".png")
    program = "import sys, inkstream; list(inkstream.load('base').read_page(sys.argv[1])); print(*sys.modules)"
    subprocess.check_output([sys.executable, "-c", program, scan])  # which may have to compile
    imported = set(subprocess.check_output([sys.executable, "-c", program, scan], text=True).split())
    assert "inkstream.layout.tables.gutters" in imported
    assert not imported & {"scipy.ndimage", "scipy.special", "scipy.linalg", "scipy.sparse"}


def test_a_search_that_runs_out_of_room_finds_the_same_paths(monkeypatch):
    scores = np.log(np.random.default_rng(0).dirichlet(np.ones(9), 30)).astype(np.float32)
    found = []
    for room in (2**14, 1):
        monkeypatch.setattr(searching, "FIRST_ROOM", room)
        paths = searching.search(letter_loop(8, True), ctc_graphs(8), between_blanks(scores), trace=True)
        found.append([(score, paths.nodes_of(index)) for index, score in enumerate(paths.scores)])
    assert found[0] == found[1] != []


def test_samples_that_are_read_together_give_what_each_gives_alone(tmp_path, monkeypatch):
    monkeypatch.setattr("inkstream.reading.batches.PIXELS_TOGETHER", 30_000)
    for number, word in enumerate(["one", "two", "six", "ten", "nine"]):
        Image.fromarray(draw_word(word, 1)[0]).save(tmp_path / f"{2 * number}.png")
    (tmp_path / "1.png").write_text("junk")
    Image.new("L", (90, 40), 255).save(tmp_path / "5.png")
    sources = [Source.named(path) for path in sorted(tmp_path.iterdir())]
    reader = inkstream.load(Path(__file__).parent / "stored/format-1/neural")
    results = read_together(reader, sources, 3)
    assert results == [read_or_explain(reader, source, 3) for source in sources]
    assert sum(bool(result.error) for result in results) == 2


def _slowly(item):
    time.sleep(0.02)
    return item, os.getpid()


@pytest.mark.parametrize(("count", "workers", "alone"), [(60, None, False), (60, 1, True), (17, None, True)])
def test_workers_start_by_themselves_only_for_work_enough(monkeypatch, count, workers, alone):
    monkeypatch.setenv("INKSTREAM_WORKERS", "2")
    items, processes = zip(*map_in_order(_slowly, range(count), workers), strict=True)
    assert (items, set(processes) == {os.getpid()}) == (tuple(range(count)), alone)


def test_train_takes_workers(cli, latin_run, latin, tmp_path, monkeypatch):
    counts = []
    shared_workers = pipeline.shared_workers
    monkeypatch.setattr(pipeline, "shared_workers", lambda count: counts.append(count) or shared_workers(1))
    before = Environment.read().workers
    assert cli("train", latin, "--out", tmp_path / "model", *QUICK_FLAGS, "--workers", 3).code == 0
    assert (counts, Environment.read().workers) == ([3], before)


def test_prefects_database_is_migrated_again_only_for_another_version(stores, shared_home, tmp_path):
    def ask(statement):
        with closing(sqlite3.connect(tmp_path / "prefect/prefect.db")) as database, database:
            return database.execute(statement).fetchone()

    (tmp_path / "prefect").mkdir()
    with closing(sqlite3.connect(shared_home / "prefect/prefect.db")) as ready:
        ready.execute("VACUUM INTO ?", [str(tmp_path / "prefect/prefect.db")])
    ask("UPDATE alembic_version SET version_num = 'unknown'")  # at which a migration would fail
    server = start_prefect(Environment(tmp_path), temporary=True)
    server.wait()
    server.stop()
    ask("PRAGMA user_version = 1")
    with pytest.raises(Exception, match="did not start"):
        start_prefect(Environment(tmp_path), temporary=True).wait()


@pytest.mark.parametrize(("right", "count"), [(0, 7), (3, 7), (7, 7), (910, 936)])
def test_the_interval_is_scipys(right, count):
    assert wilson_interval(right, count) == pytest.approx(binomtest(right, count).proportion_ci(method="wilson"))


CALLER = """
from inkstream.machine.compiling import compiled
import callee
from callee import STEP

@compiled
def total(count):
    return callee.twice(count) + STEP

print(total(5), sum(total._dispatcher.stats.cache_misses.values()))
"""
CALLEE = (
    "from inkstream.machine.compiling import inner\nSTEP = {}\n@inner\ndef twice(number):\n    return {} * number\n"
)


@pytest.mark.parametrize("numba_has_changed", [False, True])
def test_machine_code_goes_stale_with_anything_that_it_inlines(numba_has_changed, tmp_path):
    changed = "import inkstream.machine.cache as own\nown.PRIVATE_NAMES[own.FunctionCache] = ('_renamed',)\n"
    (tmp_path / "caller.py").write_text(changed * numba_has_changed + CALLER)

    def run(step, factor):
        (tmp_path / "callee.py").write_text(CALLEE.format(step, factor))
        return subprocess.check_output([sys.executable, "-B", tmp_path / "caller.py"], text=True).strip()

    assert [run(0, 2), run(0, 2), run(0, 3)] == ["10 1", "10 0", "15 1"]
    assert any("total_" in path.name for path in tmp_path.rglob("*.nbi")) == numba_has_changed


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_damaged_file_of_machine_code_is_a_miss(suffix, tmp_path):
    def run():
        return subprocess.check_output([sys.executable, tmp_path / "loops.py"], text=True).splitlines()[-1][:4]

    (tmp_path / "loops.py").write_text(LOOPS)
    run()
    (file,) = tmp_path.rglob(f"*{suffix}")
    content = file.read_bytes()
    file.write_bytes(content[:60] + bytes(len(content) // 2) + content[60 + len(content) // 2 :])
    assert [run(), run()] == ["20 1", "20 0"]


def test_a_language_is_looked_up_once(tmp_path):
    Image.fromarray(draw_word("ten", 1)[0]).save(tmp_path / "word.png")
    program = (
        "import sys, inkstream; inkstream.load('base').without_lexicon(language='en-GB').read(sys.argv[1]);"
        "print(*sys.modules)"
    )
    command = [sys.executable, "-c", program, tmp_path / "word.png"]
    subprocess.check_output(command)
    assert not set(subprocess.check_output(command, text=True).split()) & {"wordfreq", "onnx", "scipy.linalg"}
