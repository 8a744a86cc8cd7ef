"""A running review: what comes next, what a decision does, and how far it has got."""

import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

import numpy as np
from filelock import FileLock, Timeout
from rapidfuzz.distance import Levenshtein

from inkstream.environment import Environment
from inkstream.errors import ConfigError, InkstreamError, InputWarning, SampleError
from inkstream.files import write_bytes
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.formats.inputs import list_inputs
from inkstream.formats.page_sources import list_scans
from inkstream.formats.samples import Sample
from inkstream.formats.text import normalize_label
from inkstream.image.regions import box_around, corners_of
from inkstream.reading.reader import Reader
from inkstream.reading.sampling import choice_note, for_labels, for_scanned_pages, for_sources
from inkstream.review.call import Call
from inkstream.review.finding import Readers, audited_id, line_item
from inkstream.review.images import ItemImages
from inkstream.review.items import VALID_SHARE, Item, Status
from inkstream.review.labels import Labels
from inkstream.review.queue import Queue
from inkstream.review.reading import Background
from inkstream.review.training import TrainingProcess, training_arguments
from inkstream.storage.opening import open_extractor, open_reader

STATE = ".review"  # the folder, within the data set, of all that is no label
LEASE_SECONDS = 600  # for which a tab keeps its items from the others
MIN_DRAWN = 6  # pixels on each side of a line that is drawn
FOOT = 0.7  # of its height from the top, where its baseline is taken to lie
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
        start.reader.check_samples(audited, call.inputs[0])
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


def open_readers(call: Call, name: str, environment: Environment) -> Readers:
    if call.template:
        extractor = open_extractor(name, call.template, environment)
        return Readers(extractor.reader, name, extractor)
    reader = open_reader(
        name, environment, call.lexicon, settings={"language.code": call.language} if call.language else None
    )
    if call.page:
        reader.for_pages()  # refuses a model of pen strokes
    return Readers(_for_its_script(reader, call) if reader.tells_script else reader, name)


def _for_its_script(reader: Reader, call: Call) -> Reader:
    """A review keeps to one script, as its labels are to train one model."""
    if call.audit:
        return for_labels(reader, read_corpus(call.inputs[0], reader.config.data).samples)
    if call.page:
        chosen = for_scanned_pages(reader, list_scans(call.inputs, may_be_empty=True).pages())
    else:
        chosen = for_sources(reader, list_inputs(call.inputs, "image", may_be_empty=True).sources)
    warnings.warn(choice_note(chosen.alphabet.script), InputWarning, stacklevel=2)
    return chosen


class Session:
    def __init__(self, call: Call, environment: Environment, start: Readers, say: Callable[[str], None]):
        self.call = call
        self.environment = environment
        self.labels = Labels(call.out)
        self.queue = Queue(call.out / STATE / "queue.db")
        self.writing = ItemImages(self.queue)
        self.background = Background(call, start, self.queue, self.writing, say)
        self.training = TrainingProcess(
            training_arguments(call, start.reader, call.out / STATE / "model"), self._after_training
        )
        self._say = say
        self._trained_from = f"champion {call.name} from {start.reader.model.digest}"
        self._lock = threading.RLock()  # on the labels and the leases
        self._leases: dict[str, tuple[str, float]] = {}  # for an item: its tab, and until when
        self._handed_out = 0
        self._audited: dict[str, dict[str, str]] = {}  # the rows of an audited data set, as it has them

    def begin(self, audited: list[Sample]) -> None:
        self._audited = {row["id"]: row for row in map(_unconfirmed_row, audited)}
        if audited:
            self._list_audited()
        confirmed = set(self.labels.confirmed())
        self.queue.agree_with(confirmed)
        self.background.is_labelled = confirmed.__contains__
        self._handed_out = len(confirmed)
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

    def _first_free(self, random_turn: bool, passed: set[str]) -> Item | None:
        all_read = self.background.waiting == 0
        statuses: tuple[Status, ...] = ("open", "skipped") if all_read else ("open",)
        for status in statuses:
            for held_out in (random_turn, not random_turn):
                if item := self.queue.first(status, held_out, passed):
                    return item
        return None

    def _first_that_opens(self, random_turn: bool, passed: set[str]) -> Item | None:
        while item := self._first_free(random_turn, passed):
            try:
                self.writing.check(item)
            except SampleError as error:
                self.background.report(f"{item.name}: {error}")
                self.queue.withdraw(item.unit)
            else:
                return item
        return None

    def next_item(self, tab: str, holding: list[str]) -> Item | None:
        """One that no tab has. The random share is mixed in at even steps, and skipped items come last."""
        with self._lock:
            now = time.monotonic()
            self._leases = {
                id: (holder, end)
                for id, (holder, end) in self._leases.items()
                if end > now and (holder != tab or id in holding)
            }
            passed = {*self._leases, *holding}
            self._handed_out += 1
            random_turn = self._handed_out % round(1 / VALID_SHARE) == 0
            item = self._first_that_opens(random_turn, passed)
            if item:
                self._leases[item.id] = (tab, now + LEASE_SECONDS)
            else:
                self._handed_out -= 1
            return item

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
            self._leases.pop(id, None)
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
            content, suffix = self.writing.copy(item)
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
        height, width = self.writing.page(neighbour).shape
        box = np.rint(np.clip(box_around(np.array(corners, float).reshape(2, 2)), 0, [width, height] * 2))
        if not (box[2:] - box[:2] >= MIN_DRAWN).all():
            raise ConfigError("drag a box around the whole line")
        across, down = np.subtract(neighbour.baseline[-1], neighbour.baseline[0]) if neighbour.baseline else (1, 0)
        quarter_turns = round(np.arctan2(down, across) / (np.pi / 2))
        outline = np.roll(corners_of(box), -quarter_turns, axis=0)
        top_edge = outline[[0, 1]]
        bottom_edge = outline[[3, 2]]
        baseline = top_edge + FOOT * (bottom_edge - top_edge)
        item = self.background.read(line_item(neighbour, "a drawn line", outline, baseline))
        with self._lock:
            self.queue.add([(item, None)])
            self._leases[item.id] = (tab, time.monotonic() + LEASE_SECONDS)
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
        entry = done["registry"]
        outcome = "is the champion" if entry["promoted"] else "is not promoted"
        notes = [f"Version {entry['version']} of {entry['name']} {outcome}: {entry['reason']}"]
        if entry["promoted"] and not self.call.audit:
            self.queue.note(self._trained_from, "yes")
            self._use_champion()
            notes.append("It reads the rest")
        elif not (entry["promoted"] or self.queue.fact(self._trained_from)):
            notes.append("That champion was not trained here; --register gives this review a name of its own")
        if done["skipped"]:
            notes.append(f"{len(done['skipped']):,} samples were skipped, such as {done['skipped'][0]['input']}")
        notes += [f"Note: {warning}" for warning in done["warnings"][:SHOWN_PROBLEMS]]
        return ". ".join(notes) + "."

    def _use_champion(self) -> None:
        self.environment.prepare_libraries()
        self.background.use(open_readers(self.call, f"models:/{self.call.name}@champion", self.environment))


def _unconfirmed_row(sample: Sample) -> dict[str, str]:
    """An audited data set is listed whole, by its own files, so that the result can take its place."""
    stated = {"text": sample.text, "writer": sample.writer, "split": sample.split, "source": sample.input}
    return {"id": audited_id(sample), "image": sample.source.absolute().name, **stated}
