"""Files from the Hugging Face Hub. Looking in its cache imports nothing, as reading must start fast."""

import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from inkstream.environment import WeightPlaces
from inkstream.errors import ModelError

TIME_OUT = 4  # seconds that the hub has to answer
ASK_EVERY = 24 * 3600  # seconds


def cached_folders(repository: str, places: WeightPlaces) -> list[Path]:
    """One for each version of a repository that has been downloaded, the newest first."""
    snapshots = places.hub_cache.glob(f"models--{repository.replace('/', '--')}/snapshots/*/")
    return sorted(snapshots, key=lambda folder: -folder.stat().st_mtime)


def may_ask(repository: str, places: WeightPlaces) -> bool:
    """Whether a download that nobody has asked for may be tried. A yes is noted, and the next comes a day later."""
    if places.offline:
        return False
    note = places.hub_cache / ".locks" / f"inkstream--{repository.replace('/', '--')}.asked"
    try:
        if note.exists() and abs(time.time() - note.stat().st_mtime) < ASK_EVERY:
            return False
        note.parent.mkdir(parents=True, exist_ok=True)
        note.touch()
    except OSError:  # then the download could not be kept either
        return False
    return True


def download(repository: str, names: Sequence[str], places: WeightPlaces, with_token: bool = False) -> Path:
    """The folder that holds the files. Raises `ModelError` with the cause alone."""
    if places.offline:
        raise ModelError("it is not in the cache, and HF_HUB_OFFLINE is set")
    places.prepare_hub()
    import huggingface_hub as hub

    print(
        f"Asking the Hugging Face Hub for the weights {repository}, which are then kept.", file=sys.stderr, flush=True
    )
    token = None if with_token else False
    try:
        # A download would try again and again where there is no connection, and this call gives up at once.
        address = hub.hf_hub_url(repository, names[0], endpoint=places.hub)
        version = hub.get_hf_file_metadata(address, token=token, timeout=TIME_OUT, endpoint=places.hub).commit_hash
        options: dict[str, Any] = {
            "revision": version,
            "cache_dir": places.hub_cache,
            "token": token,
            "endpoint": places.hub,
        }
        files = [hub.hf_hub_download(repository, name, etag_timeout=TIME_OUT, **options) for name in names]
    except Exception as error:  # those of the library and of its HTTP client have no common class
        cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
        raise ModelError(f"it can't be downloaded ({cause})") from None
    return Path(files[0]).parent
