"""What a cache key is made of: the content of a stage's arguments, and the code that the stage can reach."""

import ast
import dataclasses
import hashlib
import json
import sys
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import inkstream

# Settings reach a stage as arguments, and the wording of errors changes no result.
IGNORED = ("inkstream.config", "inkstream.settings.sections", "inkstream.errors", "inkstream.tasks.stage")
LIBRARIES = {"PIL": "pillow", "cv2": "opencv-python-headless", "skimage": "scikit-image", "sklearn": "scikit-learn"} | {
    name: name for name in ("numba", "numpy", "onnxruntime", "scipy", "torch")
}
_SCALARS = (str, int, float)


@dataclasses.dataclass(frozen=True)
class Code:
    """An argument that names a module which the stage imports by name, such as a stream's or a system's."""

    module: str

    @property
    def digest(self) -> str:
        return code_digest(self.module)


def digest_of(value: Any) -> str:
    return hashlib.sha256(json.dumps(_plain(value)).encode()).hexdigest()[:24]


def _plain(value: Any) -> Any:
    """Anything with a `digest` stands for itself by it."""
    if value is None or isinstance(value, _SCALARS):
        return value
    if type(value) in (list, tuple):  # the most frequent by far
        return [item if isinstance(item, _SCALARS) else _plain(item) for item in value]
    if isinstance(value, bytes):
        return hashlib.sha256(value).hexdigest()
    if hasattr(value, "digest"):
        return value.digest
    if isinstance(value, BaseModel):
        return value.model_dump_json()
    if dataclasses.is_dataclass(value):
        return [_plain(getattr(value, field.name)) for field in dataclasses.fields(value)]
    if isinstance(value, Mapping):
        return [[key, _plain(item)] for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    raise TypeError(f"a {type(value).__name__} can't be part of a cache key")


@cache
def code_digest(module: str) -> str:
    """Covers a module, all of inkstream that it imports, directly or not, and the numerical libraries among the rest."""
    digests: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in digests and name not in IGNORED and not name.endswith(".settings"):
            digest, imports = _inspect(name)
            digests[name] = digest
            waiting += imports
    return digest_of(sorted((name, digest) for name, digest in digests.items() if digest))


@cache
def _inspect(module: str) -> tuple[str, list[str]]:
    """A module's digest and imports. Comments and layout don't count."""
    package = module.partition(".")[0]
    if package in LIBRARIES:
        if module != package:
            return "", [package]
        try:
            return metadata.version(LIBRARIES[package]), []
        except metadata.PackageNotFoundError:
            return "", []
    path = _source(module)
    if path is None:
        return "", []
    tree = ast.parse(path.read_bytes())
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest(), list(_imports(tree))


def _source(module: str) -> Path | None:
    """Found without importing it. In a checkout, `flows`, `tasks` and `storage` lie beside the package."""
    package, *parts = module.split(".")
    if package != "inkstream" or not parts:
        return None
    subpackage = sys.modules.get(f"inkstream.{parts[0]}")
    folders = getattr(subpackage, "__path__", None)
    base = Path(folders[0], *parts[1:]) if folders else Path(inkstream.__path__[0], *parts)
    return next((path for path in (base.with_suffix(".py"), base / "__init__.py") if path.is_file()), None)


def _imports(tree: ast.AST) -> Iterator[str]:
    for node in _statements(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def _statements(tree: ast.AST) -> Iterator[ast.AST]:
    """All statements of a tree, at any depth. Expressions are skipped, as they hold no imports."""
    for node in ast.iter_child_nodes(tree):
        if isinstance(node, ast.stmt | ast.ExceptHandler | ast.match_case):
            yield node
            yield from _statements(node)
