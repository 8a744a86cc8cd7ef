"""Showing on standard error how far each stage is: bars on a terminal, and plain lines in a log."""

import time

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

LOG_INTERVAL = 20  # seconds between two lines about one running stage, at least
COMPILING = "compiling inner loops, once"


class Display:
    def __init__(self) -> None:
        self._console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True)
        columns = (
            TextColumn("  {task.description:<24}"),
            BarColumn(),
            TextColumn("{task.fields[note]}"),
            TimeElapsedColumn(),
        )
        self._bars = Progress(
            *columns,
            console=self._console,
            transient=True,
            redirect_stdout=False,
            disable=not self._console.is_terminal,
        )
        self._shown: dict[str, TaskID] = {}
        self._logged: dict[str, float] = {}
        self._notes: dict[str, str] = {}  # the last that was logged of each stage
        self._has_told_of_compiling = False

    def running(self, name: str, done: int, total: int, note: str) -> None:
        note = f"{done}/{total} {note}"
        if self._console.is_terminal:
            self._bars.start()
            if name not in self._shown:
                self._shown[name] = self._bars.add_task(name, note="")
            self._bars.update(self._shown[name], completed=done, total=total, note=note)
        elif time.monotonic() - self._logged.setdefault(name, time.monotonic()) > LOG_INTERVAL:
            if note == self._notes.get(name):
                return
            self._notes[name] = note
            self._logged[name] = time.monotonic()
            self._console.print(f"  {name:<24} {note}")

    def compiling(self, name: str, done: int, total: int) -> None:
        """A log is told at once, but only the first time."""
        if self._console.is_terminal:
            self.running(name, done, total, COMPILING)
        elif not self._has_told_of_compiling:
            self._has_told_of_compiling = True
            self._console.print(f"  {name:<24} {COMPILING}")

    def finished(self, name: str, note: str) -> None:
        if name in self._shown:
            self._bars.remove_task(self._shown.pop(name))
        self._console.print(f"  {name:<24} {note}")

    def say(self, message: str) -> None:
        self._console.print(message)

    def close(self) -> None:
        if self._console.is_terminal:
            self._bars.stop()
