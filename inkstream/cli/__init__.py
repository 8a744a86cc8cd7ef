"""The command line. Each command imports what it needs when it runs, so that `read` starts fast."""

import atexit
import gc
import os
import signal
import sys


def main() -> None:
    # Work is spread over samples and stages; threads inside one small matrix product would only compete with that.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage. Searching them all, again and again and at exit, slows a short read.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a run that is told to stop tidies up as after Ctrl-C

    from inkstream.cli.app import app
    from inkstream.errors import InkstreamError

    try:
        app(prog_name="inkstream")
    except InkstreamError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"error: {error.filename or 'a file'}: {(error.strerror or str(error)).lower()}", file=sys.stderr)
        sys.exit(2)
