"""Results go to standard output; progress, notes and errors to standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import typer

MAX_LISTED = 20
QUIET_SECONDS = 1
LOG_INTERVAL = 20

Item = TypeVar("Item")


def say(message: str = "") -> None:
    print(message, file=sys.stderr, flush=True)


def print_json(value: Any) -> None:
    print(json.dumps(value, ensure_ascii=False, allow_nan=False), flush=True)


def script_announcer(is_told: bool) -> Callable[[str | None], None]:
    """A function that is shown each text that was read. Where the script `is_told` from the writing, it names each once."""
    from inkstream.reading.sampling import choice_note
    from inkstream.scripts.direction import detect_script

    said = set()

    def announce(text: str | None) -> None:
        if is_told and text and (script := detect_script([text])) not in said:
            said.add(script)
            say(f"note: {choice_note(script)}")

    return announce


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], left: int = 1) -> None:
    """The first `left` columns are flush left, the others flush right."""
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = list(map(str.ljust, line[:left], widths))
        cells += map(str.rjust, line[left:], widths[left:])
        print("  ".join(cells).rstrip(), flush=True)


def print_figures(figures: Mapping[str, Mapping[str, Any]], heading: str = "split") -> None:
    rows = [
        [name, measured["samples"], *(f"{measured[key]:.1%}" for key in ("top1", "top2", "top5", "top10", "cer"))]
        for name, measured in figures.items()
    ]
    if rows:
        print_table([heading, "samples", "top-1", "top-2", "top-5", "top-10", "CER"], rows)
    for name, measured in figures.items():
        if "zip_top1" in measured:
            print(f"{name}, by postcode: top-1 {measured['zip_top1']:.1%}, top-10 {measured['zip_top10']:.1%}")


def print_text_figures(figures: Mapping[str, Mapping[str, Any]]) -> None:
    rows = [
        [split, measured["samples"], *(f"{measured[key]:.1%}" for key in ("cer", "wer", "top1"))]
        for split, measured in figures.items()
    ]
    if rows:
        print_table(["split", "samples", "CER", "WER", "all right"], rows)


def finish(skipped: Sequence[Mapping[str, str]], warnings: Sequence[str] = (), verb: str = "skipped") -> None:
    """List what was left out. If anything was, the command ends with status 1."""
    for warning in warnings[:MAX_LISTED]:
        say(f"warning: {warning}")
    for entry in skipped[:MAX_LISTED]:
        say(f"{verb}: {entry['input']}: {entry['error']}")
    if len(skipped) > MAX_LISTED or len(warnings) > MAX_LISTED:
        say(f"… {len(skipped)} {verb} and {len(warnings)} warnings in all; --json lists every one")
    if skipped:
        raise typer.Exit(1)


def with_progress(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """Count items on one line of a terminal, or now and then in a log. Quick work stays silent."""
    terminal = sys.stderr.isatty()
    shown = False
    due = time.monotonic() + (QUIET_SECONDS if terminal else LOG_INTERVAL)
    for done, item in enumerate(items, 1):
        yield item
        if time.monotonic() > due:
            count = f"{done:,} of {total:,}" if total else f"{done:,}"
            print(label, count, end="\r" if terminal else "\n", file=sys.stderr, flush=True)
            due = time.monotonic() + (0.2 if terminal else LOG_INTERVAL)
            shown = True
    if shown and terminal:
        print("\x1b[K", end="", file=sys.stderr)


def into_table(flow: str, workers: int | None, as_json: bool, **parameters: Any) -> None:
    """Run a flow that fills a table, and print what it did."""
    from inkstream.environment import with_workers
    from inkstream.flows.launch import run_flow

    with with_workers(workers):
        done = run_flow(flow, **parameters)
    if as_json:
        print_json(done)
    else:
        read = f"{done['read']:,} sheets" if "to_review" in done else f"{done['read']:,}"
        to_review = f" {done['to_review']:,} new cells are marked for review." if done.get("to_review") else ""
        print(f"{done['table']}: {read} read, {done['known']:,} there already.{to_review}")
    finish(done["skipped"], done["warnings"], "error")
