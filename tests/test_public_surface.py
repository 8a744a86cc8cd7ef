"""What programs may rely on: Python names and signatures, commands and flags, flow parameters, settings and JSON fields.

`public_surface.txt` pins all but the last. Running this file adds new lines to it, and never takes one out.
"""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest
from conftest import QUICK_FLAGS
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
FLOWS = ("train", "evaluate", "read_batch", "extract", "adapt", "compare", "pretrain")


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
    assert [name for name in (*inkstream.__all__, *METHODS) if not re.search(rf"\b{name}\b", API_PAGE)] == []


def keys_in(value):
    if isinstance(value, dict):
        return {*value, *keys_in(list(value.values()))}
    return {key for item in value for key in keys_in(item)} if isinstance(value, list) else set()


TRAINING = "model mlflow_run_id stages name cached seconds shards computed skipped metrics warnings reads language"
FIGURES = "samples top1 top2 top5 top10 cer wer words_found top1_interval unreadable seconds_per_sample"
CALLS = {
    "train {latin} --out {out} --register surface": f"{TRAINING} registry version promoted reason not_in_train open_cer",
    "read {model} {word} --min-confidence 0.5": "input text confidence candidates score error words review",
    "read {model} {word} --page": "input text confidence words error page block box baseline outline",
    "read {model} {word} --table {out}.csv": "table read known skipped warnings stages mlflow_run_id",
    "evaluate {model} {latin}": f"{FIGURES} out_of_lexicon calibration_error rejection_curve operating_point threshold "
    "accepted error by_writer skipped warnings reads report mlflow_run_id",
    "compare {latin} --out {out} --grid search.shortlist=6": f"tables name {FIGURES}",
    "combine {model} {model} --data {latin} --out {out}": f"{TRAINING} rule rules threshold members gain",
    "align {model} {word} three": "input text score words letters box",
    "segment {arabic}/test/08-001.png": "input cuts x y rejected rule error",
    "data check {latin} --workers 1": "samples writers labels splits problems warnings script input",
    "data audit {model} {out}-wrong.csv --workers 1": "suspects input label text score skipped report",
}


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.partition(" {")[0])
def test_json_fields(call, cli, latin, arabic, latin_model, tmp_path):
    word = latin / "test/08-002.png"
    (tmp_path / "out-wrong.csv").write_text(f"image,text\n{word},nine\n")
    arguments = call.format(latin=latin, arabic=arabic, model=latin_model, word=word, out=tmp_path / "out").split()
    if arguments[0] in ("train", "compare"):
        arguments += QUICK_FLAGS
    fields = CALLS[call].split()
    assert set(fields) - keys_in(cli(*arguments, "--json").lines) == set()
    assert [field for field in fields if f"`{field}`" not in API_PAGE] == []


if __name__ == "__main__":
    known = PINNED.read_text().splitlines() if PINNED.exists() else []
    PINNED.write_text("".join(f"{line}\n" for line in sorted({*known, *surface()})))
