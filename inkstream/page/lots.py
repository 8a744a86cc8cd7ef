"""The random share of some lines or samples, drawn by their ids, so that it never changes."""

import hashlib

RANDOM_SHARE = 0.2


def lot_of(id: str) -> float:
    """A number from 0 to 1. Any run of the smallest lots is a fair draw."""
    return int.from_bytes(_hashed(id)[:6]) / 2**48


def split_of(id: str) -> str:
    """Half of the random share calibrates a model, and the other half measures it."""
    if lot_of(id) >= RANDOM_SHARE:
        return "train"
    return "test" if _hashed(id)[-1] % 2 else "valid"


def _hashed(id: str) -> bytes:
    return hashlib.sha256(id.encode()).digest()
