"""A recognizer in PaddleOCR's layout, made of the narrow network that was trained on synthetic words."""

import json
from pathlib import Path

from inkstream.network.graph import GraphBuilder, model_of
from inkstream.network.pretrained.architecture import HEIGHT, forward
from inkstream.reading.store import load_model

NARROW = Path(__file__).parent / "stored/format-2/transfer"


def write_description(folder, characters):
    listed = "".join(f"  - {json.dumps(character, ensure_ascii=False)}\n" for character in characters)
    (folder / "inference.yml").write_text(f"PostProcess:\n  name: CTCLabelDecode\n  character_dict:\n{listed}", "utf-8")


def write_makers_folder(folder, renamed=None):
    """`renamed` gives some of its letters e, i, n, o and t other names."""
    model = load_model(NARROW)
    do = GraphBuilder(model.arrays)
    grey = do.apply("ReduceMean", "x", do.constant([1], "int64"))
    do.apply("Softmax", forward(do, grey), output="chances", axis=2)
    inputs = {"x": ["lines", 3, HEIGHT, "width"]}
    outputs = {"chances": None}
    folder.mkdir(parents=True)
    (folder / "inference.onnx").write_bytes(model_of(do, inputs, outputs).SerializeToString())
    write_description(folder, [(renamed or {}).get(unit, unit) for unit in model.alphabet.units])
    return folder
