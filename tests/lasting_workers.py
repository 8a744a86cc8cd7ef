"""The flows that run in the tests' own process keep one worker throughout.

A worker is otherwise replaced when it has grown or been idle, and the next spends seconds on imports. Commands that the
tests start as processes of their own still do that.
"""

from joblib.externals.loky import process_executor

from inkstream.parallel import prepare_worker

IDLE_SECONDS = 3600
GROWTH_BYTES = 3 * 10**9


def prepare_lasting_worker(parent):
    process_executor._MAX_MEMORY_LEAK_SIZE = GROWTH_BYTES
    prepare_worker(parent)


def keep_workers():
    from inkstream.tasks import workers

    workers.IDLE_SECONDS = IDLE_SECONDS
    workers.prepare_worker = prepare_lasting_worker
