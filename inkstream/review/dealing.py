"""Handing out the lines or samples of a review, so that no two tabs get the same one."""

import threading
import time
from collections.abc import Callable

from inkstream.page.lots import RANDOM_SHARE
from inkstream.review.items import Status

LEASE_SECONDS = 600  # for which a tab keeps its items from the others

# Gives the id of the first item that has a status, is of the random share or not, and is not among some others.
First = Callable[[Status, bool, set[str]], str | None]


class Dealer:
    def __init__(self, first: First, opens: Callable[[str], bool]):
        """`opens` says whether an item's input is still there, and withdraws the item if it is not."""
        self.handed_out = 0
        self._first = first
        self._opens = opens
        self._lock = threading.RLock()
        self._leases: dict[str, tuple[str, float]] = {}  # for an item: its tab, and until when

    def next_id(self, tab: str, holding: list[str], all_read: bool) -> str | None:
        """An item that no tab has. The random share is mixed in at even steps, and skipped items come last."""
        with self._lock:
            now = time.monotonic()
            self._leases = {
                id: (holder, end)
                for id, (holder, end) in self._leases.items()
                if end > now and (holder != tab or id in holding)
            }
            random_turn = (self.handed_out + 1) % round(1 / RANDOM_SHARE) == 0
            while id := self._first_free(random_turn, {*self._leases, *holding}, all_read):
                if self._opens(id):
                    self.handed_out += 1
                    self._leases[id] = (tab, now + LEASE_SECONDS)
                    return id
            return None

    def _first_free(self, random_turn: bool, passed: set[str], all_read: bool) -> str | None:
        statuses: tuple[Status, ...] = ("open", "skipped") if all_read else ("open",)
        for status in statuses:
            for held_out in (random_turn, not random_turn):
                if id := self._first(status, held_out, passed):
                    return id
        return None

    def release(self, id: str) -> None:
        with self._lock:
            self._leases.pop(id, None)
