"""The child process that is our own Prefect server. It ends when its standard input closes, as it does
when its parent ends, however that happens."""

import asyncio
import gc
import os
import socket
import sys
import threading
import time
from pathlib import Path
from typing import Any

from filelock import FileLock

_GRACE_SECONDS = 3


def main() -> None:
    gc.set_threshold(200_000)  # As in the command, for a quicker start.
    listener = socket.create_server(("127.0.0.1", int(sys.argv[1])))
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    servers: list[Any] = []

    def follow_parent() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        for server in servers:
            server.should_exit = True
        time.sleep(_GRACE_SECONDS if servers else 0)
        os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()

    # Imported only now, so that the parent has the port at once.
    import uvicorn
    from prefect.server.api.server import create_app

    _prepare_database(Path(sys.argv[3]))
    app = create_app(ephemeral=sys.argv[2] == "brief", final=True)
    servers.append(uvicorn.Server(uvicorn.Config(app, log_level="warning")))
    servers[0].run([listener])
    os._exit(0)


def _prepare_database(database: Path) -> None:
    """Two closes may start together, and one may have been killed halfway through this."""
    from prefect.server.database import provide_database_interface

    ready = database.with_suffix(".ready")
    with FileLock(database.with_suffix(".lock")):
        if not (ready.exists() and database.exists()):
            ready.unlink(missing_ok=True)
            for leftover in database.parent.glob(f"{database.name}*"):
                leftover.unlink()
            asyncio.run(provide_database_interface().create_db())
            ready.touch()


if __name__ == "__main__":
    main()
