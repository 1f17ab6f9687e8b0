"""The folder that a period is worked out in. It holds all that the steps read, so they never open the warehouse.

inputs/            copies of the book's files, taken once so that they can't change under the run
inputs/approved/   in the period when a version of the assumptions takes effect: its files and its impact
prior/             the previous close's settings and plans, its release, and its results in prior/results/
original/          in a restatement: the settings, plans and roll-forward of the period's first version
STEP-KEY/          a step's output: a Parquet file for each table
"""

import json
import shutil
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from transforms.errors import TrueupError
from transforms.measures import Measures
from transforms.model.plans import Plans
from transforms.periods import Period
from transforms.products.listed import indexed_products
from transforms.reinsurance.treaties import Treaties
from warehouse import sql
from warehouse.book.folder import APPROVED, APPROVED_IMPACTS, PLAN_FOLDERS, BookFolder
from warehouse.book.plan_files import PlanFiles, read_plan_files
from warehouse.book.settings import FILE, Settings, read_settings
from warehouse.code_version import code_version
from warehouse.feeds import limits
from warehouse.resources import threads
from warehouse.run import tables
from warehouse.run.setup import Setup, may_use_scenarios
from warehouse.run.step_outputs import Feeds, Valuation
from warehouse.store import archive, edits, schema
from warehouse.store.closes import Close
from warehouse.tables.reading import TableReading

STEPS = ("ingest", "validate", "project", "value", "control")

_RELEASE = "release.txt"


class Workspace:
    def __init__(self, folder: Path, period: Period) -> None:
        self.folder = folder
        self.period = period
        self.inputs = folder / "inputs"
        self.prior = folder / "prior"
        self.prior_results = self.prior / "results"
        self.original = folder / "original"
        self.original_results = self.original / "results"
        self.read: dict[str, list[str]] = {}  # The stamp and hash of each file that was copied from the book.
        self.is_governed = False  # Whether only approved files were taken.
        self.keeps_earlier_defaults = False  # As any close of the same book says.
        self.rules_of_its_release: Collection[str] | None = None  # To re-perform an earlier release's close.
        self.may_sample = True  # Likewise. Before format 11 a close valued every contract each time.
        self._digests: dict[Path, str] = {}  # Taken as the files were copied.
        self._is_published = False  # A published close, laid out again, which an older release may have made.

    # Filling the folder.

    def copy_inputs(self, book: BookFolder, names: Iterable[str] | None = None) -> None:
        """By default all that the period reads: the settings, the plans and its feeds."""

        def copy(name: str) -> tuple[str, str]:
            source = book.path_of(name)
            if source.stat().st_size > limits.FILE_BYTES:
                raise TrueupError(
                    f"{name} is larger than {limits.FILE_BYTES >> 30} GB, the limit. Split it into parts."
                )
            stamp = edits.stamp(source)
            digest = archive.copy(source, self.inputs / name)
            self.read[name] = [stamp, digest]
            return name, digest

        if names is None:
            names = book.setup_files() + book.feed_files(self.period)
        with ThreadPoolExecutor(threads()) as pool:
            self._digests |= {self.inputs / name: digest for name, digest in pool.map(copy, names)}

    def restore_inputs(self, book: BookFolder, hashes: Mapping[str, str]) -> None:
        self._restore(book, {self.inputs / name: digest for name, digest in hashes.items()})

    def keep_approved(self, book: BookFolder, files: Mapping[str, str], versions: list[dict[str, Any]]) -> None:
        """The files of the versions that take effect in this period, and what is kept of each version."""
        self.restore_inputs(book, {f"{APPROVED}/{name}": digest for name, digest in files.items()})
        (self.inputs / APPROVED_IMPACTS).write_text(json.dumps(versions, sort_keys=True), encoding="utf-8")
        self._digests.pop(self.inputs / APPROVED_IMPACTS, None)

    def restore(self, book: BookFolder, close: Close) -> None:
        """Lay a published close out again: its settings, plans and results, without its feeds."""
        self.restore_inputs(book, close.setup)
        self._is_published = True
        self.keeps_earlier_defaults = close.keeps_earlier_defaults
        results = self.new_output(STEPS[-1])
        self._restore(book, {results / f"{name}.parquet": digest for name, digest in close.results.items()})
        # The cohorts' locked rates are the close's own.
        cohorts = Valuation.at(self.prior_results).cohorts
        archive.restore(book, close.results[cohorts.name], cohorts.path)

    def restore_prior(self, book: BookFolder, close: Close) -> None:
        files = {self.prior / name: digest for name, digest in close.setup.items()}
        files |= {self.prior_results / f"{name}.parquet": digest for name, digest in close.results.items()}
        self._restore(book, files)
        (self.prior / _RELEASE).write_text(close.code_version, encoding="utf-8")
        self.keeps_earlier_defaults = close.keeps_earlier_defaults

    def restore_original(self, book: BookFolder, close: Close) -> None:
        rollforward = Valuation.at(self.original_results).rollforward
        files = {self.original / name: digest for name, digest in close.setup.items()}
        self._restore(book, files | {rollforward.path: close.results[rollforward.name]})
        self.keeps_earlier_defaults = close.keeps_earlier_defaults

    def follow(self, earlier: "Workspace") -> None:
        """Take as the prior close one that has been worked out, but not published."""
        shutil.copytree(earlier.inputs, self.prior, ignore=shutil.ignore_patterns("feeds"))
        self.prior_results.mkdir()
        for path in earlier.results().values():
            shutil.copyfile(path, self.prior_results / path.name)
        (self.prior / _RELEASE).write_text(code_version(), encoding="utf-8")
        self.keeps_earlier_defaults = earlier.keeps_earlier_defaults

    @property
    def prior_was_only_checked(self) -> bool:
        """Then its contracts have yet to lock what their first valuation will."""
        return self.prior_results.exists() and not Valuation.at(self.prior_results).cohorts.path.exists()

    def _restore(self, book: BookFolder, files: Mapping[Path, str]) -> None:
        with ThreadPoolExecutor(threads()) as pool:
            list(pool.map(partial(archive.restore, book), files.values(), files))
        self._digests |= files

    # The inputs.

    @property
    def feed_folder(self) -> str:
        return f"feeds/{self.period}"

    @cached_property
    def input_hashes(self) -> dict[str, str]:
        return self._hashes(self.inputs)

    @property
    def setup_hashes(self) -> dict[str, str]:
        """Of the settings, products, assumptions and tables."""
        return {name: digest for name, digest in self.input_hashes.items() if name.startswith((*PLAN_FOLDERS, FILE))}

    @cached_property
    def prior_hashes(self) -> dict[str, str]:
        return self._hashes(self.prior)

    @cached_property
    def settings(self) -> Settings:
        settings = read_settings(self.inputs)
        return settings.with_earlier_defaults() if self.keeps_earlier_defaults else settings

    @cached_property
    def plans(self) -> Plans:
        return _plan_files(self.inputs, self.input_hashes).plans

    @property
    def treaties(self) -> Treaties:
        return _plan_files(self.inputs, self.input_hashes).treaties

    @property
    def table_readings(self) -> Sequence[TableReading]:
        return _plan_files(self.inputs, self.input_hashes).table_readings

    @property
    def feeds(self) -> list[str]:
        """The feed files that the book has a use for."""
        return self.settings.feeds_with(bool(indexed_products(self.plans)))

    @property
    def may_use_scenarios(self) -> bool:
        return may_use_scenarios(self.settings, self.plans)

    @cached_property
    def prior_settings(self) -> Settings | None:
        return read_settings(self.prior) if (self.prior / FILE).exists() else None

    @property
    def prior_release(self) -> str:
        return (self.prior / _RELEASE).read_text(encoding="utf-8")

    @cached_property
    def original_settings(self) -> Settings:
        return read_settings(self.original)

    @cached_property
    def prior_plans(self) -> Plans:
        return _plan_files(self.prior, self.prior_hashes).plans

    @property
    def approved(self) -> Path:
        """Where the products, assumptions and tables are that this close should be using."""
        return self.inputs / APPROVED if (self.inputs / APPROVED).exists() else self.prior

    @property
    def baseline(self) -> Path | None:
        """What the control of changes holds them to. A restated first period is held to its first version."""
        return next((folder for folder in (self.approved, self.original) if (folder / FILE).exists()), None)

    @cached_property
    def approved_settings(self) -> Settings | None:
        """Only in a governed book does a version of the assumptions cover book.toml."""
        if any(version.get("covers_settings") for version in self.approved_versions):
            return read_settings(self.approved)
        return self.prior_settings or (self.original_settings if self.original.exists() else None)

    @property
    def approved_versions(self) -> list[dict[str, Any]]:
        """What is kept of each version that takes effect in this period."""
        path = self.inputs / APPROVED_IMPACTS
        return list(json.loads(path.read_text(encoding="utf-8"))) if path.exists() else []

    @cached_property
    def approved_plans(self) -> Plans:
        if self.approved == self.prior:
            return self.prior_plans
        return _plan_files(self.approved, self._hashes(self.approved)).plans

    @cached_property
    def setup(self) -> Setup:
        return Setup(
            period=self.period,
            settings=self.settings,
            plans=self.plans,
            prior_settings=self.prior_settings,
            prior_plans=self.prior_plans,
            approved_plans=self.approved_plans,
            approved_impact=self._approved_impact(),
            prior_results=self.prior_results,
            treaties=self.treaties,
            prior_treaties=_plan_files(self.prior, self.prior_hashes).treaties,
            approved_treaties=self._approved_treaties(),
            prior_release=self.prior_release if (self.prior / _RELEASE).exists() else None,
            mrb_sample=self.settings.ldti.mrb_sample if self.may_sample else 0,
        )

    def _approved_treaties(self) -> Treaties:
        hashes = self.prior_hashes if self.approved == self.prior else self._hashes(self.approved)
        return _plan_files(self.approved, hashes).treaties

    def _approved_impact(self) -> dict[str, Measures]:
        impact: dict[str, Measures] = defaultdict(Measures)
        for version in self.approved_versions:
            for cohort, change in version["present"].items():
                impact[cohort] += Measures(*change)
        return dict(impact)

    @cached_property
    def last_reading(self) -> str:
        """How the last close read its extract."""
        readings = Feeds.at(self.prior_results).readings
        if not readings.written():
            return ""
        with sql.connect() as db:
            return str(sql.one(db, f"SELECT coalesce(min(how), '') {readings.query()} WHERE layout = 'inforce'")[0])

    def _hashes(self, folder: Path) -> dict[str, str]:
        files = sorted(path for path in folder.rglob("*") if path.is_file())
        return {path.relative_to(folder).as_posix(): self._digests.get(path) or archive.sha256(path) for path in files}

    # The outputs.

    def new_output(self, step: str) -> Path:
        """A folder for a step that no later run will reuse, and so needs no key."""
        folder = self.folder / f"{step}-once"
        folder.mkdir()
        return folder

    def outputs(self) -> dict[str, Path]:
        """Every table that the finished steps have written. A later step's replaces an earlier one's."""
        paths: dict[str, Path] = {}
        for step in STEPS:
            written = sorted(self.folder.glob(f"{step}-*/*.*"))
            paths |= {path.stem: path for path in written if path.suffix in tables.SUFFIXES}
        return paths

    def results(self) -> dict[str, Path]:
        """The outputs that are kept."""
        return {name: path for name, path in self.outputs().items() if name in schema.archived_results()}

    def tables(self) -> AbstractContextManager[sql.Connection]:
        """A connection that sees all the outputs so far, to look into a run. A result that is not there is empty.

        The steps themselves use `tables.connect`, and see only what they are given.
        """
        written = self.outputs()
        queries = {name: f"FROM {sql.output(path)}" for name, path in written.items()}
        for name in schema.archived_results():
            if self._is_published or name not in written:
                queries[name] = schema.in_full(name, written.get(name))
        return tables.connect_to(self.prior_results, queries)


_PLANS_BY_CONTENTS: dict[tuple[tuple[str, str], ...], PlanFiles] = {}


def _plan_files(folder: Path, hashes: Mapping[str, str]) -> PlanFiles:
    """Most periods have the same files as the one before, so each set of contents is read once."""
    contents = tuple((name, digest) for name, digest in hashes.items() if name.startswith((*PLAN_FOLDERS, FILE)))
    if contents not in _PLANS_BY_CONTENTS:
        _PLANS_BY_CONTENTS[contents] = read_plan_files(folder)
    return _PLANS_BY_CONTENTS[contents]
