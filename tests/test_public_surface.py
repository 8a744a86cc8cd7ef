"""What programs may rely on: Python names and signatures, commands and flags, flow parameters, settings and JSON fields.

`public_surface.txt` pins all but the last. Running this file adds new lines to it, and never takes one out.
"""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest
from conftest import QUICK_FLAGS
from public_fields import FIELDS, require_fields
from typer.main import get_command

import inkstream
from inkstream.cli.app import app
from inkstream.config import Config, flatten

PINNED = Path(__file__).with_name("public_surface.txt")
MODEL = Path(__file__).parent / "stored/format-1/multistream"
API_PAGE = (Path(__file__).parents[1] / "docs/api.md").read_text()
METHODS = (
    "read",
    "read_page",
    "with_lexicon",
    "with_pattern",
    "without_lexicon",
    "for_lines",
    "to_hmmlearn",
    "hmmlearn_frames",
)
COLLECTION_METHODS = ("pages", "search", "correct", "add_line", "remove_line", "reorder", "export")
FLOWS = ("train", "evaluate", "read_batch", "extract", "adapt", "compare", "pretrain", "collect")


def parameters(name, function):
    """A line for each, so that a new one changes no line that is pinned."""
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        position = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
        default = "required" if parameter.default is parameter.empty else repr(parameter.default)
        yield f"{name}({parameter.name}) {position} {default}"


def python_names():
    for name in inkstream.__all__:
        value = getattr(inkstream, name)
        if inspect.isfunction(value) or dataclasses.is_dataclass(value):
            yield from parameters(f"inkstream.{name}", value)
        elif name == "Collection":
            for method in COLLECTION_METHODS:
                yield from parameters(f"Collection.{method}", getattr(value, method))
        else:
            yield f"inkstream.{name} is a {value.__base__.__name__}"
    yield from parameters("Result.to_json", inkstream.Result.to_json)
    reader = inkstream.load(MODEL)
    for name in METHODS:
        yield from parameters(f"reader.{name}", getattr(reader, name))


def commands(name, command):
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    yield f"{name}: {len(arguments)} arguments"
    for option in command.params:
        if option not in arguments:
            for flag in (*option.opts, *option.secondary_opts):
                yield f"{name} {flag} {'required' if option.required else option.default}"
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from commands(f"{name} {word}", subcommand)


def surface():
    from inkstream.flows.launch import load_flow

    lines = {*python_names(), *commands("inkstream", get_command(app))}
    lines |= {line for name in FLOWS for line in parameters(f"flow {name}", load_flow(name).fn)}
    lines |= {f"setting {key}" for key in flatten(Config().model_dump())}
    return {line.replace("--workers None", "--workers cores") for line in lines}


def test_nothing_has_gone_or_changed_and_nothing_is_public_by_accident(stores):
    pinned = set(PINNED.read_text().splitlines())
    assert sorted(pinned - surface()) == []
    assert sorted(surface() - pinned) == [], "run: python tests/test_public_surface.py"


def test_the_manual_names_every_public_name():
    assert [
        name for name in (*inkstream.__all__, *METHODS, *COLLECTION_METHODS) if not re.search(rf"\b{name}\b", API_PAGE)
    ] == []


CALLS = {
    "train": "train {latin} --out {out} --register surface",
    "read": "read {model} {word} --min-confidence 0.5",
    "read --page": "read {model} {word} --page",
    "read --table": "read {model} {word} --table {out}.csv",
    "evaluate": "evaluate {model} {latin}",
    "compare": "compare {latin} --out {out} --grid search.shortlist=6",
    "combine": "combine {model} {model} --data {latin} --out {out}",
    "align": "align {model} {word} three",
    "segment": "segment {arabic}/test/08-001.png",
    "data check": "data check {latin} --workers 1",
    "data audit": "data audit {model} {out}-wrong.csv --workers 1",
}


def test_the_manual_and_the_tests_name_the_same_json_fields():
    rows = dict(re.findall(r"(?m)^\| `(.+?)` \| (.+) \|$", API_PAGE.partition("| command | JSON fields |")[2]))
    assert set(rows) == set(FIELDS)
    for command, row in rows.items():
        named = set(re.findall(r"`(\w+)`", re.sub(r"(?:as|figures of) `[^`]+`|\(`words` or `text`\)", "", row)))
        inner = {"input", "error", "box"}  # of entries that a run may not have
        assert named - inner - set(FIELDS[command].split()) == set(), command
        assert [field for field in FIELDS[command].split() if f"`{field}`" not in API_PAGE] == []
    tests = "".join(path.read_text() for path in Path(__file__).parent.glob("*.py"))
    assert [command for command in FIELDS if command not in CALLS and f'require_fields("{command}"' not in tests] == []


@pytest.mark.parametrize("call", CALLS)
def test_json_fields(call, cli, latin, arabic, latin_model, tmp_path):
    word = latin / "test/08-002.png"
    (tmp_path / "out-wrong.csv").write_text(f"image,text\n{word},nine\n")
    arguments = (
        CALLS[call].format(latin=latin, arabic=arabic, model=latin_model, word=word, out=tmp_path / "out").split()
    )
    if arguments[0] in ("train", "compare"):
        arguments += QUICK_FLAGS
    require_fields(call, cli(*arguments, "--json").lines)


if __name__ == "__main__":
    known = PINNED.read_text().splitlines() if PINNED.exists() else []
    PINNED.write_text("".join(f"{line}\n" for line in sorted({*known, *surface()})))
