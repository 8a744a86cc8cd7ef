"""The button: the training flow in a process of its own, which ends with the review."""

import json
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from inkstream.errors import InkstreamError
from inkstream.reading.names import BASE
from inkstream.reading.reader import Reader
from inkstream.review.call import Call
from inkstream.storage import tether

SHOWN_LINES = 8
SHOWN_WARNINGS = 5


def training_arguments(call: Call, start: Reader, data: Path, out: Path) -> list[str]:
    """Each training begins at the model that the review began with, and learns all the labels so far."""
    arguments = ["train", str(data), "--out", str(out), "--register", call.name, "--json"]
    if start.tunable:
        arguments += ["--from", call.model]
    else:
        arguments += ["--from", BASE] if start.needs_no_labels else ["--system", start.config.system]
    if call.lexicon:
        arguments += ["--lexicon", call.lexicon]
    elif start.mode == "open":
        arguments += ["--set", "data.labels=text"]
    if call.language:
        arguments += ["--language", call.language]
    return arguments + [word for assignment in call.assignments for word in ("--set", assignment)]


def outcome_of(done: dict[str, Any], is_in_use: bool, champion_is_ours: bool) -> str:
    """What the page says when a training has ended. `done` is what `train --json` prints."""
    entry = done["registry"]
    if is_in_use:
        notes = ["Training is done. The new model is now reading the unchecked lines again"]
    elif entry["promoted"]:
        notes = ["Training is done"]
    else:
        notes = [f"Training is done, but the new model is not used, as it is no better: {entry['reason']}"]
    notes.append(f"It is registered as version {entry['version']} of {entry['name']}")
    if not (entry["promoted"] or champion_is_ours):
        notes.append(
            "The best version of that name was not trained here; --register gives this review a name of its own"
        )
    if done["skipped"]:
        notes.append(f"{len(done['skipped']):,} samples were skipped, such as {done['skipped'][0]['input']}")
    notes += [f"Note: {warning}" for warning in done["warnings"][:SHOWN_WARNINGS]]
    return ". ".join(notes) + "."


class TrainingProcess:
    def __init__(self, arguments: Callable[[], list[str]], on_done: Callable[[dict[str, Any]], str]):
        """`arguments` prepares the data set, and gives the command.

        `on_done` is given what `train --json` prints, and says what has come of it.
        """
        self._arguments = arguments
        self._on_done = on_done
        self._lock = threading.Lock()
        self._lines: deque[str] = deque(maxlen=SHOWN_LINES)
        self._state = "idle"
        self._outcome = ""

    def status(self) -> dict[str, Any]:
        with self._lock:
            return {"state": self._state, "progress": list(self._lines), "outcome": self._outcome}

    def start(self) -> None:
        """Start a training run, unless one is already running."""
        with self._lock:
            if self._state == "running":
                return
            self._state = "running"
            self._outcome = ""
            self._lines.clear()
        threading.Thread(target=self._follow, daemon=True).start()

    def _follow(self) -> None:
        try:
            outcome = self._on_done(self._run())
            state = "done"
        except Exception as error:  # or the page would show it running for ever
            outcome = str(error)
            state = "failed"
        with self._lock:
            self._state = state
            self._outcome = outcome

    def _run(self) -> dict[str, Any]:
        python = [sys.executable, "-P"]  # or a checkout in the working folder would be taken for the installed package
        command = [*python, tether.__file__, *python, "-m", "inkstream", *self._arguments()]
        with tempfile.TemporaryFile() as output:
            with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, stderr=subprocess.PIPE) as process:
                assert process.stderr is not None
                for line in process.stderr:
                    with self._lock:
                        self._lines.append(" ".join(line.decode(errors="replace").split()))
                process.wait()  # before its standard input closes, which would stop it
            output.seek(0)
            printed = output.read()
        if not printed:
            last_words = self._lines[-1].removeprefix("error: ") if self._lines else "no cause was given"
            raise InkstreamError(f"Training has stopped: {last_words}")
        return dict(json.loads(printed))
