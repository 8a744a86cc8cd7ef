"""Knowing a table's scans again under another spelling of their paths, and after they have moved."""

import os
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

Known = tuple[str, str]  # a name, and the digest of the content


def listed_names(listed: Collection[str], names: Collection[str], table: Path) -> dict[str, str]:
    """For each of some names that a table has under another spelling, that spelling."""
    unlisted = {os.path.realpath(name): name for name in names if name not in listed}
    if not unlisted:
        return {}
    places = ((name, _place(name, table)) for name in listed if name not in names)
    return {unlisted[place]: name for name, place in places if place in unlisted}


def moves(known: Collection[Known], present: Collection[Known], table: Path) -> Mapping[Known, str]:
    """The new name for each of a table's entries whose content has left its place, and is `present` at another."""
    known = dict.fromkeys(known)
    arrived: dict[str, list[str]] = {}
    for name, digest in present:
        if (name, digest) not in known:
            arrived.setdefault(digest, []).append(name)
    names = {name for name, _ in present}
    still_there = set(present)
    moved = {}
    for name, digest in known:
        if arrived.get(digest) and (name, digest) not in still_there:
            is_gone = name in names or not _exists(name, table)
            if is_gone:
                moved[name, digest] = arrived[digest].pop(0)
    return moved


def _exists(name: str, table: Path) -> bool:
    """The name may be that of a sample in a file, ``FILE#N``."""
    return any(os.path.exists(_place(file, table)) for file in (name, name.rpartition("#")[0]) if file)


def _place(name: str, table: Path) -> str:
    """A relative name counts from the working folder, or else from the table's own."""
    return os.path.realpath(name if os.path.exists(name.rpartition("#")[0] or name) else table.parent / name)


def renamings(known: Iterable[Known], rows: Iterable[Mapping[str, Any]]) -> dict[Known, str]:
    """For each listed scan that some rows have under another name, that name."""
    names = {row["digest"]: row["input"] for row in rows}
    return {(name, digest): names[digest] for name, digest in known if names.get(digest, name) != name}
