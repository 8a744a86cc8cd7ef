"""A running review: what comes next, what a decision does, and how far it has got."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from filelock import FileLock, Timeout
from rapidfuzz.distance import Levenshtein

from inkstream.environment import Environment
from inkstream.errors import ConfigError, InkstreamError, SampleError
from inkstream.files import write_bytes
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.formats.samples import Sample
from inkstream.formats.text import normalize_label
from inkstream.layout.drawing import drawn_line
from inkstream.reading.requirements import require_same_input
from inkstream.review.call import Call
from inkstream.review.dealing import Dealer
from inkstream.review.finding import Readers, audited_id, line_item
from inkstream.review.images import ItemImages
from inkstream.review.items import Item, Status
from inkstream.review.labels import Labels
from inkstream.review.opening import open_readers
from inkstream.review.queue import Queue
from inkstream.review.reading import Background
from inkstream.review.training import TrainingProcess, outcome_of, training_arguments

STATE = ".review"  # the folder, within the data set, of all that is no label
SHOWN_PROBLEMS = 5


class ConflictError(InkstreamError):
    """Another tab has decided an item in the meantime."""


class UnknownItemError(InkstreamError):
    """An id is none of this review's."""


@contextmanager
def open_session(call: Call, environment: Environment, say: Callable[[str], None]) -> Iterator["Session"]:
    call.check()
    out = call.out
    if out.exists() and not (out / STATE).is_dir() and (not out.is_dir() or any(out.iterdir())):
        raise ConfigError(f"--out {out}: holds files that no review has made; choose a new folder")
    start = open_readers(call, call.model, environment)
    audited = read_corpus(call.inputs[0], start.reader.config.data).samples if call.audit else []
    if audited:
        require_same_input(start.reader, audited, call.inputs[0])
    (out / STATE).mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(out / STATE / "lock").acquire(timeout=0)
    except Timeout:
        raise ConfigError(
            f"--out {out}: another `inkstream review` is writing to it; open its page in a new tab"
        ) from None
    with lock:
        session = Session(call, environment, start, say)
        session.begin(audited)
        try:
            yield session
        finally:
            session.background.stop()


class Session:
    def __init__(self, call: Call, environment: Environment, start: Readers, say: Callable[[str], None]):
        self.call = call
        self.environment = environment
        self.labels = Labels(call.out)
        self.queue = Queue(call.out / STATE / "queue.db")
        self.images = ItemImages(self.queue)
        self.background = Background(call, start, self.queue, self.images, say)
        self.training = TrainingProcess(
            training_arguments(call, start.reader, call.out / STATE / "model"), self._after_training
        )
        self._say = say
        self._trained_from = f"champion {call.name} from {start.reader.model.digest}"
        self._lock = threading.RLock()  # on the labels
        self._dealer = Dealer(self.queue, self._opens)
        self._audited: dict[str, dict[str, str]] = {}  # the rows of an audited data set, as it has them

    def begin(self, audited: list[Sample]) -> None:
        self._audited = {row["id"]: row for row in map(_unconfirmed_row, audited)}
        if audited:
            self._list_audited()
        confirmed = set(self.labels.confirmed())
        self.queue.agree_with(confirmed)
        self.background.is_labelled = confirmed.__contains__
        self._dealer.handed_out = len(confirmed)
        if self.queue.fact(self._trained_from) and not audited:
            try:
                self._use_champion()
            except InkstreamError as error:
                self._say(
                    f"warning: the model that was trained here can't be opened, so {self.call.model} reads: {error}"
                )
        self.background.start(audited)

    def _list_audited(self) -> None:
        """Samples that have come since the last run are added, but not those that were found to be illegible."""
        if any(row["id"] and row["id"] not in self._audited for row in self.labels.rows.values()):
            raise ConfigError(
                f"--out {self.call.out}: has samples that the audited data set lacks; choose a new folder"
            )
        listed = {*self.labels.rows, *self.queue.set_aside()}
        self.labels.put(row for id, row in self._audited.items() if id not in listed)

    def _opens(self, item: Item) -> bool:
        try:
            self.images.check(item)
        except SampleError as error:
            self.background.report(f"{item.name}: {error}")
            self.queue.withdraw(item.unit)
            return False
        return True

    def next_item(self, tab: str, holding: list[str]) -> Item | None:
        return self._dealer.next_item(tab, holding, all_read=self.background.waiting == 0)

    def decide(self, id: str, version: int, status: Status, text: str = "") -> Item:
        """It is on disk when this returns. `version` is the one that the tab has seen."""
        with self._lock:
            item = self.item(id)
            if item.version != version:
                raise ConflictError("another tab has decided this one in the meantime")
            if status == "labelled":
                self._label(item, normalize_label(text))
            elif status == "skipped" and item.status == "labelled":
                return item
            elif status != "skipped":
                self.labels.remove(id)
            self.queue.set_status(id, status)
            self._dealer.release(id)
            return self.item(id)

    def _label(self, item: Item, text: str) -> None:
        if not text or not text.replace(" ", "").replace("\u200c", "").isprintable():
            raise ConfigError("type the text first, or mark it as not legible")
        row = {
            "id": item.id,
            "text": text,
            "confirmed": datetime.now(UTC).isoformat(timespec="seconds"),
            "reading": item.reading["text"],
        }
        if item.label is None:
            content, suffix = self.images.copy(item)
            image = f"samples/{item.id}{suffix}"
            write_bytes(self.call.out / image, content)
            if item.id not in self.labels.rows:
                row |= {"image": image, "split": "valid" if item.held_out else "train", "source": item.name}
        elif item.id not in self.labels.rows:
            row = self._audited[item.id] | row
        self.labels.put([row])

    def item(self, id: str) -> Item:
        item = self.queue.get(id)
        if item is None:
            raise UnknownItemError("there is no such sample")
        return item

    def draw_line(self, beside: str, corners: list[list[float]], tab: str) -> Item:
        """A missed line, between two corners on the page of another item. It runs the way that that one does."""
        neighbour = self.item(beside)
        if not self.call.page:
            raise ConfigError("lines can be drawn only on pages")
        height, width = self.images.page(neighbour).shape
        line = drawn_line(corners, (width, height), neighbour.line)
        item = self.background.read(line_item(neighbour, "a drawn line", line))
        self._dealer.lease(item, tab)
        self.queue.add([(item, None)])
        return self.item(item.id)

    def label_of(self, item: Item) -> str | None:
        with self._lock:
            return self.labels.rows.get(item.id, {}).get("text") if item.status == "labelled" else None

    def status(self) -> dict[str, Any]:
        readers = self.background.readers
        with self._lock:
            confirmed = self.labels.confirmed()
        pairs = [
            (confirmed[item.id]["text"], item.reading["text"])
            for item in self.queue.labelled_share()
            if item.id in confirmed
        ]
        by_letters = readers.reader.calibration.by_letters
        errors = sum(Levenshtein.distance(label, text) if by_letters else label != text for label, text in pairs)
        size = sum(len(label) if by_letters else 1 for label, _ in pairs)
        counts = self.queue.counts()
        return {
            "model": readers.name,
            "reader": readers.digest,
            "labelled": len(confirmed),
            "set_aside": counts.get("illegible", 0) + counts.get("deleted", 0),
            "open": counts.get("open", 0) + counts.get("skipped", 0),
            "unread": self.background.waiting,
            "share": len(pairs),
            "error_rate": errors / size if size else None,
            "by_letters": by_letters,
            "problems": self.background.problems[-SHOWN_PROBLEMS:],
            "training": self.training.status(),
        }

    def train(self) -> None:
        with self._lock:
            rows = self.labels.rows.values()
            if len(rows) < 2 or all(row["split"] in ("valid", "test") for row in rows):
                raise ConfigError("there is too little to train on yet; confirm some more readings first")
        self.training.start()

    def _after_training(self, done: dict[str, Any]) -> str:
        is_in_use = done["registry"]["promoted"] and not self.call.audit
        if is_in_use:
            self.queue.note(self._trained_from, "yes")
            self._use_champion()
        return outcome_of(done, is_in_use, bool(self.queue.fact(self._trained_from)))

    def _use_champion(self) -> None:
        self.environment.prepare_libraries()
        self.background.use(open_readers(self.call, f"models:/{self.call.name}@champion", self.environment))


def _unconfirmed_row(sample: Sample) -> dict[str, str]:
    """An audited data set is listed whole, by its own files, so that the result can take its place."""
    stated = {"text": sample.text, "writer": sample.writer, "split": sample.split, "source": sample.input}
    return {"id": audited_id(sample), "image": sample.source.absolute().name, **stated}
