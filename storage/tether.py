"""Runs a command for as long as standard input stays open, so that no server outlives its owner, even a killed one."""

import contextlib
import os
import signal
import subprocess
import sys
import threading

PATIENCE = 15  # seconds for a clean stop


def main(command: list[str]) -> None:
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)

    def stop(how: int) -> None:
        with contextlib.suppress(OSError):
            if hasattr(os, "killpg"):
                os.killpg(child.pid, how)
            else:
                child.kill()

    def watch() -> None:
        os.read(0, 1)
        stop(signal.SIGTERM)
        threading.Event().wait(PATIENCE)
        stop(9)

    threading.Thread(target=watch, daemon=True).start()
    code = child.wait()
    stop(9)  # whatever it has left behind
    sys.exit(code)


if __name__ == "__main__":
    main(sys.argv[1:])
