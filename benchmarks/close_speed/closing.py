"""Timing the closes of a simulated book, by this release and perhaps by another beside it."""

import argparse
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from benchmarks.timing import Ran, python

STEPS = ("ingest", "validate", "project", "value", "control", "publish")
FIRST = "2026-01"
SECOND = "2026-02"


def parser(about: str | None) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=about)
    made.add_argument("--against", type=Path, metavar="CHECKOUT", help="another release, to close the same books")
    made.add_argument(
        "--keep", type=Path, metavar="FOLDER", help="where to keep the books, and that release's first closes"
    )
    made.add_argument("--rounds", type=int, default=1, help="how often to close each, in turns. The median is shown")
    return made


@dataclass(frozen=True)
class Close:
    ran: Ran
    start_up: float

    @property
    def steps(self) -> dict[str, float]:
        lines = (re.fullmatch(r"\S+  (\w+) +([\d.]+) s\s*", line) for _, line in self.ran.said)
        return {line[1]: float(line[2]) for line in lines if line}

    @property
    def seconds(self) -> float:
        """Less start-up."""
        return self.ran.seconds - self.start_up


@dataclass(frozen=True)
class Release:
    """This one, unless it has a `source`. Its books are in `folder`."""

    folder: Path
    source: Path | None = None

    def run(self, *arguments: object) -> Ran:
        return python("-m", "trueup", *arguments, source=self.source)

    def simulate(self, book: Path, policies: int, annuities: int) -> None:
        self.run("demo", book, "--policies", policies, "--annuities", annuities, "--months", 2, "--clean", "--no-close")

    @cached_property
    def start_up(self) -> float:
        """All but the steps of a close of 20 policies. The one before it sets Prefect up, and compiles."""
        with tempfile.TemporaryDirectory(dir=self.folder) as scratch:
            self.simulate(book := Path(scratch, "book"), 20, 20)
            self.run("-C", book, "close", FIRST)
            least = Close(self.run("-C", book, "close", SECOND), 0.0)
        return least.seconds - sum(least.steps.values())

    def close(self, book: Path, period: str, to: Path, *options: str) -> Close:
        """Close a copy of the book, which is left in `to`."""
        start_up = self.start_up
        shutil.rmtree(to, ignore_errors=True)
        shutil.copytree(book, to, ignore=shutil.ignore_patterns("feeds"))
        (to / "feeds").symlink_to((book / "feeds").resolve())
        return Close(self.run("-C", to, "close", period, *options), start_up)


class Bench:
    """The books are simulated by any other release, since an older one may not read this one's."""

    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self.rounds = options.rounds
        self.ours = Release(scratch)
        kept = options.keep or scratch / "kept"
        kept.mkdir(exist_ok=True)
        self.theirs = Release(kept, options.against) if options.against else None
        self._maker = self.theirs or Release(kept)

    def book(self, name: str, write: Callable[[Path], None]) -> Path:
        if not (book := self._maker.folder / name).exists():
            write(book)
        return book

    def simulated(self, policies: int, annuities: int) -> Path:
        return self.book(f"{policies}-{annuities}", lambda book: self._maker.simulate(book, policies, annuities))

    def closes(self, book: Path, is_compared: bool = True) -> dict[str, Close]:
        """Our `first` close, our `second`, and `theirs` of the second month. Each leaves a book of its name.

        A book that is not compared is closed only once, and only by this release.
        """
        scratch = self.ours.folder
        first = self.ours.close(book, FIRST, scratch / "first")
        turns = {"second": (self.ours, scratch / "first")}
        if self.theirs and is_compared:
            if not (closed := book.with_name(f"{book.name}-closed")).exists():
                self.theirs.close(book, FIRST, closed)
            turns["theirs"] = self.theirs, closed
        timed: dict[str, list[Close]] = {name: [] for name in turns}
        for _ in range(self.rounds if is_compared else 1):
            for name, (release, closed) in turns.items():
                timed[name].append(release.close(closed, SECOND, scratch / name))
        medians = {name: sorted(each, key=lambda close: close.seconds)[len(each) // 2] for name, each in timed.items()}
        return {"first": first, **medians}


@contextmanager
def bench(options: argparse.Namespace) -> Iterator[Bench]:
    with tempfile.TemporaryDirectory() as scratch:
        yield Bench(options, Path(scratch))


def show(columns: Mapping[str, Close], more: Mapping[str, Sequence[str]] = {}) -> None:
    closes = columns.values()
    rows = {
        **{f"`{step}`, s": [f"{close.steps[step]:.1f}" for close in closes] for step in STEPS},
        "The whole command, s": [f"{close.ran.seconds:.1f}" for close in closes],
        "Less start-up, s": [f"{close.seconds:.1f}" for close in closes],
        "Peak memory, GB": [f"{close.ran.peak:.2f}" for close in closes],
        "Longest silence, s": [f"{close.ran.longest_silence:.1f}" for close in closes],
        **more,
    }
    print(f"| | {' | '.join(columns)} |\n|---|{'--:|' * len(columns)}")
    for label, cells in rows.items():
        print(f"| {label} | {' | '.join(cells)} |", flush=True)
