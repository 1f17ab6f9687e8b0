"""The last close's work over scenarios, done again by today's code on what that close kept.

The same release gives the same figures from the same inputs, to the last bit. So the long runs of a large book are
made again only after an upgrade. Until then its published market risk benefits stand, and it has no other figures here.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from transforms.ldti.market_risk import Market, value_contracts, with_earlier_terms
from transforms.ldti.market_risk_balance import MarketRiskBalance
from transforms.model.frames import joined, rows_by
from transforms.model.own_credit import spread_of
from transforms.model.plans import Plans, with_credited_rates
from transforms.position import ZERO
from transforms.products.listed import is_built_in, kinds_in
from transforms.projection.projector import Projector
from transforms.scenarios.sets import Scenarios
from transforms.stochastic.outcomes import ScenarioCohort, work_out
from transforms.stochastic.runs import Runs
from warehouse import named_sql, sql
from warehouse.book.settings import Settings
from warehouse.code_version import code_version
from warehouse.run import cohort_records, policy_batches, records, scenario_sets, tables, workers
from warehouse.run.scenario_sets import OWN_CREDIT, REAL_WORLD, RISK_NEUTRAL
from warehouse.run.setup import Setup

_SQL = named_sql.queries("warehouse.run", "scenario_work")

Row = dict[str, object]

ALWAYS_AGAIN = 2_000
"""So few contracts are run again whatever the release, since that is quick."""


@dataclass(frozen=True)
class Revalued:
    """Each cohort's market risk benefit in the last `market`, and rows of `continuity` for the other figures."""

    market: Market | None
    market_risk: dict[str, MarketRiskBalance]
    figures: list[Row]


def revalue(setup: Setup) -> Revalued:
    if not setup.prior_settings:
        return Revalued(None, {}, [])
    with tables.connect_to_last_close(setup.prior_results) as db:
        plans = with_credited_rates(setup.prior_plans, records.credited_rates(db))
        terms = {cohort: state.terms for cohort, state in cohort_records.states(db, setup.prior_settings).items()}
        runs = Runs(Projector(setup.period - 1, terms, plans), workers.in_order)
        stands = _published_results_stand(setup, db)
        figures = [] if stands else list(_outcomes(db, setup.prior_settings, plans, runs))
        published = records.market_risk_balances(db)
        scenarios = _scenarios(db, RISK_NEUTRAL, setup.prior_settings, runs) if published else None
        if not scenarios:
            return Revalued(None, {}, figures)
        market = Market(plans, scenarios, spread_of(records.curves(db)[OWN_CREDIT]))
        return Revalued(market, published if stands else _market_risk(db, market, runs), figures)


def _published_results_stand(setup: Setup, db: sql.Connection) -> bool:
    """A product kind that has been registered is no part of the release, so it may have changed."""
    if setup.prior_release != code_version() or not all(map(is_built_in, kinds_in(setup.prior_plans))):
        return False
    (contracts,) = named_sql.column(db, _SQL["contracts_over_scenarios"])
    return bool(contracts > ALWAYS_AGAIN)


def _scenarios(db: sql.Connection, kind: str, settings: Settings, runs: Runs) -> Scenarios | None:
    """A set that the last close generated is generated again, so that a change in the generator shows too."""
    kept = scenario_sets.kept(db, kind)
    if not kept or scenario_sets.is_from_file(settings, kind):
        return kept
    return scenario_sets.make(db, kind, settings, runs.projector.current, runs.projector.period, kept.months)


def _market_risk(db: sql.Connection, market: Market, runs: Runs) -> dict[str, MarketRiskBalance]:
    contracts = joined(policy_batches.in_force(db, records.market_risk_balances(db)))
    valued = value_contracts(with_earlier_terms(contracts, db.sql(_SQL["locked_at_issue"]).df()), market, runs)
    return {
        cohort: MarketRiskBalance(*(float(valued[name].to_numpy()[rows].sum()) for name in MarketRiskBalance._fields))
        for cohort, rows in rows_by(valued["cohort"]).items()
    }


def _outcomes(db: sql.Connection, settings: Settings, plans: Plans, runs: Runs) -> Iterator[Row]:
    """The corridors' edges, the DAC that they led to, and the benefits that a ratio over scenarios added."""
    published = {row["cohort"]: row for row in named_sql.records(db, _SQL["published_outcomes"])}
    scenarios = _scenarios(db, REAL_WORLD, settings, runs) if published else None
    if not scenarios:
        return
    states = cohort_records.states(db, settings)
    cohorts = {}
    for name, row in published.items():
        section = settings.of(name)
        cohorts[name] = ScenarioCohort(
            past=replace(states[name].position, present=ZERO),
            scenario_benefit_ratio=section.benefit_ratio == "scenarios",
            percentiles=section.percentiles if row["corridor_group"] else None,
            group=row["corridor_group"] or name,
            carried_dac=row["carried_dac"],
        )
    policies = joined(policy_batches.in_force(db, cohorts))
    outcomes, _ = work_out(cohorts, policies, plans, scenarios, runs)
    for name, outcome in outcomes.items():
        again = {"scenario_benefits": outcome.benefits}
        if corridor := outcome.corridor:
            again |= {"corridor_lower": corridor.lower, "corridor_upper": corridor.upper}
            again["corridor_dac"] = corridor.carried_dac + outcome.catch_up
        for figure, amount in again.items():
            amounts = {"published": published[name][figure], "revalued": amount}
            yield {"cohort": name, "basis": settings.bases[0], "figure": figure, **amounts, "posted": False}
