"""Handing out the items of a review, so that no two tabs get the same one."""

import threading
import time
from collections.abc import Callable

from inkstream.review.items import VALID_SHARE, Item, Status
from inkstream.review.queue import Queue

LEASE_SECONDS = 600  # for which a tab keeps its items from the others


class Dealer:
    def __init__(self, queue: Queue, opens: Callable[[Item], bool]):
        """`opens` says whether an item's input is still there, and withdraws the item if it is not."""
        self.handed_out = 0
        self._queue = queue
        self._opens = opens
        self._lock = threading.RLock()
        self._leases: dict[str, tuple[str, float]] = {}  # for an item: its tab, and until when

    def next_item(self, tab: str, holding: list[str], all_read: bool) -> Item | None:
        """An item that no tab has. The random share is mixed in at even steps, and skipped items come last."""
        with self._lock:
            now = time.monotonic()
            self._leases = {
                id: (holder, end)
                for id, (holder, end) in self._leases.items()
                if end > now and (holder != tab or id in holding)
            }
            random_turn = (self.handed_out + 1) % round(1 / VALID_SHARE) == 0
            while item := self._first_free(random_turn, {*self._leases, *holding}, all_read):
                if self._opens(item):
                    self.handed_out += 1
                    self.lease(item, tab)
                    return item
            return None

    def _first_free(self, random_turn: bool, passed: set[str], all_read: bool) -> Item | None:
        statuses: tuple[Status, ...] = ("open", "skipped") if all_read else ("open",)
        for status in statuses:
            for held_out in (random_turn, not random_turn):
                if item := self._queue.first(status, held_out, passed):
                    return item
        return None

    def lease(self, item: Item, tab: str) -> None:
        with self._lock:
            self._leases[item.id] = (tab, time.monotonic() + LEASE_SECONDS)

    def release(self, id: str) -> None:
        with self._lock:
            self._leases.pop(id, None)
