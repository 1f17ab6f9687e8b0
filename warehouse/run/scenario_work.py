"""From a run's tables to the work that is done over scenarios.

The valuation gives it the extract, on this close's settings and plans. The control's estimate gives it the rolled
policies, on the last close's settings and the approved plans.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from transforms.ldti.market_risk import (
    LOCKED,
    Market,
    TermsAtIssue,
    value_contracts,
    with_earlier_terms,
    with_locked_terms,
)
from transforms.lines import Floats
from transforms.model.frames import rows_by
from transforms.model.own_credit import spread_of
from transforms.model.plans import Plans
from transforms.projection.projector import Projector
from transforms.reinsurance.treaties import Treaties
from transforms.scenarios.sets import Scenarios
from transforms.stochastic.outcomes import Outcome, ScenarioCohort, carried_dac, past_position, work_out
from transforms.stochastic.runs import Runs
from warehouse import named_sql, sql
from warehouse.book.settings import Settings
from warehouse.run import bases, ceded_records, cohort_records, market_records, outputs, records, scenario_sets, workers
from warehouse.run.ceded_records import Key
from warehouse.run.records import LAST_CLOSE
from warehouse.run.scenario_sets import OWN_CREDIT, REAL_WORLD, RISK_NEUTRAL, Needs
from warehouse.run.setup import Setup
from warehouse.run.step_outputs import CashFlows

_SQL = named_sql.queries("warehouse.run", "scenario_work")


@dataclass(frozen=True)
class ScenarioWork:
    """`policies` are the records in force of the cohorts that have `needs`, and `actuals` the period's lines."""

    setup: Setup
    db: sql.Connection
    settings: Settings
    plans: Plans
    projector: Projector
    needs: Needs
    policies: pd.DataFrame
    actuals: Mapping[str, Floats]

    @property
    def runs(self) -> Runs:
        return Runs(self.projector, workers.in_order)

    @property
    def _shared_runs(self) -> Runs:
        """For the runs that both the valuation and the estimate make."""
        return replace(self.runs, remembered=True)

    def scenarios(self, kind: str, settings: Settings | None = None) -> Scenarios:
        """The set that validation kept, unless other settings or other plans would generate another."""
        settings = settings or self.settings
        same_settings = settings.scenarios == self.setup.settings.scenarios
        same_plans = kind == RISK_NEUTRAL or self.plans == self.projector.current
        kept = scenario_sets.kept(self.db, kind)
        if kept and ((same_settings and same_plans) or scenario_sets.is_from_file(settings, kind)):
            return kept
        months = kept.months if kept else self.runs.months(self._policies_for(kind))
        return scenario_sets.make(
            self.db, kind, self._with_every_index(settings), self.plans, self.setup.period, months
        )

    def at_current_rates(self) -> Scenarios:
        """The risk-neutral set on the last close's settings and volatilities."""
        settings = self.setup.prior_settings or self.settings
        last_volatilities = market_records.volatilities(self.db, LAST_CLOSE)
        scenarios = self.scenarios(RISK_NEUTRAL, settings)
        if last_volatilities == market_records.volatilities(self.db) or scenario_sets.is_from_file(
            settings, RISK_NEUTRAL
        ):
            return scenarios
        return scenario_sets.make(
            self.db, RISK_NEUTRAL, self._with_every_index(settings), self.plans, self.setup.period, scenarios.months,
            last_volatilities,
        )  # fmt: skip

    def _with_every_index(self, settings: Settings) -> Settings:
        """Earlier settings take today's indices if they lack one, as they will that of a new product."""
        todays = self.setup.settings.scenarios.indices
        if todays.keys() <= settings.scenarios.indices.keys():
            return settings
        return settings.model_copy(update={"scenarios": settings.scenarios.model_copy(update={"indices": todays})})

    def outcomes(self) -> tuple[dict[str, Outcome], dict[str, Floats]]:
        """What the real-world scenarios do to each cohort, and each corridor group's unlocked DAC by scenario."""
        policies = self._policies_for(REAL_WORLD)
        if policies.empty:
            return {}, {}
        states = cohort_records.states(self.db, self.settings, LAST_CLOSE)
        under_fas97 = bases.closed_cohorts(self.db, states, "fas97", LAST_CLOSE)
        opening = records.opening(self.db, self.settings)
        cohorts = {}
        for name in rows_by(policies["cohort"]):
            section = self.settings.of(name)
            past = past_position(self.projector.terms[name], states.get(name), opening[name], self.actuals[name])
            carried = carried_dac(past, states[name]) if name in under_fas97 else None
            cohorts[name] = ScenarioCohort(
                past,
                scenario_benefit_ratio=name in self.needs.benefit_ratio,
                percentiles=section.percentiles if name in self.needs.corridor else None,
                # A first close has carried nothing yet, so it stands alone.
                group=section.corridor_group if section.corridor_group and carried is not None else name,
                carried_dac=carried,
            )
        return work_out(cohorts, policies, self.plans, self.scenarios(REAL_WORLD), self._shared_runs)

    @cached_property
    def market(self) -> Market:
        return Market(self.plans, self.scenarios(RISK_NEUTRAL), spread_of(records.curves(self.db)[OWN_CREDIT]))

    def with_earlier_terms(self, contracts: pd.DataFrame) -> pd.DataFrame:
        locked = self.db.sql(_SQL["last_guarantees"]).select(f"policy_id, {', '.join(LOCKED)}, mrb AS last_mrb").df()
        return with_earlier_terms(contracts, locked)

    def valued_contracts(self) -> pd.DataFrame:
        """Each contract's market risk benefit."""
        sections = {cohort: self.settings.of(cohort) for cohort in self.needs.market_risk}
        at_issue = TermsAtIssue(
            fee_of_policy=dict(named_sql.rows(self.db, _SQL["attributed_fees_sent"])),
            fee_of_cohort={cohort: section.attributed_fee for cohort, section in sections.items()},
            spread_of_cohort={cohort: section.own_credit_at_issue for cohort, section in sections.items()},
        )
        contracts = self.with_earlier_terms(self._policies_for(RISK_NEUTRAL))
        contracts = with_locked_terms(contracts, at_issue, self.setup.period, self.market.spread)
        return value_contracts(contracts, self.market, self._shared_runs)

    def ceded_market_risk(self, valued: pd.DataFrame, treaties: Treaties) -> dict[Key, float]:
        """Coinsurance's share of the `valued` contracts' benefits, at the reinsurer's credit and not the company's."""
        ceded = {}
        for cohort, name in ceded_records.covered(self.db) if treaties else ():
            treaty = treaties[name].treaty if name in treaties else None
            contracts = valued[valued["cohort"] == cohort]
            if treaty and treaty.credit_spread is not None and len(contracts):
                market = replace(self.market, spread=treaty.credit_spread)
                again = value_contracts(contracts, market, self._shared_runs)
                ceded[cohort, name] = treaty.share_or_all * float((again["mrb"] + again["own_credit"]).sum())
        return ceded

    def _policies_for(self, kind: str) -> pd.DataFrame:
        return self.policies[self.policies["cohort"].isin(self.needs.cohorts(kind))]


def write_guarantees(db: sql.Connection, out: CashFlows, valued: pd.DataFrame) -> None:
    """Keep what each contract has locked. One that has ended keeps its row, since it may be reinstated."""
    ended = f"SELECT * REPLACE (0 AS mrb) FROM ({_SQL['last_guarantees']}) ANTI JOIN frame USING (policy_id)"
    locked = valued[["policy_id", *LOCKED, "mrb"]].assign(cohort=valued["cohort"].astype(str))
    outputs.write_frame(db, out.guarantees, locked, f"UNION ALL {ended} ORDER BY 1")
