"""`inkstream cache`."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from inkstream.cli import options
from inkstream.cli.output import print_json, print_table
from inkstream.environment import Environment
from inkstream.errors import ConfigError

if TYPE_CHECKING:
    from inkstream.storage.cache import Usage

app = typer.Typer(no_args_is_help=True, help="List and prune the stage cache.")


HOW_TO_PRUNE = "give --older-than DAYS, or --max-size as a number with MB or GB"
BYTES = {"": 1, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}


def _bytes_of(size: str) -> float:
    parts = re.fullmatch(r"(\d+(?:\.\d+)?) ?([KMGT]?)B?", size.upper())
    if not parts:
        raise ConfigError(HOW_TO_PRUNE)
    return float(parts[1]) * BYTES[parts[2]]


def _show(entries: Sequence["Usage"], as_json: bool, summary: str) -> None:
    stages: list[dict[str, Any]] = []
    for name in sorted({usage.stage for usage in entries}):
        of_stage = [usage for usage in entries if usage.stage == name]
        sizes = {
            "entries": len(of_stage),
            "bytes": sum(usage.bytes for usage in of_stage),
            "in_use": sum(usage.in_use for usage in of_stage),
        }
        stages.append({"stage": name, **sizes, "days_unused": round(max(usage.days for usage in of_stage), 2)})
    total = sum(stage["bytes"] for stage in stages)
    if as_json:
        print_json({"entries": len(entries), "bytes": total, "stages": stages})
    else:
        rows = [
            [stage["stage"], stage["entries"], f"{stage['bytes'] / 1e6:.1f}", stage["days_unused"], stage["in_use"]]
            for stage in stages
        ]
        print_table(["stage", "entries", "MB", "days unused", "in use"], rows)
        print(f"{summary} {len(entries):,} entries, {total / 1e6:,.1f} MB.")


@app.command("list")
def list_entries(as_json: options.Json = False) -> None:
    """Show what each stage holds."""
    from inkstream.storage.cache import list_cache

    cache = Environment.read().cache
    _show(list_cache(cache), as_json, f"{cache} holds")


@app.command()
def prune(
    older_than: Annotated[
        float | None, typer.Option(metavar="DAYS", min=0, help="Remove what has lain unused this long.")
    ] = None,
    max_size: Annotated[
        str | None, typer.Option(metavar="SIZE", help="Remove the oldest until the rest fits, such as 2GB.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what would go.")] = False,
    as_json: options.Json = False,
) -> None:
    """Free disk space. What a running flow needs always stays."""
    from inkstream.storage.cache import prune_cache

    if older_than is None and not max_size:
        raise ConfigError(HOW_TO_PRUNE)
    limit = _bytes_of(max_size) if max_size else None
    removed = prune_cache(Environment.read().cache, older_than, limit, dry_run)
    _show(removed, as_json, "Would remove" if dry_run else "Removed")
