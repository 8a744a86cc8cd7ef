"""A collection while the application has it open: its review, its training and its exports."""

import json
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from inkstream.app.exports import Exporting
from inkstream.app.former import FormerReview
from inkstream.app.lines import LineReview
from inkstream.collection.database import REVIEW, Database, require_room_for_collection
from inkstream.collection.guidance import Guidance, require_same_kind
from inkstream.collection.labels import Labels
from inkstream.environment import Environment
from inkstream.errors import ConfigError, DataError, InkstreamError
from inkstream.files import printable
from inkstream.formats.bundles.collection import DATABASE
from inkstream.review.call import Call
from inkstream.review.review import Review
from inkstream.review.samples import SampleReview
from inkstream.review.training import TrainingProcess, outcome_of, training_arguments

SHOWN_PROBLEMS = 5
# Facts of the collection.
REGISTERED = "registered as"
START = "model that training starts from"
SAMPLES = "call of the review of samples"


def call_to_open(folder: Path) -> Call:
    """Go on with a collection as it was last used. A new one gets `base`."""
    require_room_for_collection(folder)
    database = Database(folder) if (folder / DATABASE).is_file() else None
    guidance = Guidance.stored_in(database) if database else Guidance()
    fact = database.fact if database else lambda name: None
    if stored := fact(SAMPLES):
        return Call(**json.loads(stored) | {"out": folder})
    former = FormerReview(folder)
    if not database and former.needs_its_command:
        raise ConfigError(
            f"{folder}: an earlier `inkstream review` made it, not of pages; open it once with that command"
        )
    # Two collections may have folders of one name.
    name = fact(REGISTERED) or former.name or f"{Call('', (), folder).name}-{secrets.token_hex(2)}"
    model = (fact(START) or guidance.model) if guidance.model == _champion(name) else guidance.model
    guides = {"template": guidance.template, "lexicon": guidance.lexicon, "language": guidance.language}
    given: dict[str, Any] = {name: value or None for name, value in guides.items()}
    return Call(model, (), folder, page=not guidance.template, register=name, **given)


def _champion(name: str) -> str:
    return f"models:/{name}@champion"


@contextmanager
def open_workspace(call: Call, environment: Environment, say: Callable[[str], None]) -> Iterator["Workspace"]:
    call.check()
    try:
        require_room_for_collection(call.out)
    except DataError:
        raise ConfigError(f"--out {call.out}: holds files that no review has made; choose a new folder") from None
    if call.is_of_pages:
        require_same_kind(call.out, call.template)
    workspace = Workspace(call, environment, say)
    (call.out / REVIEW).mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(call.out / REVIEW / "lock").acquire(timeout=0)
    except Timeout:
        raise ConfigError(
            f"{call.out}: another `inkstream review` or `open` has it open; use its address in a new tab"
        ) from None
    with lock:
        workspace.begin()
        try:
            yield workspace
        finally:
            workspace.review.end()


class Workspace:
    def __init__(self, call: Call, environment: Environment, say: Callable[[str], None]):
        """Opens the model, and writes nothing."""
        self.call = call
        self.environment = environment
        self.problems: dict[str, None] = {}  # each once
        self._say = say
        self.review: Review = (LineReview if call.is_of_pages else SampleReview)(call, environment, self.report)
        self.training = TrainingProcess(self._training_arguments, self._after_training)
        self._trained_from = f"champion {call.name} from {self.review.start.model.digest}"

    def begin(self) -> None:
        call = self.call
        self.database = Database(call.out, create=True)
        self.exporting = Exporting(self.database)
        is_trained = bool(
            self.database.fact(self._trained_from) or FormerReview(call.out).facts.get(self._trained_from)
        )
        if not call.inputs:
            model = self.database.fact("model")
            is_trained = model == _champion(call.name) or bool(not model and FormerReview(call.out).name)
        with self.database.transaction():
            self.database.note(REGISTERED, call.name)
            self.database.note(START, Guidance.named(call.model, None, None, None).model)
            self.database.note(SAMPLES, "" if call.is_of_pages else _stored(call))
        self.review.begin(self._usable_champion() if is_trained and not call.audit else None)

    def _usable_champion(self) -> str | None:
        from inkstream.storage.opening import open_model

        self.environment.prepare_libraries()
        try:
            open_model(_champion(self.call.name), self.environment)
        except InkstreamError as error:
            self.report(f"the model that was trained here can't be opened, so {self.call.model} reads: {error}")
            return None
        return _champion(self.call.name)

    @property
    def lines(self) -> LineReview:
        if not isinstance(self.review, LineReview):
            raise ConfigError("this review is of single samples, so it has no pages")
        return self.review

    def report(self, problem: str) -> None:
        if problem not in self.problems:
            self.problems[problem] = None
            self._say(f"warning: {problem}")

    def status(self) -> dict[str, Any]:
        return self.review.status() | {
            "problems": list(map(printable, list(self.problems)[-SHOWN_PROBLEMS:])),
            "training": self.training.status(),
            "exporting": self.exporting.status(),
        }

    def train(self) -> None:
        if self.review.status()["labelled"] < 2 and not self.call.audit:
            raise ConfigError("there is too little to train on yet; confirm some more lines first")
        self.training.start()

    def _training_arguments(self) -> list[str]:
        data = self.review.data_set()
        if all(row["split"] in ("valid", "test") for row in Labels(data).rows.values()):
            raise ConfigError("There is too little to train on yet; confirm some more lines first.")
        language = self.call.language or (None if self.call.lexicon else self.database.fact("language"))
        return training_arguments(
            replace(self.call, language=language), self.review.start, data, self.call.out / REVIEW / "model"
        )

    def _after_training(self, done: dict[str, Any]) -> str:
        is_in_use = done["registry"]["promoted"] and not self.call.audit
        if is_in_use:
            self.database.note(self._trained_from, "yes")
            self.environment.prepare_libraries()
            self.review.use(_champion(self.call.name))
        return outcome_of(done, is_in_use, bool(self.database.fact(self._trained_from)))


def _stored(call: Call) -> str:
    """The call with names that work from any folder."""
    guidance = Guidance.named(call.model, call.language, call.lexicon, None)
    inputs = [str(Path(name).absolute()) for name in call.inputs]
    named = {"model": guidance.model, "inputs": inputs, "lexicon": guidance.lexicon or None, "register": call.name}
    return json.dumps(asdict(call) | named | {"out": ""})
