"""The work behind a review of samples: reading the inputs, and reading again when there is a new model."""

import threading
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import Any

from inkstream.errors import SampleError
from inkstream.formats.samples import Problem, Sample
from inkstream.formats.sources import Shelf
from inkstream.review.call import Call
from inkstream.review.finding import NamedReader, item_of, list_samples, suspects
from inkstream.review.items import Item
from inkstream.review.queue import Queue

KEYS_AT_ONCE = 2_000  # that are looked up while the queue is locked


class Background:
    def __init__(self, call: Call, named: NamedReader, queue: Queue, report: Callable[[str], None]):
        self.named = named
        self.waiting: int | None = None  # samples that are not read yet; None until the inputs are listed
        self.is_labelled: Callable[[str], bool] = lambda id: False
        self._call = call
        self._queue = queue
        self._report = report
        self._shelf = Shelf()
        self._lock = threading.Lock()  # on the shelf
        self._new_model = threading.Event()
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self, audited: list[Sample]) -> None:
        self._thread = threading.Thread(target=self._work, args=[audited], daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._new_model.set()
        if self._thread:
            self._thread.join(10)

    def use(self, named: NamedReader) -> None:
        self.named = named
        self._new_model.set()

    def sample(self, item: Item) -> Any:
        """A `Scan` or an `Ink`. Any thread may call this. Raises `SampleError`."""
        with self._lock:
            return self._shelf.source(item.source).load()

    def _work(self, audited: list[Sample]) -> None:
        try:
            if self._call.audit:
                self._audit(audited)
                return
            self._read_inputs()
        except Exception as error:  # or the page would say that nothing is left
            self._report(f"reading has stopped: {error}")
        finally:
            self.waiting = 0
        while self._new_model.wait() and not self._stopping.is_set():
            self._read_again()

    def _read_inputs(self) -> None:
        """Read the inputs in the order of their keys. That order is random, so what is read first is a fair sample."""
        sources, notes = list_samples(self._call, self.named.reader.model.input)
        for note in notes:
            self._report(note)
        keys = iter(sources)
        known: set[str] = set()
        while some := list(islice(keys, KEYS_AT_ONCE)):
            known |= self._queue.activate(some)
        self.waiting = len(sources) - len(known)
        self._new_model.set()  # an earlier run may have had another
        for key in sorted(sources.keys() - known):
            if self._stopping.is_set():
                return
            if self._new_model.is_set():
                self._read_again()
            try:
                self._add(item_of(sources[key], key, self.named))
            except SampleError as error:
                self._report(f"{sources[key].name}: {error}")
            self.waiting -= 1

    def _add(self, item: Item) -> None:
        self._queue.add(replace(item, status="labelled") if self.is_labelled(item.id) else item)

    def _read_again(self) -> None:
        self._new_model.clear()
        for id in self._queue.to_read_again(self.named.digest):
            if self._new_model.is_set():
                return
            if item := self._queue.get(id):
                try:
                    self._queue.add(self.named.read(item, self.sample(item)))
                except SampleError as error:
                    self._report(f"{item.name}: {error}")

    def _audit(self, samples: list[Sample]) -> None:
        self.waiting = len(samples)
        for verdict in suspects(self.named, samples):
            if self._stopping.is_set():
                return
            if isinstance(verdict, Problem):
                self._report(str(verdict))
            elif verdict:
                self._add(verdict)
            self.waiting -= 1
