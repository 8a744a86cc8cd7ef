"""A review of single samples: words, lines that are cut out, pen strokes, or the doubtful labels of a data set.

Their labels are in the manifest alone.
"""

import threading
from collections.abc import Callable
from pathlib import Path

from inkstream.collection.database import REVIEW
from inkstream.collection.labels import Labels, confirmed_row, with_copy
from inkstream.environment import Environment
from inkstream.errors import ConfigError, ConflictError, SampleError, UnknownError
from inkstream.files import printable
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.formats.samples import Sample
from inkstream.page.lots import lot_of, split_of
from inkstream.page.parts import id_of
from inkstream.reading.requirements import require_same_input
from inkstream.review.call import Call
from inkstream.review.dealing import Dealer
from inkstream.review.error_rate import error_rate
from inkstream.review.finding import audited_id, open_for_samples
from inkstream.review.images import copy_of, picture_of
from inkstream.review.items import Item, Status
from inkstream.review.queue import QUEUE, Queue
from inkstream.review.reading import Background
from inkstream.review.review import Shown, as_label


class SampleReview:
    def __init__(self, call: Call, environment: Environment, report: Callable[[str], None]):
        """Nothing is written before `begin`."""
        self._call = call
        self._environment = environment
        self._report = report
        self._named = open_for_samples(call, call.model, environment)
        self.start = self._named.reader
        self._samples = read_corpus(call.inputs[0], self.start.config.data).samples if call.audit else []
        if self._samples:
            require_same_input(self.start, self._samples, call.inputs[0])
        self._audited = {row["id"]: row for row in map(_unconfirmed_row, self._samples)}
        self._labels = Labels(call.out)
        self._lock = threading.RLock()  # on the labels
        self._dealer = Dealer(self._first, self._opens)

    def begin(self, champion: str | None) -> None:
        named = open_for_samples(self._call, champion, self._environment) if champion else self._named
        self._queue = Queue(self._call.out / REVIEW / QUEUE)
        self._background = Background(self._call, named, self._queue, self._report)
        if self._audited:
            self._list_audited()
        confirmed = set(self._labels.confirmed())
        self._queue.agree_with(confirmed)
        self._background.is_labelled = confirmed.__contains__
        self._dealer.handed_out = len(confirmed)
        self._background.start(self._samples)

    def end(self) -> None:
        self._background.stop()

    def use(self, model: str) -> None:
        self._background.use(open_for_samples(self._call, model, self._environment))

    def _list_audited(self) -> None:
        """Samples that have come since the last run are added, but not those that were found to be illegible."""
        if any(row["id"] and row["id"] not in self._audited for row in self._labels.rows.values()):
            raise ConfigError(
                f"--out {self._call.out}: has samples that the audited data set lacks; choose a new folder"
            )
        listed = {*self._labels.rows, *self._queue.set_aside()}
        self._labels.put(row for id, row in self._audited.items() if id not in listed)

    def _first(self, status: Status, held_out: bool, passed: set[str]) -> str | None:
        item = self._queue.first(status, held_out, passed)
        return item.id if item else None

    def _opens(self, id: str) -> bool:
        item = self._item(id)
        try:
            self._background.sample(item)
        except SampleError as error:
            self._report(f"{item.name}: {error}")
            self._queue.withdraw(item.unit)
            return False
        return True

    def _item(self, id: str) -> Item:
        item = self._queue.get(id)
        if item is None:
            raise UnknownError("there is no such sample")
        return item

    def next_item(self, tab: str, holding: list[str]) -> Shown | None:
        id = self._dealer.next_id(tab, holding, all_read=self._background.waiting == 0)
        return self.item(id) if id else None

    def item(self, id: str) -> Shown:
        item = self._item(id)
        with self._lock:
            label = self._labels.rows.get(id, {}).get("text") if item.status == "labelled" else None
        draft = self._queue.fact(f"draft {id}") or None
        return {
            "id": id,
            "name": printable(item.name),
            "label": item.label,
            "reading": item.reading,
            "status": item.status,
            "version": id_of(item.status if item.status != "skipped" else "open", label, draft),
            "reader": self._background.named.name if item.model == self._background.named.digest else "",
            "text": draft or label,
            "right_to_left": self._background.named.reader.alphabet.right_to_left,
            "page": None,
        }

    def picture(self, id: str) -> bytes:
        return picture_of(self._background.sample(self._item(id)))

    def write(self, tab: str, id: str, seen: str, text: str, checked: bool) -> Shown:
        """A label stays in the manifest while a new draft for it is typed."""
        with self._lock:
            self._require_seen(id, seen, text)
            if checked:
                self._label(self._item(id), as_label(text))
                self._queue.set_status(id, "labelled")
                self._dealer.release(id)
            self._queue.note(f"draft {id}", "" if checked else text)
            return {"version": self.item(id)["version"]}

    def set_aside(self, tab: str, id: str, seen: str, status: Status) -> None:
        with self._lock:
            self._require_seen(id, seen)
            if status != "skipped":
                self._labels.remove(id)
            if status != "skipped" or self._item(id).status != "labelled":
                self._queue.set_status(id, status)
            self._dealer.release(id)

    def _require_seen(self, id: str, seen: str, text: str | None = None) -> None:
        shown = self.item(id)
        if shown["version"] != seen and (text is None or shown["text"] != text):
            present = shown["text"] or shown["reading"].get("text", "")
            message = f"another tab has changed this one in the meantime; it now reads “{present}”"
            raise ConflictError(message, shown["version"])

    def _label(self, item: Item, text: str) -> None:
        row = confirmed_row(item.id, text, item.reading["text"])
        if item.label is None:
            copied = with_copy(row, self._call.out, *copy_of(self._background.sample(item)))
            if item.id not in self._labels.rows:
                row = copied | {"split": split_of(item.id), "source": item.name}
        elif item.id not in self._labels.rows:
            row = self._audited[item.id] | row
        self._labels.put([row])

    def status(self) -> Shown:
        with self._lock:
            confirmed = len(self._labels.confirmed())
        counts = self._queue.counts()
        return {
            "model": self._background.named.name,
            "labelled": confirmed,
            "open": counts.get("open", 0) + counts.get("skipped", 0),
            "unread": self._background.waiting,
        }

    def error_rate(self) -> Shown:
        named = self._background.named
        with self._lock:
            labels = {id: row["text"] for id, row in self._labels.confirmed().items() if row["split"] == "test"}
        drawn = [item for item in self._queue.random_share("labelled") if item.id in labels]
        last = max((lot_of(item.id) for item in drawn), default=0)
        passed = [*self._queue.random_share("skipped"), *self._queue.random_share("open", last)]  # as after a restart
        skipped = [item for item in passed if split_of(item.id) == "test"]
        pairs = [(labels[item.id], item.reading["text"]) for item in drawn if item.model == named.digest]
        return error_rate(pairs, [item.reading["text"] for item in skipped], named.reader.calibration.by_letters)

    def data_set(self) -> Path:
        return self._call.out


def _unconfirmed_row(sample: Sample) -> dict[str, str]:
    """An audited data set is listed whole, by its own files, so that the result can take its place."""
    stated = {"text": sample.text, "writer": sample.writer, "split": sample.split, "source": sample.input}
    return {"id": audited_id(sample), "image": sample.source.absolute().name, **stated}
