"""The folder that a period is worked out in. It holds all that the steps read, so they never open the warehouse.

inputs/      copies of the book's files, taken once so that they can't change under the run
inputs/approved/   in the period when a version of the assumptions takes effect: its files and its impact
prior/       the previous close's settings and basis, and its results in prior/results/
STEP-KEY/    a step's output: a Parquet file for each table
"""

import shutil
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path

from transforms.errors import TrueupError
from transforms.model.plans import Plans
from transforms.periods import Period
from transforms.products.listed import with_separate_accounts
from warehouse import sql
from warehouse.book.folder import APPROVED, PLAN_FOLDERS, BookFolder
from warehouse.book.plan_files import read_plans
from warehouse.book.settings import FILE, Settings, read_settings
from warehouse.feeds import limits
from warehouse.resources import threads
from warehouse.store import archive, edits, schema
from warehouse.store.closes import Close

STEPS = ("ingest", "validate", "project", "value", "control")
_OFTEN_ABSENT = (
    "real_world_set", "risk_neutral_set", "scenario_outcomes", "corridor", "guarantees", "market_risk_benefits",
    "market_risk_movements", "unreported_claims", "starting_units",
)  # fmt: skip
"""Results that most books lack, and that then read as empty."""


class Workspace:
    def __init__(self, folder: Path, period: Period) -> None:
        self.folder, self.period = folder, period
        self.inputs, self.prior = folder / "inputs", folder / "prior"
        self._digests: dict[Path, str] = {}  # Taken as the files were copied.
        self.read: dict[str, list[str]] = {}  # The stamp and hash of each file that was copied from the book.
        self._is_new = True  # Not a published close, laid out again, which an older release may have made.

    def copy_inputs(self, book: BookFolder, names: Iterable[str] | None = None) -> None:
        """By default all that the period reads: the settings, the basis and its feeds."""

        def copy(name: str) -> tuple[str, str]:
            if (book.root / name).stat().st_size > limits.FILE_BYTES:
                raise TrueupError(
                    f"{name} is larger than {limits.FILE_BYTES >> 30} GB, the limit. Split it into parts."
                )
            stamp = edits.stamp(book.root / name)
            self.read[name] = [stamp, digest := archive.copy(book.root / name, self.inputs / name)]
            return name, digest

        with ThreadPoolExecutor(threads()) as pool:
            copied = pool.map(copy, book.setup_files() + book.feed_files(self.period) if names is None else names)
            self._digests |= {self.inputs / name: digest for name, digest in copied}

    def restore_inputs(self, book: BookFolder, hashes: Mapping[str, str]) -> None:
        self._restore(book, {self.inputs / name: digest for name, digest in hashes.items()})

    def _restore(self, book: BookFolder, files: Mapping[Path, str]) -> None:
        with ThreadPoolExecutor(threads()) as pool:
            list(pool.map(partial(archive.restore, book), files.values(), files))
        self._digests |= files

    def restore(self, book: BookFolder, close: Close) -> None:
        """Lay a published close out again: its settings, basis and results, without its feeds."""
        self.restore_inputs(book, close.setup)
        self._is_new = False
        results = self.new_output(STEPS[-1])
        self._restore(book, {results / f"{name}.parquet": digest for name, digest in close.results.items()})
        # The cohorts' locked rates are the close's own.
        archive.restore(book, close.results["cohorts"], self.prior / "results" / "cohorts.parquet")

    def restore_prior(self, book: BookFolder, close: Close) -> None:
        results = {f"results/{name}.parquet": digest for name, digest in close.results.items()}
        self._restore(book, {self.prior / name: digest for name, digest in {**close.setup, **results}.items()})

    def follow(self, earlier: "Workspace") -> None:
        """Take as the prior close one that has been worked out, but not published."""
        shutil.copytree(earlier.inputs, self.prior, ignore=shutil.ignore_patterns("feeds"))
        (self.prior / "results").mkdir()
        for path in earlier.results().values():
            shutil.copyfile(path, self.prior / "results" / path.name)

    @property
    def feed_folder(self) -> str:
        return f"feeds/{self.period}"

    @cached_property
    def input_hashes(self) -> dict[str, str]:
        return self._hashes(self.inputs)

    @cached_property
    def prior_hashes(self) -> dict[str, str]:
        return self._hashes(self.prior)

    @cached_property
    def settings(self) -> Settings:
        return read_settings(self.inputs)

    @cached_property
    def plans(self) -> Plans:
        return _basis(self.inputs, self.input_hashes)

    @property
    def may_use_scenarios(self) -> bool:
        sections = self.settings.defaults, *self.settings.cohorts.values()
        return bool(with_separate_accounts(self.plans)) or any(own.benefit_ratio == "scenarios" for own in sections)

    @cached_property
    def prior_settings(self) -> Settings | None:
        return read_settings(self.prior) if (self.prior / FILE).exists() else None

    @cached_property
    def prior_plans(self) -> Plans:
        return _basis(self.prior, self.prior_hashes)

    @cached_property
    def last_reading(self) -> str:
        """How the last close read its extract."""
        if not (readings := self.prior / "results" / "readings.parquet").exists():
            return ""
        with sql.connect() as db:
            query = f"SELECT coalesce(min(how), '') FROM {sql.parquet(readings)} WHERE layout = 'inforce'"
            return str(sql.one(db, query)[0])

    @property
    def approved(self) -> Path:
        """Where the products, assumptions and tables are that this close should be using."""
        return self.inputs / APPROVED if (self.inputs / APPROVED).exists() else self.prior

    @cached_property
    def approved_plans(self) -> Plans:
        return self.prior_plans if self.approved == self.prior else _basis(self.approved, self._hashes(self.approved))

    def _hashes(self, folder: Path) -> dict[str, str]:
        files = sorted(path for path in folder.rglob("*") if path.is_file())
        return {path.relative_to(folder).as_posix(): self._digests.get(path) or archive.sha256(path) for path in files}

    def new_output(self, step: str) -> Path:
        """A folder for a step that no later run will reuse, and so needs no key."""
        (folder := self.folder / f"{step}-once").mkdir()
        return folder

    def outputs(self) -> dict[str, Path]:
        """Every table that the finished steps have written. A later step's replaces an earlier one's."""
        return {
            path.stem: path
            for step in STEPS
            for path in sorted(self.folder.glob(f"{step}-*/*.*"))
            if path.suffix in (".parquet", ".plain", ".parts")
        }

    def results(self) -> dict[str, Path]:
        """The outputs that are kept."""
        return {name: path for name, path in self.outputs().items() if name in schema.archived_results()}

    @contextmanager
    def tables(self) -> Iterator[sql.Connection]:
        """A connection that sees the outputs so far by name, and the prior close's as `prior.NAME`."""
        with sql.connect() as db:
            db.execute(f"SET temp_directory = {sql.text(self.folder / 'spill')}; CREATE SCHEMA prior")
            own, kept = self.outputs(), schema.archived_results()
            before = {path.stem: path for path in (self.prior / "results").glob("*.parquet")}
            views = [
                f"{name} AS FROM {sql.output(path)}" for name, path in own.items() if name not in kept or self._is_new
            ]
            views += [
                f"{name} AS {schema.in_full(name, own.get(name))}"
                for name in kept
                if not self._is_new or (name in _OFTEN_ABSENT and name not in own)
            ]
            views += [f"prior.{name} AS {schema.in_full(name, before.get(name))}" for name in kept]
            db.execute("".join(f"CREATE VIEW {view};" for view in views))
            yield db


_BASES: dict[tuple[tuple[str, str], ...], Plans] = {}


def _basis(folder: Path, hashes: Mapping[str, str]) -> Plans:
    """Most periods have the same files as the one before, so each set of contents is read once."""
    contents = tuple((name, digest) for name, digest in hashes.items() if name.startswith((*PLAN_FOLDERS, FILE)))
    if contents not in _BASES:
        _BASES[contents] = read_plans(folder)
    return _BASES[contents]
