"""The process that does a book's jobs in turn. It keeps its imports, its kernels and its Prefect server between them.

It is apart from the pages' own process, so that they stay quick during a close, and outlive one that runs out of
memory. It ends when its standard input does. A close is safe to end at any moment, and the next worker takes it up.
"""

import gc
import logging
import os
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path

from filelock import FileLock

from flows.runtime.server import Server, prefect_server
from transforms.errors import TrueupError
from warehouse.book.folder import BookFolder
from warehouse.store import jobs

_SECONDS_BETWEEN_LOOKS = 2


class _Prefect:
    """One server for every job, unless it dies."""

    def __init__(self) -> None:
        self.stack = ExitStack()
        self.server: Server | None = None

    def __call__(self) -> Server:
        if not self.server or (self.server.process and self.server.process.poll() is not None):
            self.server = None
            self.stack.close()
            self.server = self.stack.enter_context(prefect_server())
        return self.server


def _listen(called: threading.Event) -> None:
    """The server writes a line when it has added a job."""
    while os.read(sys.stdin.fileno(), 1024):
        called.set()
    os._exit(0)


def main(book: BookFolder) -> None:
    gc.set_threshold(200_000)  # As the command does.
    log = logging.getLogger("trueup")
    log.addHandler(logging.StreamHandler(sys.stderr))
    log.propagate = False
    logging.getLogger("great_expectations").setLevel(logging.WARNING)  # Prefect would print its every remark.
    called = threading.Event()
    threading.Thread(target=_listen, args=[called], daemon=True).start()

    # With two servers on a book, one's worker waits. So a job that says it is running was cut short.
    book.jobs.mkdir(exist_ok=True)
    with FileLock(book.jobs / "worker.lock"):
        prefect = _Prefect()
        with suppress(TrueupError, OSError):  # The first job that needs it will say why.
            prefect()
        import flows.close  # noqa: F401
        from trueup.serving.doing import do

        while True:
            called.clear()
            if waiting := jobs.active(book):
                do(book, waiting[0], prefect)
                jobs.forget_old(book)
            else:
                called.wait(_SECONDS_BETWEEN_LOOKS)


if __name__ == "__main__":
    main(BookFolder.at(Path(sys.argv[1])))
