"""Models that earlier releases stored must open and read alike. All were trained on synthetic data.

Running this file adds the models that are missing. It never replaces one.
"""

import json
import sys
import tempfile
from pathlib import Path

import pytest

import inkstream
from inkstream.config import flatten
from inkstream.reading.store import UNSTATED
from inkstream.settings.systems import SYSTEMS, system_named
from inkstream.storage.tables import FRAMES, read_frames

STORED = Path(__file__).parent / "stored"
MODELS = sorted(path.parent for path in STORED.glob("*/*/model.json"))


@pytest.mark.parametrize("model", MODELS, ids=lambda model: f"{model.parent.name}-{model.name}")
def test_a_stored_model_reads_as_it_did(model):
    reader = inkstream.load(model)
    for name, then in json.loads(model.with_suffix(".json").read_text()).items():
        now = reader.read(model.parent / "samples" / name, 2)
        assert now.text == then["text"]
        assert now.confidence == pytest.approx(then["confidence"], abs=0.02)
        assert now.candidates[0].score == pytest.approx(then["candidates"][0]["score"], rel=0.02, abs=0.3)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: f"{model.parent.name}-{model.name}")
def test_a_setting_that_a_model_is_older_than_does_not_take_its_systems_new_default(model):
    stored = flatten(json.loads((model / "model.json").read_text())["config"])
    newer = flatten(system_named(stored["system"]).defaults).keys() - stored.keys()
    assert newer <= UNSTATED.keys()


def test_every_system_has_a_stored_model():
    assert {inkstream.load(model).config.system for model in MODELS} == set(SYSTEMS)


def test_a_stored_table_opens_and_a_newer_one_is_refused(tmp_path):
    from dataclasses import replace

    assert {digest: frames.tolist() for digest, frames in read_frames(STORED / "format-1")} == {"a": [[1, 2], [3, 4]]}
    replace(FRAMES, version=FRAMES.version + 1).write(tmp_path, [])
    with pytest.raises(inkstream.StorageError, match="upgrade"):
        FRAMES.read(tmp_path)


def narrow_pretrained_model(scratch):
    """The layers of the pretrained network, a few channels wide and trained from random weights, not the published ones."""
    from dataclasses import replace

    import numpy as np
    import torch

    from inkstream.config import make_config
    from inkstream.network.examples import Example
    from inkstream.network.pretrained.layers import PretrainedNetwork
    from inkstream.network.pretrained.published import published
    from inkstream.network.trainer import Schedule, fit
    from inkstream.reading.reader import reader_of
    from inkstream.reading.store import Model
    from inkstream.scripts.alphabet import Alphabet
    from inkstream.synthetic.corpus import draw_word

    rng = np.random.default_rng(0)
    alphabet = Alphabet("latin", tuple("einot"))
    widths = {24: 4, 48: 8, 96: 16, 192: 16, 384: 16, 768: 16, 120: 16, 240: 16, 360: 48, 18_710: 1 + len(alphabet)}
    arrays = {}
    for name, array in published().arrays.items():
        shape = [widths.get(size, size) for size in array.shape]
        if len(shape) == 1:
            arrays[name] = np.full(shape, name.endswith(".weight"), np.float32)
            continue
        scale = (
            0.3 if name.endswith(("reduce.weight", "mix.weight")) and name[:7] not in ("block3.", "block10") else 1.2
        )
        arrays[name] = rng.normal(0, scale / np.sqrt(np.prod(shape[1:])), shape).astype(np.float32)
        if name.endswith("mix.weight") and scale < 1:
            arrays[name][:, 0, shape[2] // 2, shape[3] // 2] += 1
    model = Model(make_config({"system": "transfer"}), alphabet, arrays)
    words = [
        (text, reader_of(model).cleaned(draw_word(text, writer)[0]))
        for text in ("one", "ten", "nine")
        for writer in range(8)
    ]
    examples = [Example(word.levels, np.array(alphabet.encode(text))) for text, word in words]
    network = PretrainedNetwork(arrays, 0).requires_grad_()
    schedule = Schedule(2, 0.006, lambda *_: examples * 40, max_gradient=1)
    config = model.config.network.model_copy(update={"distortion": 0.3, "clutter": 0})
    optimizer = torch.optim.Adam(network.parameters())
    return replace(model, arrays=fit(network, optimizer, schedule, examples, config, scratch / "c.npz", print))


def add_missing(folder, scratch):
    import numpy as np
    from makers import write_makers_folder
    from PIL import Image

    from inkstream.flows.launch import run_flow
    from inkstream.reading.store import save_model
    from inkstream.storage.tables import write_frames
    from inkstream.synthetic.corpus import LATIN, draw_word, write_corpus, write_ink, write_ink_corpus
    from inkstream.synthetic.pages import draw_line, write_text_corpus
    from inkstream.systems.base.networks import published_model

    words = {
        "latin": ["one", "ten", "nine"],
        "arabic": ["ستة", "سبعة", "تسعة"],
        "ink": ["one", "ten", "nine"],
        "lines": ["one in ten", "ten to one"],
    }
    (folder / "samples").mkdir(parents=True, exist_ok=True)
    for name, texts in words.items():
        pen = name in ("ink", "lines")
        write_ink_corpus(scratch / name, texts, 10, name == "ink") if pen else write_corpus(scratch / name, texts, 10)
        for number, text in enumerate(texts[:2]):
            if not (path := folder / "samples" / f"{name}-{number}.{'json' if pen else 'png'}").exists():
                strokes = (
                    [stroke.astype(int).tolist() for stroke in write_ink(text, 40, name == "ink")[0]] if pen else None
                )
                path.write_text(json.dumps(strokes)) if pen else Image.fromarray(draw_word(text, 40)[0]).save(path)
    small = {"hmm.gaussians": 2, "hmm.dimensions": 8, "hmm.context": 1, "network.channels": 24, "network.columns": 0.3}
    small |= {
        "graphemes.hidden": 16,
        "holistic.dct": 20,
        "holistic.grid": 3,
        "holistic.components": 8,
        "lattice.prototypes": 5,
    }
    plans = {"multistream": "latin", "neural": "latin", "graphemes": "arabic", "holistic": "latin", "primitives": "ink"}
    plans |= {"lattice": "lines", "multistream-ink": "ink", "neural-ink": "ink", "combined": "latin"}
    plans |= {"base": "latin", "transfer": "latin", "neural-text": "text", "imported": "latin"}
    write_text_corpus(scratch / "text", 7, 12, LATIN[:8])
    if not (folder / "samples/text-0.png").exists():
        Image.fromarray(draw_line("one six two", 40)[0]).save(folder / "samples/text-0.png")
    for name, data in plans.items():
        if list(STORED.glob(f"*/{name}/model.json")):
            continue
        if name == "base":
            save_model(published_model(), folder / name)
        elif name == "imported":
            save_model(inkstream.load(write_makers_folder(scratch / "makers")).model, folder / name)
        elif name == "transfer":
            save_model(narrow_pretrained_model(scratch), scratch / "narrow")
            inkstream.train(scratch / data, folder / name, start=scratch / "narrow", settings={"network.columns": 0.02})
        elif name == "combined":
            members = [str(folder / "multistream"), str(folder / "holistic")]
            run_flow("combine", models=members, data=str(scratch / data), out=str(folder / name), rule="logistic")
        else:
            inkstream.train(scratch / data, folder / name, system=name.partition("-")[0], settings=small)
        found = {
            path.name: inkstream.load(folder / name).read(path, 2).to_json() | {"input": None}
            for path in sorted(folder.glob(f"samples/{data}-*"))
        }
        (folder / f"{name}.json").write_text(json.dumps(found, ensure_ascii=False, indent=1) + "\n")
    if not list(STORED.glob("*/frames.parquet")):
        write_frames(folder, {"a": np.array([[1, 2], [3, 4]])})


if __name__ == "__main__":
    from inkstream.reading.store import FORMAT

    with tempfile.TemporaryDirectory() as scratch:
        add_missing(Path(sys.argv[1]) if sys.argv[1:] else STORED / f"format-{FORMAT}", Path(scratch))
