"""Imports run one way: cli → flows → tasks → storage → library."""

import re
from pathlib import Path

import pytest

import inkstream

LAYERS = ["storage", "tasks", "flows", "cli"]
ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("layer", ["library", *LAYERS[:-1]])
def test_no_layer_imports_one_above_it(layer):
    package, doors = Path(inkstream.__path__[0]), ("__init__.py", "__main__.py", "opening.py")
    if layer == "library":
        files = [path for path in package.rglob("*.py") if path.relative_to(package).parts[0] not in (*LAYERS, *doors)]
        banned = [*(rf"inkstream\.{name}" for name in LAYERS), "prefect", "mlflow"]
    else:
        files = [*(ROOT / layer).rglob("*.py"), *(package / layer).rglob("*.py")]
        banned = [rf"inkstream\.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :]]
    assert files
    assert [
        path.name for path in files if re.search(rf"(?m)^\s*(from|import) ({'|'.join(banned)})\b", path.read_text())
    ] == []
