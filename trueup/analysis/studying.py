"""A closed period's cohorts, as the studies of `trueup scenarios` take them."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from transforms.accounting.earnings import future_profits
from transforms.errors import TrueupError
from transforms.lines import Floats
from transforms.periods import Period
from transforms.products.listed import with_separate_accounts
from transforms.projection.projector import Projector
from transforms.scenarios.sets import Scenarios
from transforms.stochastic.runs import Runs
from transforms.studies.cash_flows import CashFlows, cash_flows
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.findings import did_you_mean
from warehouse.run import bases, policy_batches, records, scenario_sets, workers
from warehouse.run.scenario_sets import RISK_FREE, RISK_NEUTRAL
from warehouse.run.workspace import Workspace
from warehouse.store import closes


@dataclass(frozen=True)
class Studied:
    workspace: Workspace
    db: sql.Connection
    cohorts: Sequence[str]

    @cached_property
    def projector(self) -> Projector:
        db, workspace = self.db, self.workspace
        return Projector(workspace.period, records.terms(db, workspace.settings), records.current_plans(db, workspace))

    @cached_property
    def months(self) -> int:
        return scenario_sets.months_needed(self.db, list(self.cohorts), self.projector.current, self.workspace.period)

    def _batches(self, variable: bool | None = None) -> Iterator[pd.DataFrame]:
        cohorts = [c for c in self.cohorts if variable in (None, self.projector.terms[c].has_separate_account)]
        return policy_batches.in_force(self.db, f"cohort IN {sql.texts(cohorts)}")

    def scenarios(self, kind: str) -> Scenarios:
        """The close's own set. If it had none that is long enough, the one that its settings generate."""
        db, workspace = self.db, self.workspace
        from_file = getattr(workspace.settings.scenarios, kind) == "file"
        if (kept := scenario_sets.kept(db, kind)) and (kept.months >= self.months or from_file):
            return kept
        if from_file or (kind == RISK_NEUTRAL and RISK_FREE not in records.curves(db)):
            raise TrueupError(
                f"{workspace.period} has no {kind} scenarios, and can't generate them. Give a file of them."
            )
        return scenario_sets.make(db, kind, workspace.settings, self.projector.current, workspace.period, self.months)

    def fitted(self, scenarios: Scenarios) -> Scenarios:
        """Monthly, and as long as the policies last. Interest rates hold their last level, and equity returns can't."""
        query = (
            f"SELECT DISTINCT product FROM register WHERE in_force AND cohort IN {sql.texts(self.cohorts)} ORDER BY 1"
        )
        products, variable = (
            [name for (name,) in self.db.execute(query).fetchall()],
            with_separate_accounts(self.projector.current),
        )
        for name in products:
            if name not in variable and not (
                self.projector.current[name].assumptions.portfolio_turnover and scenarios["long_rate"].size
            ):
                raise TrueupError(
                    f"{name} would be the same in every scenario. Give its assumptions a portfolio_turnover."
                )
        own = [cohort for cohort in self.cohorts if self.projector.terms[cohort].has_separate_account]
        if own and scenarios.months < (
            needed := scenario_sets.months_needed(self.db, own, self.projector.current, self.workspace.period)
        ):
            raise TrueupError(
                f"The scenarios run for {scenarios.months} months, and the last variable annuity for {needed}."
            )
        return scenarios.monthly().lasting(self.months)

    def cash_flows(
        self, scenarios: Scenarios | None, *, risk_neutral: bool = False, variable: bool | None = None
    ) -> CashFlows:
        batches = workers.in_order(
            cash_flows, self._batches(variable), self.projector, scenarios, self.months, risk_neutral
        )
        return sum(batches, CashFlows.of_nothing(len(scenarios) if scenarios else 1, self.months))

    def values(self, whole: Scenarios, rows: Any) -> Floats:
        """In each of some scenarios: what variable annuities' guarantees pay, and the reserve of any other policies."""
        scenarios, runs = (
            self.fitted(whole.chosen(rows, np.full(len(rows), 1 / len(rows)))),
            Runs(self.projector, workers.in_order),
        )
        found = self.cash_flows(scenarios, variable=False).reserve
        for batch in self._batches(variable=True):
            paid = runs.guarantees(batch.assign(credit_spread=0.0), self.projector.current, scenarios, 0.0, False)
            found = found + sum(own[0] for own in paid.by_scenario.values())
        return found

    def gaap(self, earned: Floats) -> tuple[float, Floats]:
        """The net asset on the book's first basis, and the profit of each month to come. `earned` is by month."""
        settings, step = self.workspace.settings, self.workspace.period.months
        carried = bases.closed_cohorts(self.db, records.states(self.db, settings), settings.bases[0])
        projections, profits = records.flows(self.db, "cash_flows"), np.zeros(self.months + step)
        rates = ((1 + earned[::step]) ** step - 1).tolist()
        for cohort in self.cohorts:
            own = future_profits(carried[cohort], projections[cohort], rates)
            profits[: len(own) * step : step] += own
        return sum(carried[cohort].position.net_asset for cohort in self.cohorts), profits[: self.months]


@contextmanager
def studying(book: BookFolder, period: Period, cohorts: Sequence[str], otherwise: str = "true") -> Iterator[Studied]:
    """The `cohorts` named, or `otherwise` those of the roster that meet a condition."""
    with tempfile.TemporaryDirectory(prefix="trueup-study-") as scratch:
        workspace = Workspace(Path(scratch), period)
        workspace.restore(book, closes.published(book)[period])
        with workspace.tables() as db:
            query = (
                f"SELECT cohort, coalesce({otherwise}, false) FROM roster WHERE feed = 'policy' AND running ORDER BY 1"
            )
            running = dict(db.execute(query).fetchall())
            for name in (name for name in cohorts if name not in running):
                raise TrueupError(f"{period} has no cohort {name} with policies in force.{did_you_mean(name, running)}")
            if not (chosen := sorted(set(cohorts)) or [name for name, usual in running.items() if usual]):
                raise TrueupError(f"{period} has no cohort of a policy feed that this is for. Name one, or give files.")
            yield Studied(workspace, db, chosen)
