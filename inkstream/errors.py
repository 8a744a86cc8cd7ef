"""Everything that inkstream raises on purpose. Each message names the file or setting, and the cause."""


class InkstreamError(Exception):
    """Base of all errors that a user can put right."""


class SampleError(InkstreamError):
    """One sample can't be used; a batch goes on without it."""


class UnreachableError(SampleError):
    """An input can't be had or read just now. Another run may succeed, so this is not cached."""


class BlankError(SampleError):
    """A sample holds no writing."""


class DataError(InkstreamError):
    """A data set or a lexicon can't be used."""


class ConfigError(InkstreamError):
    """A setting is unknown or has a wrong value."""


class ModelError(InkstreamError):
    """A model can't be opened or written."""


class StorageError(InkstreamError):
    """The disk, a server or a worker has failed. Finished stages are kept."""


class InputWarning(UserWarning):
    """Something about a file had to be guessed. The message names the file and the guess."""


class ConflictError(InkstreamError):
    """Another tab of the browser has changed something in the meantime. `version` is that of a text that it names."""

    def __init__(self, message: str, version: str | None = None) -> None:
        super().__init__(message)
        self.version = version


class UnknownError(DataError):
    """An id names no page, line or sample."""
