"""Runs Prefect's server with uvicorn, and spares it the work that it would repeat at every start.

It is run as a script in Prefect's home, with ``--host HOST --port PORT``, and imports nothing of inkstream.
"""

import argparse
import gc
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path
from typing import Any

YOUNG_OBJECTS = 300_000  # between two searches for garbage; starting makes a million, and next to no garbage
SHUTDOWN_SECONDS = 3
DATABASE = Path("prefect.db")


def _ask(statement: str) -> Any:
    with closing(sqlite3.connect(DATABASE, timeout=60)) as connection:
        return connection.execute(statement).fetchone()


def serve(host: str, port: int) -> None:
    """Loading the migrations takes a second even if none is due, so the home's database notes which Prefect has run them."""
    import prefect
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.settings import PREFECT_API_DATABASE_CONNECTION_URL as ADDRESS
    from prefect.settings import PREFECT_API_DATABASE_MIGRATE_ON_START as MIGRATE
    from prefect.settings import temporary_settings

    version = zlib.crc32(prefect.__version__.encode()) >> 1
    is_own = Path(ADDRESS.value().partition(":///")[2]).resolve() == DATABASE.resolve()
    is_ready = is_own and _ask("PRAGMA user_version") == (version,)

    class Server(uvicorn.Server):
        async def startup(self, sockets: Any = None) -> None:
            await super().startup(sockets)
            if self.started and is_own and not is_ready and MIGRATE.value():
                _ask(f"PRAGMA user_version = {version}")
            gc.freeze()

    with temporary_settings({MIGRATE: False} if is_ready else {}):
        config = uvicorn.Config(create_app(), host, port, log_level="error", timeout_graceful_shutdown=SHUTDOWN_SECONDS)
        Server(config).run()


if __name__ == "__main__":
    gc.set_threshold(YOUNG_OBJECTS)
    parser = argparse.ArgumentParser()
    parser.add_argument("--host")
    parser.add_argument("--port", type=int)
    serve(**vars(parser.parse_args()))
