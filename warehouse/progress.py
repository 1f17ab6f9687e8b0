"""What a command is busy with, said whenever it has been silent for a few seconds.

The work names itself and counts its batches, which costs nothing if no one is `telling`.
"""

import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from transforms.errors import TrueupError

VARIABLE = "TRUEUP_PROGRESS"
_USUAL_SECONDS = 3.0


@dataclass(eq=False)
class _Work:
    name: str
    began: float = field(default_factory=time.monotonic)
    batches: int = 0

    def __str__(self) -> str:
        batches = f", {self.batches:,} batch{'es' * (self.batches > 1)} done" if self.batches else ""
        return f"{self.name}: {math.ceil(time.monotonic() - self.began)} s so far{batches}"


@dataclass
class _State:
    """`in_hand` has the innermost work last. None there is a wait for the user, or a server's wait for requests."""

    in_hand: list[_Work | None] = field(default_factory=list)
    last_said: float = 0.0


_state = _State()


@contextmanager
def _in_hand(work: _Work | None) -> Iterator[None]:
    _state.in_hand.append(work)
    try:
        yield
    finally:
        _state.in_hand.remove(work)


@contextmanager
def doing(name: str) -> Iterator[None]:
    with _in_hand(_Work(name)):
        yield


@contextmanager
def paused() -> Iterator[None]:
    """While the command waits for someone else."""
    with _in_hand(None):
        yield
        said()


def batch_done() -> None:
    for work in _state.in_hand[-1:]:
        if work:
            work.batches += 1


def said() -> None:
    """The command has just shown something of its own."""
    _state.last_said = time.monotonic()


def _seconds() -> float:
    given = os.environ.get(VARIABLE) or str(_USUAL_SECONDS)
    if not (given.isascii() and given.replace(".", "", 1).isdigit()):
        raise TrueupError(f"{VARIABLE} is '{given}'. Give a number of seconds, like 10, or 0 for no progress.")
    return float(given)


@contextmanager
def telling(name: str, say: Callable[[str], None]) -> Iterator[None]:
    """From another thread, `say` what is in hand after each silence. `name` is for work that has none of its own."""
    seconds = min(_seconds(), threading.TIMEOUT_MAX)
    ended = threading.Event()

    def watch() -> None:
        while seconds and not ended.wait(_state.last_said + seconds - time.monotonic()):
            if time.monotonic() >= _state.last_said + seconds:
                said()
                in_hand = list(_state.in_hand)
                if in_hand and None not in in_hand:
                    say(str(in_hand[-1]))

    said()
    watcher = threading.Thread(target=watch, name="progress", daemon=True)
    with doing(name):
        watcher.start()
        try:
            yield
        finally:
            ended.set()
            watcher.join()
