"""Keeping a review's manifest and its collection in agreement while the application runs."""

import threading
from collections.abc import Callable

from inkstream.collection.mirror import Mirror
from inkstream.errors import InkstreamError
from inkstream.files import stamp_of

LOOK_SECONDS = 0.5  # from one look at the manifest to the next


class Mirroring:
    """The collection is on disk first, so typing never waits for the manifest."""

    def __init__(self, mirror: Mirror, report: Callable[[str], None]):
        self._mirror = mirror
        self._report = report
        self._lock = threading.Lock()
        self._is_behind = True
        self._stamp: tuple[int, ...] = ()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def start(self) -> None:
        self._mirror.agree()
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(10)
        self.catch_up()

    def note_change(self) -> None:
        self._is_behind = True

    def catch_up(self) -> None:
        """A manifest that can't be opened or saved is tried again later."""
        with self._lock:
            if not self._is_behind and stamp_of(self._mirror.labels.path) == self._stamp:
                return
            self._is_behind = False
            try:
                self._mirror.agree()
                self._stamp = stamp_of(self._mirror.labels.path)
            except (InkstreamError, OSError) as error:
                self._is_behind = True
                self._report(str(error))

    def _watch(self) -> None:
        while not self._stopping.wait(LOOK_SECONDS):
            self.catch_up()
