"""From a workspace's tables to the work that is done over scenarios.

The valuation gives it the extract, on this close's settings and basis. The control gives it the books, on the
approved ones.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from transforms.cohort import CohortState
from transforms.fas97.valuation import ratios, value_at
from transforms.ldti.market_risk import Market, value_contracts
from transforms.lines import Floats
from transforms.model.frames import rows_by
from transforms.model.plans import Plans
from transforms.position import ZERO
from transforms.projection.projector import Projector
from transforms.scenarios.sets import Scenarios
from transforms.stochastic.outcomes import Asked, Outcome, work_out
from transforms.stochastic.runs import Runs
from warehouse import sql
from warehouse.book.settings import Settings
from warehouse.run import policy_batches, records, scenario_sets, workers
from warehouse.run.scenario_sets import KINDS, OWN_CREDIT, REAL_WORLD, RISK_NEUTRAL, Needs
from warehouse.run.workspace import Workspace

LAST_GUARANTEES = sql.renumbered("prior.guarantees")


@dataclass(frozen=True)
class Stochastic:
    """`policies` are the records in force of the cohorts that have `needs`, and `actuals` the period's lines."""

    workspace: Workspace
    db: sql.Connection
    settings: Settings
    basis: Plans
    projector: Projector
    needs: Needs
    policies: pd.DataFrame
    actuals: Mapping[str, Floats]

    @property
    def runs(self) -> Runs:
        return Runs(self.projector, workers.in_order)

    def of(self, kind: str) -> pd.DataFrame:
        return self.policies[self.policies["cohort"].isin(self.needs.cohorts(kind))]

    def scenarios(self, kind: str, settings: Settings | None = None) -> Scenarios:
        """The set that validation kept, unless other settings or another basis would generate another."""
        settings, workspace = settings or self.settings, self.workspace
        alike = settings.scenarios == workspace.settings.scenarios and (
            kind == RISK_NEUTRAL or self.basis == self.projector.current
        )
        kept = scenario_sets.kept(self.db, kind)
        if kept and (alike or getattr(settings.scenarios, kind) == "file"):
            return kept
        months = kept.months if kept else self.runs.months(self.of(kind))
        return scenario_sets.make(self.db, kind, settings, self.basis, workspace.period, months)

    def outcomes(self) -> tuple[dict[str, Outcome], dict[str, Floats]]:
        if (policies := self.of(REAL_WORLD)).empty:
            return {}, {}
        prior = records.states(self.db, self.settings, "prior")
        asked = {cohort: self._asked(cohort, prior.get(cohort)) for cohort in rows_by(policies["cohort"])}
        return work_out(asked, policies, self.basis, self.scenarios(REAL_WORLD), self.runs)

    def _asked(self, cohort: str, prior: CohortState | None) -> Asked:
        terms, own, (opening, actual, valued) = self.projector.terms[cohort], self.settings.of(cohort), self._pasts
        accumulated = terms.interest.accumulate(prior.accumulated if prior else opening[cohort], actual[cohort][None])
        past = terms.position(
            accumulated, 0 * accumulated, prior.written_off * terms.interest.growth if prior else ZERO
        )
        carried = value_at(past, ratios(prior.position)).dac if prior and cohort in valued else None
        percentiles = own.percentiles if cohort in self.needs.corridor else None
        # A first close has carried nothing yet, so it stands alone.
        group = own.corridor_group if own.corridor_group and carried is not None else cohort
        return Asked(past, cohort in self.needs.benefit_ratio, percentiles, group, carried)

    @cached_property
    def _pasts(self) -> tuple[Mapping[str, Floats], Mapping[str, Floats], set[str]]:
        valued = self.db.execute("SELECT cohort FROM prior.balances WHERE basis = 'fas97'").fetchall()
        return records.vectors(self.db, "opening"), self.actuals, {cohort for (cohort,) in valued}

    @cached_property
    def market(self) -> Market:
        return Market(self.basis, self.scenarios(RISK_NEUTRAL), records.curves(self.db)[OWN_CREDIT].rates[0])

    def with_locked(self, contracts: pd.DataFrame) -> pd.DataFrame:
        """Adds what each contract locked when it was first valued, and whether it is `known` from then."""
        locked = self.db.execute(f"SELECT policy_id, attributed_fee, credit_spread FROM ({LAST_GUARANTEES})").df()
        own = locked.set_index("policy_id").reindex(contracts["policy_id"]).set_axis(contracts.index)
        return contracts.assign(**own.astype(float), known=own["credit_spread"].notna())

    def valued_contracts(self) -> pd.DataFrame:
        """A contract that was issued before trueup first valued it is given what it locked then."""
        contracts = self.with_locked(self.of(RISK_NEUTRAL))
        sent = dict(
            self.db.execute("SELECT policy_id, attributed_fee FROM inforce WHERE attributed_fee IS NOT NULL").fetchall()
        )
        older = contracts["issue_date"] < pd.Timestamp(self.workspace.period.start)

        def set_for_older(key: str) -> "pd.Series[float]":
            given = {cohort: getattr(self.settings.of(cohort), key) for cohort in self.needs.market_risk}
            return contracts["cohort"].astype(object).map(given).astype(float).where(older)

        fee = contracts["attributed_fee"].fillna(contracts["policy_id"].map(sent).astype(float))
        spread = contracts["credit_spread"].fillna(set_for_older("own_credit_at_issue")).fillna(self.market.spread)
        locked = contracts.assign(
            attributed_fee=fee.fillna(set_for_older("attributed_fee")), credit_spread=spread, older=older
        )
        return value_contracts(locked, self.market, self.runs)


def of_the_books(
    workspace: Workspace,
    db: sql.Connection,
    settings: Settings,
    basis: Plans,
    projector: Projector,
    actuals: Mapping[str, Floats],
) -> Stochastic | None:
    """For the cohorts that were closed before, which are those that `projector` has terms for."""
    every = scenario_sets.needs(db, settings)
    # New settings may have done away with a set, and with the files that it came from.
    if settings.scenarios.real_world == "file" and not scenario_sets.kept(db, REAL_WORLD):
        every = replace(every, corridor=[], benefit_ratio=[])
    if "ldti" not in workspace.settings.bases:
        every = replace(every, market_risk=[])
    needs = Needs(*([cohort for cohort in own if cohort in projector.terms] for own in vars(every).values()))
    if not (cohorts := all_cohorts(needs)):
        return None
    policies = pd.concat(policy_batches.rolled_in_force(db, cohorts), ignore_index=True)
    return Stochastic(workspace, db, settings, basis, projector, needs, policies, actuals)


def all_cohorts(needs: Needs) -> list[str]:
    return sorted({cohort for kind in KINDS for cohort in needs.cohorts(kind)})
