"""A what-if's effect on the balances at fair value, by valuing all of a closed period's contracts again."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import pandas as pd

from transforms.accounting.market_shocks import MARKET_SHOCKS
from transforms.hybrids.records import account_values
from transforms.ldti.market_risk import Market, value_contracts, with_earlier_terms
from transforms.model.frames import joined, rows_by
from transforms.model.own_credit import spread_of
from transforms.model.plans import Plans
from transforms.products.listed import indexed_products
from transforms.projection.projector import Projector
from transforms.sensitivities.measuring import moved_market, moved_scenarios
from transforms.stochastic.runs import Runs
from transforms.what_if import Shock
from warehouse import named_sql, sql
from warehouse.book.settings import Settings
from warehouse.run import hybrid_work, policy_batches, records, scenario_sets, workers
from warehouse.run.scenario_sets import OWN_CREDIT, RISK_NEUTRAL

_SQL = named_sql.queries("warehouse.run", "scenario_work")


def on_earnings(
    db: sql.Connection, settings: Settings, projector: Projector, shocked: Plans, shocks: Sequence[Shock],
    with_market_risk: Collection[str],
) -> dict[str, float]:  # fmt: skip
    """For each of the projector's cohorts that has any. `shocked` are its plans after the shocks to assumptions."""
    moves = [(shock.kind, shock.size) for shock in shocks if shock.kind in MARKET_SHOCKS]
    volume = 1 + sum(shock.size for shock in shocks if shock.kind == "volume")
    is_equity = settings.scenarios.is_equity
    changes = []

    contracts = hybrid_work.as_closed(db, projector.current) if indexed_products(projector.current) else pd.DataFrame()
    if len(contracts) and len(contracts := contracts[contracts["cohort"].isin(list(projector.terms))]):
        valuer = hybrid_work.valuer_of(db, projector, projector.current)
        market = valuer.market
        for kind, size in moves:
            market = moved_market(market, kind, size, is_equity)
        before, after = (
            each.derivatives(contracts) + each.hosts(contracts) - account_values(contracts)
            for each in (valuer, replace(valuer, plans=shocked, market=market))
        )
        changes.append((contracts, after * volume - before))

    if with_market_risk and (scenarios := scenario_sets.kept(db, RISK_NEUTRAL)):
        contracts = joined(policy_batches.in_force(db, with_market_risk))
        contracts = with_earlier_terms(contracts, db.sql(_SQL["locked_at_issue"]).df())
        moved = scenarios
        for kind, size in moves:
            moved = moved_scenarios(moved, kind, size, is_equity)
        spread = spread_of(records.curves(db)[OWN_CREDIT])
        runs = Runs(projector, workers.in_order)
        before, after = (
            value_contracts(contracts, each, runs)["mrb"].to_numpy()
            for each in (Market(projector.current, scenarios, spread), Market(shocked, moved, spread))
        )
        changes.append((contracts, after * volume - before))

    effects: dict[str, float] = {}
    for contracts, amounts in changes:
        for cohort, rows in rows_by(contracts["cohort"]).items():
            effects[cohort] = effects.get(cohort, 0.0) - float(amounts[rows].sum())
    return effects
