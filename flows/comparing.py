"""A restated period against the version that it replaces: what changed, and what each kind of change did."""

import json
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, fields
from itertools import chain
from pathlib import Path

from checks.controls.changes import settings_differences, setup_differences
from checks.figures import money
from flows.steps.once import value_only
from transforms.balances import HALF_A_CENT
from transforms.errors import TrueupError
from warehouse import named_sql, sql
from warehouse.book.folder import BookFolder
from warehouse.book.settings import FILE
from warehouse.code_version import code_version
from warehouse.run import outputs
from warehouse.run.step_outputs import ControlResults
from warehouse.run.workspace import Workspace
from warehouse.store import edits
from warehouse.store.closes import Close

_SQL = named_sql.queries("flows", "comparing")

CHANGES = ("release", "earlier_periods", "settings", "assumptions", "feeds")
"""In the order that they are made. `assumptions` has the products and tables too."""

Figures = dict[tuple[str, str, str], float]
"""By cohort, basis, and a balance, `gaap_profit` or `ceded_profit`."""


def figures_of(workspace: Workspace) -> Figures:
    with workspace.tables() as db:
        return {(cohort, basis, name): amount for cohort, basis, name, amount in named_sql.rows(db, _SQL["figures"])}


@dataclass(frozen=True)
class Restatement:
    """`workspace` has valued the period anew. `replaced` is its published version, which followed `replaced_prior`."""

    book: BookFolder
    workspace: Workspace
    replaced: Close
    replaced_prior: Close | None

    def write(self, out: ControlResults) -> None:
        with (
            tempfile.TemporaryDirectory(dir=self.workspace.folder, prefix="comparing.") as scratch,
            sql.connect() as db,
        ):
            before = Workspace(Path(scratch, "replaced"), self.workspace.period)
            before.restore(self.book, self.replaced)
            differences = {change: list(self._differences(change, before)) for change in CHANGES}
            changes = [change for change in CHANGES if differences[change]] or ["release"]
            outputs.write_rows(db, out.restatements, self._effects(changes, figures_of(before), Path(scratch)))
        rows = []
        for change, found in differences.items():
            rows += [{"change": change, "difference": difference} for difference in found]
        with sql.connect() as db:
            outputs.write_rows(db, out.restated_inputs, rows)

    def _effects(self, changes: list[str], before: Figures, scratch: Path) -> Iterator[dict[str, object]]:
        """Close the period again after each change in turn. One that can't be closed alone is joined to the next."""
        unmeasured = []
        for number, change in enumerate(changes, 1):
            unmeasured.append(change)
            try:
                is_last = number == len(changes)
                after = figures_of(self.workspace) if is_last else self._with(changes[:number], scratch / change)
            except TrueupError:
                continue
            for key in sorted(before | after):
                amount = after.get(key, 0.0) - before.get(key, 0.0)
                if abs(amount) >= HALF_A_CENT / 100:
                    cohort, basis, figure = key
                    yield {
                        "change": " + ".join(unmeasured),
                        "cohort": cohort,
                        "basis": basis,
                        "figure": figure,
                        "amount": amount,
                    }
            before = after
            unmeasured = []

    def _with(self, changes: Collection[str], folder: Path) -> Figures:
        """The period on today's code, with these changes and otherwise as it was."""
        stage = Workspace(folder, self.workspace.period)
        stage.keeps_earlier_defaults = self.replaced.keeps_earlier_defaults
        old = {name: digest for name, digest in self.replaced.inputs.items() if _change_of(name) not in changes}
        stage.restore_inputs(self.book, old)
        new = [name for name in self.workspace.input_hashes if _change_of(name) in changes]
        stage.copy_inputs(BookFolder(self.workspace.inputs, is_a_copy=True), new)
        if "earlier_periods" in changes:
            shutil.copytree(self.workspace.prior, stage.prior)
        elif self.replaced_prior:
            stage.restore_prior(self.book, self.replaced_prior)
        value_only(stage)
        figures = figures_of(stage)
        shutil.rmtree(folder)
        return figures

    def _differences(self, change: str, before: Workspace) -> Iterator[str]:
        now = self.workspace
        if change == "release" and self.replaced.code_version != code_version():
            yield f"The release was {self.replaced.code_version}, and is now {code_version()}"
        elif change == "earlier_periods" and self._prior_has_changed():
            yield f"It starts from the restated {now.period - 1}"
        elif change == "settings":
            yield from (cause.cause for cause in settings_differences(before.settings, now.settings))
        elif change == "assumptions":
            yield from (cause.cause for cause in chain.from_iterable(setup_differences(before.inputs, now.inputs)))
        elif change == "feeds":
            feeds = {name: digest for name, digest in now.input_hashes.items() if _change_of(name) == "feeds"}
            yield from edits.differences(self.replaced.feeds, feeds)
            yield from _changed_totals(_totals(before), _totals(now))

    def _prior_has_changed(self) -> bool:
        of_the_controls = [field.name for field in fields(ControlResults)]
        results = self.replaced_prior.results if self.replaced_prior else {}
        return any(
            self.workspace.prior_hashes.get(f"results/{name}.parquet") != digest
            for name, digest in results.items()
            if name not in of_the_controls
        )


def _change_of(file: str) -> str:
    if file.startswith("feeds/"):
        return "feeds"
    return "settings" if file == FILE else "assumptions"


def _totals(workspace: Workspace) -> dict[tuple[str, str], float]:
    """Of each file that was read: its rows, and each column's total."""
    totals = {}
    with workspace.tables() as db:
        for file, rows, of_columns in named_sql.rows(db, _SQL["totals"]):
            totals[file, "the number of rows"] = float(rows)
            totals |= {
                (file, f"the total of {column}"): float(total) for column, total in json.loads(of_columns).items()
            }
    return totals


def _changed_totals(before: Mapping[tuple[str, str], float], now: Mapping[tuple[str, str], float]) -> Iterator[str]:
    for (file, name), total in now.items():
        if before.get((file, name), total) != total:
            places = 0 if name.endswith("rows") else 2
            yield f"{file}: {name} was {money(before[file, name], places)} and is now {money(total, places)}"
