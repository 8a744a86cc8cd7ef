"""Putting new readings into a table that people work in, so that no row moves and nothing of theirs is lost.

A table that keeps corrections has, after each row's digest, a check value for each cell as inkstream wrote it. A cell that
no longer has its check value was changed by a person. The values move with the row when the table is sorted.
"""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from inkstream.formats.xml import legal
from inkstream.storage.grids import FAILED, TO_REVIEW, Grid

CHECK_LENGTH = 6
A_PERSONS = "p" * CHECK_LENGTH  # in place of a check value, for a cell that is known to be corrected
SAME_PLACE = 0.25  # what the same page and row add to the likeness of two rows, which is at most 1
NOT_IN_RESCAN = "the new scan has no such row"

Row = Mapping[str, Any]


def content_digest(stated: str) -> str:
    return stated.partition("-")[0].strip()


def check_value(text: str | None) -> str:
    return hashlib.sha256(legal(text or "").encode()).hexdigest()[:CHECK_LENGTH]


@dataclass
class Merger:
    grid: Grid
    columns: Sequence[str]
    key: str  # the column that names what was read
    fields: Sequence[str] = ()  # the columns whose corrections are kept
    notes: list[str] = field(default_factory=list)

    @property
    def _checked(self) -> list[str]:
        """The columns that have a check value, in an order that doesn't depend on the template's."""
        return sorted([*self.fields, self.key, "error"]) if self.fields else []

    def records(self) -> list[int]:
        """The rows that inkstream wrote."""
        return [number for number in self.grid.numbers() if self.grid.text(number, "digest").strip()]

    def rename(self, number: int, changes: Mapping[str, str]) -> None:
        """Give a row the new path of a scan that has moved. A name that a person has changed stays."""
        checks = self._checks(number)
        if self.grid.is_handmade(number, self.key) or (checks and self._is_a_persons(number, self.key, checks)):
            return
        for column, text in changes.items():
            self.grid.put(number, column, text)
        if checks:
            checks[self.key] = check_value(changes[self.key])
            self._put_digest(number, content_digest(self.grid.text(number, "digest")), checks)

    def merge(self, replaced: Collection[str], rows: Iterable[Row]) -> None:
        """The rows of `replaced` names take the places of the earlier ones, and all others go after the last record."""
        records = self.records()
        last = max(records, default=None)
        earlier = defaultdict(list)
        for number in records:
            if (name := self.grid.text(number, self.key)) in replaced:
                earlier[name].append(number)
        rescanned: dict[str, list[Row]] = defaultdict(list)
        added: list[Row] = []
        for row in rows:
            (rescanned[row[self.key]] if row[self.key] in earlier else added).append(row)
        for name, numbers in earlier.items():
            added += self._replace(numbers, rescanned[name])
        for row in added:
            last = self.grid.free_row(last, self.columns)
            self._write(last, row, {})

    def _replace(self, numbers: Sequence[int], rows: Sequence[Row]) -> list[Row]:
        """Overwrite a file's earlier rows with its new ones, and return the new rows that have no earlier one."""
        pairs = self._pairs(numbers, rows)
        for place, number in pairs.items():
            self._write(number, rows[place], self._kept_cells(number))
        has_failed = any(row.get("error") for row in rows)
        for number in sorted(set(numbers) - set(pairs.values())):
            is_worked_on = self._kept_cells(number) or self.grid.has_notes(number, self.columns)
            if is_worked_on or (has_failed and self.fields):
                self._mark_as_left_over(number, rows[0]["digest"] if rows else None)
            else:
                self.grid.remove(number, self.columns)
        return [row for place, row in enumerate(rows) if place not in pairs]

    def _pairs(self, numbers: Sequence[int], rows: Sequence[Row]) -> dict[int, int]:
        """Pair each new row's place with the number of an earlier row. A rescan may have more rows, or fewer."""
        if min(len(numbers), len(rows)) == 0 or len(numbers) == len(rows) == 1:
            return dict(zip(range(len(rows)), numbers, strict=False))
        from rapidfuzz.distance import Indel
        from rapidfuzz.process import cdist
        from scipy.optimize import linear_sum_assignment

        telling = self.fields or ["text"]
        placing = [column for column in ("page", "row") if column in self.columns]
        before = ["|".join(self.grid.text(number, column) for column in telling) for number in numbers]
        now = ["|".join(row[column] or "" for column in telling) for row in rows]
        places_before = np.array(["|".join(self.grid.text(number, column) for column in placing) for number in numbers])
        places_now = np.array(["|".join(str(row[column]) for column in placing) for row in rows])
        likeness = cdist(now, before, scorer=Indel.normalized_similarity) ** 2
        likeness = likeness + SAME_PLACE * (places_now[:, None] == places_before)
        new, old = linear_sum_assignment(likeness, maximize=True)
        return {int(place): numbers[other] for place, other in zip(new, old, strict=True)}

    def _checks(self, number: int) -> dict[str, str]:
        """A row's check values by column. A row of format 1 has none."""
        stated = self.grid.text(number, "digest").strip().partition("-")[2]
        if len(stated) != CHECK_LENGTH * len(self._checked):
            return {}
        return {column: stated[CHECK_LENGTH * place :][:CHECK_LENGTH] for place, column in enumerate(self._checked)}

    def _is_a_persons(self, number: int, column: str, checks: Mapping[str, str]) -> bool:
        return self.grid.is_handmade(number, column) or checks.get(column) != check_value(
            self.grid.text(number, column)
        )

    def _kept_cells(self, number: int) -> dict[str, str]:
        """The cells that a rescan leaves, each with its check value. Without check values, any field may be a person's."""
        checks = self._checks(number)
        kept = {column: A_PERSONS for column in self.columns if self.grid.is_handmade(number, column)}
        watched = [*self.fields, "error"] if checks else self.fields
        return kept | {column: A_PERSONS for column in watched if self._is_a_persons(number, column, checks)}

    def _write(self, number: int, row: Row, kept: Mapping[str, str]) -> None:
        """A scan that can't be read leaves the earlier readings in their cells."""
        grid = self.grid
        checks = {column: check_value(row[column]) for column in self._checked}
        if row.get("error") and self.fields and grid.text(number, "digest"):
            kept = {column: self._checks(number).get(column, A_PERSONS) for column in self.fields} | dict(kept)
            differing = list(self.fields)
        else:
            differing = [name for name in self.fields if name in kept and grid.text(number, name) != (row[name] or "")]
            self.notes += [
                f"{row[self.key]}: {name} stays {grid.text(number, name)!r}, as it may have been corrected; "
                f"the new scan reads {row[name] or ''!r}"
                for name in differing
            ]
        values = {column: row[column] for column in self.columns if column != "digest"}
        if self.fields:
            doubtful = [name for name in self.fields if name in differing or name in row["review"].split(", ")]
            values["review"] = self._review_with(number, doubtful)
            grid.paint(number, {name: TO_REVIEW if name in doubtful else None for name in self.fields})
            grid.paint(number, {"error": FAILED if row["error"] else None})
        for column, value in values.items():
            if column not in kept and not self._is_a_remark(number, column):
                grid.put(number, column, value)
        self._put_digest(number, row["digest"], checks | {column: kept[column] for column in checks if column in kept})

    def _is_a_remark(self, number: int, column: str) -> bool:
        """Whether someone has typed words into a column of confidences."""
        is_of_numbers = column.endswith("confidence") and column not in self.fields
        return is_of_numbers and any(map(str.isalpha, self.grid.text(number, column).lower().replace("e-", "")))

    def _review_with(self, number: int, doubtful: Sequence[str]) -> str:
        """What a person has added to that cell stays."""
        remarks = [part for part in self.grid.text(number, "review").split(", ") if part and part not in self.fields]
        return ", ".join([*doubtful, *remarks])

    def _mark_as_left_over(self, number: int, digest: str | None) -> None:
        """Mark a row that the rescan lacks. It gets the new digest, or the next run would see a changed scan again."""
        checks = self._checks(number)
        if "error" not in self._kept_cells(number):
            self.grid.put(number, "error", NOT_IN_RESCAN)
            checks = checks and checks | {"error": check_value(NOT_IN_RESCAN)}
        self.grid.paint(number, {"error": FAILED})
        self._put_digest(number, digest or content_digest(self.grid.text(number, "digest")), checks)

    def _put_digest(self, number: int, digest: str, checks: Mapping[str, str]) -> None:
        stated = "".join(checks[column] for column in self._checked) if checks else ""
        self.grid.put(number, "digest", f"{digest}-{stated}" if stated else digest)
