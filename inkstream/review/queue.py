"""The samples of a review, in SQLite, so that there may be very many and a restart reads none again."""

import json
import sqlite3
import threading
from collections.abc import Collection, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from inkstream.errors import StorageError
from inkstream.page.lots import lot_of
from inkstream.review.items import Item, Status

QUEUE = "queue.db"
FORMAT = 1
SCHEMA = """
create table if not exists items (
    id text primary key, unit text, status text, version integer, held_out integer, rank real, active integer,
    model text, described text, image blob
);
create index if not exists by_rank on items (active, status, held_out, version, rank);
create index if not exists by_unit on items (unit);
create table if not exists facts (name text primary key, value text);
"""
FIELDS = "described, status, version"


class Queue:
    """The items of a review, in SQLite. Only those of this run's inputs are handed out. Any thread may call it."""

    def __init__(self, path: Path):
        self._lock = threading.RLock()
        try:
            self._database = sqlite3.connect(path, check_same_thread=False)
            (version,) = self._database.execute("pragma user_version").fetchone()
            if version > FORMAT:
                raise StorageError(f"{path}: has format {version}, but this inkstream reads up to {FORMAT}; upgrade")
            self._database.executescript(f"pragma journal_mode = wal; pragma user_version = {FORMAT}; {SCHEMA}")
        except sqlite3.DatabaseError as error:
            raise StorageError(
                f"{path}: can't be opened ({error}). The labels are safe without it; move it away"
            ) from None
        self._run("update items set active = 0")

    def _run(self, statement: str, *values: Any) -> list[Any]:
        with self._lock, self._database:
            return self._database.execute(statement, values).fetchall()

    def _items(self, condition: str, *values: Any) -> list[Item]:
        rows = self._run(f"select {FIELDS} from items where {condition}", *values)
        return [replace(_item_of(described), status=status, version=version) for described, status, version in rows]

    def add(self, item: Item) -> None:
        """An item that has been read. One that is known keeps its decision."""
        row = (item.id, item.unit, item.status, item.held_out, _rank(item), item.model, json.dumps(asdict(item)))
        self._run(
            "insert into items values (?, ?, ?, 0, ?, ?, 1, ?, ?, null) on conflict do update set unit = excluded.unit, "
            "rank = excluded.rank, active = 1, model = excluded.model, described = excluded.described",
            *row,
        )

    def activate(self, units: Sequence[str]) -> set[str]:
        """Mark some units as inputs of this run, and return those of them that were read before."""
        with self._lock, self._database:
            listed = "(select value from json_each(?))"
            self._database.execute(f"update items set active = 1 where unit in {listed}", [json.dumps(units)])
            return {
                key
                for (key,) in self._database.execute(
                    f"select unit from items where unit in {listed}", [json.dumps(units)]
                )
            }

    def withdraw(self, unit: str) -> None:
        self._run("update items set active = 0 where unit = ?", unit)

    def get(self, id: str) -> Item | None:
        return next(iter(self._items("id = ? and active", id)), None)

    def first(self, status: Status, held_out: bool, passed: Collection[str]) -> Item | None:
        items = self._items(
            "active = 1 and status = ? and held_out = ? order by version, rank limit ?",
            status,
            held_out,
            len(passed) + 1,
        )
        return next((item for item in items if item.id not in passed), None)

    def random_share(self, status: Status, below: float = 1.0) -> list[Item]:
        """Those items of the random share that have a status, and a lot `below` some number."""
        return self._items("active = 1 and status = ? and held_out = 1 and rank < ?", status, below)

    def to_read_again(self, model: str) -> list[str]:
        """What another model has read: first the labelled share, which gives the error rate, then the rest in their order."""
        wanted = "(status in ('open', 'skipped') or status = 'labelled' and held_out)"
        rows = self._run(
            f"select id from items where active and model != ? and {wanted} order by status != 'labelled', rank", model
        )
        return [id for (id,) in rows]

    def set_status(self, id: str, status: Status) -> None:
        self._run("update items set status = ?, version = version + 1 where id = ?", status, id)

    def agree_with(self, confirmed: Collection[str]) -> None:
        """The data set has the last word on what is labelled. What was skipped comes up again."""
        listed = json.dumps(list(confirmed))
        self._run("update items set status = 'open' where status in ('labelled', 'skipped')")
        self._run("update items set status = 'labelled' where id in (select value from json_each(?))", listed)

    def set_aside(self) -> list[str]:
        return [id for (id,) in self._run("select id from items where status in ('illegible', 'deleted')")]

    def counts(self) -> dict[str, int]:
        return dict(self._run("select status, count(*) from items where active = 1 group by status"))

    def fact(self, name: str) -> str | None:
        return next((value for (value,) in self._run("select value from facts where name = ?", name)), None)

    def note(self, name: str, value: str) -> None:
        self._run("insert or replace into facts values (?, ?)", name, value)


def _item_of(described: str) -> Item:
    """An earlier release also stored an item's place on its page."""
    stored = json.loads(described)
    return Item(**{field.name: stored[field.name] for field in fields(Item)})


def _rank(item: Item) -> float:
    """The random share comes in the order of its lots, so that any part of it is a fair draw."""
    return lot_of(item.id) if item.held_out else -item.usefulness
