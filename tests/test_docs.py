"""The manual's commands and programs run, its links lead somewhere, and its settings page is current."""

import json
import re
import shlex
from pathlib import Path

import pytest
from conftest import spawn
from pydantic import BaseModel
from typer.main import get_command

from inkstream import config
from inkstream.cli.app import app
from inkstream.settings.systems import SYSTEMS, system_named

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *languages):
    return re.findall(rf"^```({'|'.join(languages)})\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def anchors(page):
    """Of its headings, as GitHub makes them."""
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.fixture(scope="module")
def after_demo(stores, tmp_path_factory):
    import os

    folder = tmp_path_factory.mktemp("manual")
    done = spawn("demo", cwd=folder, env=os.environ | {"INKSTREAM_HOME": str(folder / ".inkstream")})
    assert (done.code, "synthetic" in done.out, "Try next" in done.out) == (0, True, True)
    assert [float(top1) > 90 for top1 in re.findall(r"(?m)^(?:latin|arabic) +30 +([\d.]+)%", done.out)] == [True, True]
    assert "arabic.png\tمكتبة\t" in done.out
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh", "python")], ids=lambda page: page.stem)
def test_commands_and_programs_run(page, after_demo, cli, monkeypatch):
    monkeypatch.chdir(after_demo)
    monkeypatch.setenv("INKSTREAM_HOME", str(after_demo / ".inkstream"))
    for language, code in blocks(page, "sh", "python"):
        if language == "python":
            exec(code, {})
            continue
        for line in code.splitlines():
            done = cli(*shlex.split(line)[1:])
            assert done.code == 0, (line, done.err)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_exist_and_so_do_the_flags_of_commands_that_need_a_server_or_a_corpus(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            assert anchor in anchors(target), file
    for _, code in blocks(page, "console"):
        for words in map(str.split, re.findall(r"(?m)(?:^|\s)inkstream ([a-z].*?)(?:#|$)", code)):
            command = get_command(app)
            while hasattr(command, "commands"):
                command = command.commands[words.pop(0)]
            assert {word for word in words if word.startswith("--")} <= {
                flag for own in command.params for flag in own.opts
            }


def settings_page():
    def rows(model, prefix=""):
        for name, field in model.model_fields.items():
            if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
                yield from rows(field.annotation, f"{name}.")
            else:
                yield f"| `{prefix}{name}` | `{json.dumps(field.default)}` | {field.description} |"

    def listed(table):
        for system, own in table.items():
            if not own:
                continue
            shown = (
                f"`{key} = {json.dumps(value).replace('Infinity', 'inf')}`"
                for key, value in config.flatten(own).items()
            )
            yield f"| `{system}` | {', '.join(shown)} |"

    lines = [
        "# Settings\n",
        "`--set KEY=VALUE` wins over `--config FILE.toml`, which wins over `--preset`. In a file, `hmm.gaussians` is",
        "`gaussians` under `[hmm]`. A misspelt name is reported with the nearest right one.\n",
        "A model keeps its settings. `read` and `evaluate` can still change `search.*`, `language.*`, `fusion.method`,",
        "`fusion.asynchrony`, `graphemes.marks`, `lattice.hypotheses` and `data.protocol`.\n",
        "| setting | default | meaning |\n| --- | --- | --- |",
        *rows(config.Config),
    ]
    for title, table in (
        ("Defaults of single systems", {name: system_named(name).defaults for name in SYSTEMS}),
        ("Defaults for ink", {name: system_named(name).ink_defaults for name in SYSTEMS}),
        ("`--preset paper`", {name: system_named(name).paper for name in SYSTEMS}),
    ):
        lines += [f"\n## {title}\n\n| system | settings |\n| --- | --- |", *listed(table)]
        if "imported" in "".join(listed(table)):
            lines.append(
                "\n`imported` is the system of [other published recognizers](base.md#other-published-recognizers)."
            )
    return "\n".join(lines) + "\n"


def test_the_settings_page_is_current():
    assert (ROOT / "docs/settings.md").read_text() == settings_page(), "run: python tests/test_docs.py"


if __name__ == "__main__":
    (ROOT / "docs/settings.md").write_text(settings_page())
