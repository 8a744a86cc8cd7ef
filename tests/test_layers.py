"""What import-linter can't see of the architecture."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_one_module_reads_and_writes_the_environment():
    modules = [path for folder in ("inkstream", "flows", "tasks", "storage") for path in (ROOT / folder).rglob("*.py")]
    users = [path for path in modules if re.search(r"\b(environ|getenv|putenv)\b", path.read_text())]
    assert users == [ROOT / "inkstream/environment.py"]
