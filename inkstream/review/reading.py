"""The work behind a review's page: reading the inputs, and reading again when there is a new model."""

import threading
from collections.abc import Callable
from dataclasses import replace
from itertools import islice

from inkstream.errors import SampleError
from inkstream.formats.samples import Problem, Sample
from inkstream.review.call import Call
from inkstream.review.finding import Found, Readers, Unit, list_units, suspects
from inkstream.review.images import ItemImages
from inkstream.review.items import Item
from inkstream.review.queue import Queue

KEYS_AT_ONCE = 2_000  # that are looked up while the queue is locked


class Background:
    def __init__(self, call: Call, readers: Readers, queue: Queue, images: ItemImages, say: Callable[[str], None]):
        self.readers = readers
        self.lock = threading.Lock()  # on the readers
        self.waiting: int | None = None  # units that are not read yet; None until the inputs are listed
        self.problems: list[str] = []
        self.is_labelled: Callable[[str], bool] = lambda id: False
        self._call = call
        self._queue = queue
        self._images = images
        self._say = say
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

    def use(self, readers: Readers) -> None:
        with self.lock:
            self.readers = readers
        self._new_model.set()

    def report(self, problem: str) -> None:
        self.problems.append(problem)
        self._say(f"warning: {problem}")

    def _work(self, audited: list[Sample]) -> None:
        try:
            if self._call.audit:
                self._audit(audited)
                return
            self._read_inputs()
        except Exception as error:  # or the page would say that nothing is left
            self.report(f"reading has stopped: {error}")
        finally:
            self.waiting = 0
        while self._new_model.wait() and not self._stopping.is_set():
            self._read_again()

    def _read_inputs(self) -> None:
        """Read the inputs in the order of their keys. That order is random, so what is read first is a fair sample."""
        units, notes = list_units(self._call, self.readers.reader.model.input)
        for note in notes:
            self.report(note)
        units.sort(key=lambda unit: unit.key)
        keys = (unit.key for unit in units)
        known: set[str] = set()
        while some := list(islice(keys, KEYS_AT_ONCE)):
            known |= self._queue.activate(some)
        self.waiting = len(units) - len(known)
        self._new_model.set()  # an earlier run may have had another
        for unit in (unit for unit in units if unit.key not in known):
            if self._stopping.is_set():
                return
            if self._new_model.is_set():
                self._read_again()
            self._read(unit)
            self.waiting -= 1

    def _read(self, unit: Unit) -> None:
        try:
            with self.lock:
                found = unit.find(self.readers, unit.key)
        except SampleError as error:
            self.report(f"{unit.name}: {error}")
            return
        self._add(found)

    def _add(self, found: Found) -> None:
        marked = [
            (replace(item, status="labelled") if self.is_labelled(item.id) else item, image) for item, image in found
        ]
        self._queue.add(marked)

    def _read_again(self) -> None:
        self._new_model.clear()
        for id in self._queue.to_read_again(self.readers.digest):
            if self._new_model.is_set():
                return
            item = self._queue.get(id)
            if item and not item.is_empty_page:
                self._queue.add([(self.read(item), None)])

    def read(self, item: Item) -> Item:
        """The item with the present model's reading, if its input can still be opened."""
        try:
            sample = self._images.sample(item)
        except SampleError as error:
            self.report(f"{item.name}: {error}")
            return item
        with self.lock:
            return self.readers.read(item, sample)

    def _audit(self, samples: list[Sample]) -> None:
        self.waiting = len(samples)
        for verdict in suspects(self.readers, samples):
            if self._stopping.is_set():
                return
            if isinstance(verdict, Problem):
                self.report(str(verdict))
            elif verdict:
                self._add([(verdict, None)])
            self.waiting -= 1
