"""`inkstream demo`."""

import os
import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

import inkstream
from inkstream.cli.output import print_figures, say
from inkstream.environment import Environment
from inkstream.errors import ConfigError
from inkstream.parallel import prepare_worker
from inkstream.results import Result

WORDS = 15
WRITERS = 10
NOTE = ("Please pay the bearer", "two hundred and six pounds", "before the end of March")
LETTERS = (("Dear Mr Backhouse", "the books came today"), ("We met at the station", "and Backhouse was late"))
SOUGHT = "Backhouse"
ARABIC_WORD = "مكتبة"
MARK = "SYNTHETIC.txt"


def demo(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where the words and models are saved.")] = Path(
        "inkstream-demo"
    ),
) -> None:
    """On synthetic writing: read a page with no training, train two readers, turn a register into a workbook, and search."""
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    from inkstream.files import write_text
    from inkstream.flows.launch import run_flow
    from inkstream.storage.servers import launch_prefect

    if out.exists() and not (out / MARK).exists() and any(out.iterdir()):
        raise ConfigError(f"{out}: holds files that the demo did not make; choose another folder with --out")
    write_text(out / MARK, "`inkstream demo` drew these words from fonts. They are synthetic, not handwriting.\n")
    launch_prefect(Environment.read())

    say("Reading a synthetic page and an Arabic word with base, which needs no labels")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), prepare_worker, (os.getpid(),)) as beside:
        page = beside.submit(_read_a_page, out)
        more = beside.submit(_draw_for_the_manual, out)
        figures, readings = _train_two_readers(out)
        untrained = page.result()
        more.result()
    print("\nWith no training:\n")
    _print_readings(untrained)
    print("\nOn synthetic words by writers that the models never saw. Real handwriting is harder.\n")
    print_figures(figures, "script")
    print()
    _print_readings(readings)
    say("Finding the table on a synthetic register")
    register = run_flow(
        "tables", model="base", inputs=[str(out / "register.png")], table=str(out / "register.xlsx"), language="en"
    )
    print(f"\nA synthetic register, read with no template, is saved as {register['table']}.")
    say("Reading two synthetic pages into a collection")
    inkstream.collect("base", out / "scans", out / "letters", language="en")
    print(f"\nA search for {SOUGHT!r} in those pages, with each place's probability:\n")
    for hit in inkstream.Collection(out / "letters").search(SOUGHT, min_probability=0.1):
        print(f"{hit.probability:.3f}\t{hit.input}, line {hit.line}\t{hit.text}")
    command = _command()
    folder = shlex.quote(str(out))
    print(
        f"\nTry next:\n"
        f"  {command} open {folder}/letters   # in the browser: add your own scans, search, correct and export\n"
        f"  {command} collect base YOUR_SCANS --into my-letters --language en   # images or PDF files\n"
        f"  {command} search {folder}/letters 'Back*' --report hits.html\n"
        f"  {command} export {folder}/letters --out transcribed --format docx\n"
        f"  {command} tables base {folder}/register.png\n"
        f"  {command} extract base {folder}/forms/template.toml {folder}/forms/scans\n"
        f"  {command} read {folder}/latin-model {folder}/latin/test --top 3\n"
        f"  {command} inspect {folder}/arabic-model {shlex.quote(str(readings[1].input))}\n"
        f"  {command} train {folder}/latin --out {folder}/latin-model --set fusion.weights=letter   # mostly cached\n"
        f"  {command} train {folder}/ink --out {folder}/pen-model   # pen strokes\n"
        f"  {command} ui   # the runs, their curves and reports\n"
        f"  {command} train YOUR_DATA --out my-model   # a manifest like {folder}/latin/manifest.csv"
    )


def _read_a_page(out: Path) -> Sequence[Result]:
    """Read a synthetic page, and an Arabic word whose script `base` tells by itself."""
    from PIL import Image

    from inkstream.synthetic.corpus import draw_word
    from inkstream.synthetic.pages import write_page

    note = write_page(out / "note.xml", NOTE, writer=1, joined=False)
    Image.fromarray(draw_word(ARABIC_WORD, 1)[0]).save(out / "arabic.png")
    base = inkstream.load("base")
    return [*base.read_page(note.with_suffix(".png")), base.read(out / "arabic.png")]


def _train_two_readers(out: Path) -> tuple[dict[str, Any], list[Result]]:
    """Train a model for each script. Return their figures on the test set, and a reading by each."""
    from inkstream.synthetic.corpus import ARABIC, LATIN, write_corpus

    figures = {}
    readings = []
    for script, words in (("latin", LATIN[:WORDS]), ("arabic", ARABIC[:WORDS])):
        say(f"Drawing {len(words) * WRITERS} synthetic {script.title()} words by {WRITERS} made-up writers")
        write_corpus(out / script, words, WRITERS)
        say("Training on them")
        figures[script] = inkstream.train(out / script, out / f"{script}-model")["metrics"]["test"]
        fourteen = sorted((out / script / "test").glob("*.png"))[13]
        readings.append(inkstream.load(out / f"{script}-model").read(fourteen))
    return figures, readings


def _draw_for_the_manual(out: Path) -> None:
    from inkstream.synthetic.corpus import LATIN, LINES, write_ink_corpus
    from inkstream.synthetic.forms import save_image, write_form_stack
    from inkstream.synthetic.pages import write_page, write_text_corpus
    from inkstream.synthetic.tables import draw_register

    for number, lines in enumerate(LETTERS, 1):
        write_page(out / f"scans/letter-{number}.xml", lines, writer=number).unlink()
    write_ink_corpus(out / "ink", LATIN[:WORDS], WRITERS)
    write_ink_corpus(out / "ink-lines", LINES, WRITERS, joined=False)
    write_form_stack(out / "forms", sheets=3)
    save_image(draw_register(entries=6).grey, out / "register.png")
    write_text_corpus(out / "pages", writers=5, lines=5)


def _print_readings(results: Sequence[Result]) -> None:
    for result in results:
        print(f"{result.input}\t{result.text}\t{result.confidence:.3f}")


def _command() -> str:
    """The command that starts this installation from the working folder."""
    script = Path(sys.executable).with_name("inkstream")
    if shutil.which("inkstream") == str(script) or not script.exists():
        return "inkstream"
    return shlex.quote(str(script.relative_to(Path.cwd()) if script.is_relative_to(Path.cwd()) else script))
