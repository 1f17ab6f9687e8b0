"""Keeps a worker running for as long as the pages are served, and sends reminders."""

import logging
import subprocess
import sys
import threading
from contextlib import suppress

from transforms.errors import in_words
from trueup.serving.reminding import remind
from warehouse import platforms
from warehouse.book.folder import BookFolder
from warehouse.book.server_settings import ServerSettings
from warehouse.store import jobs

log = logging.getLogger("trueup")

_SECONDS_BETWEEN_ROUNDS = 30


class Background:
    def __init__(self, book: BookFolder, settings: ServerSettings, address: str | None) -> None:
        self.book = book
        self.settings = settings
        self.address = address
        self._worker: subprocess.Popen[bytes] | None = None
        self._turn = threading.Lock()
        self._acted = threading.Event()
        self._is_stopped = False

    def start(self) -> None:
        self.call_worker()
        threading.Thread(target=self._go_round, daemon=True).start()

    def stop(self) -> None:
        with self._turn:
            self._is_stopped = True
            self._acted.set()
            self._end_worker()

    def call_worker(self) -> None:
        """Tell it to look for jobs. One that has died is replaced."""
        with self._turn:
            if self._is_stopped:
                return
            if not self._worker or self._worker.poll() is not None:
                self._end_worker()
                command = [sys.executable, "-P", "-m", "trueup.serving.worker", str(self.book.root)]
                self._worker = subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, **platforms.beyond_ctrl_c())
            assert self._worker.stdin
            with suppress(OSError):
                self._worker.stdin.write(b"\n")

    def someone_has_acted(self) -> None:
        """It may now be someone else's turn."""
        self._acted.set()

    def _end_worker(self) -> None:
        if self._worker and self._worker.stdin:
            with suppress(OSError):
                self._worker.stdin.close()
            self._worker.wait()

    def _go_round(self) -> None:
        while not self._is_stopped:
            self._acted.clear()
            try:
                if jobs.active(self.book):
                    self.call_worker()
                remind(self.book, self.settings, self.address)
            except Exception as error:  # The next round may do better, and must come.
                log.warning("The reminders could not be worked out: %s", in_words(error))
            self._acted.wait(_SECONDS_BETWEEN_ROUNDS)
