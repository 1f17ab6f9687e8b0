"""The project step's sensitivities: what shocks would do to each cohort's fair values, and equities to its future."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import chain

import pandas as pd

from transforms.accounting.market_shocks import BALANCES, SIZES
from transforms.hybrids.valuation import Valuer
from transforms.ldti.market_risk import Market
from transforms.model.frames import joined, rows_by
from transforms.products.listed import indexed_products, with_market_risk
from transforms.projection.projector import Projector
from transforms.sensitivities import measuring
from transforms.sensitivities.measuring import Effect
from transforms.stochastic.runs import Runs
from warehouse import named_sql, sql
from warehouse.run import outputs, policy_batches, scenario_sets, workers
from warehouse.run.market_records import SQL
from warehouse.run.scenario_sets import REAL_WORLD, Needs
from warehouse.run.setup import Setup
from warehouse.run.step_outputs import CashFlows


def measure_sensitivities(
    setup: Setup,
    db: sql.Connection,
    projector: Projector,
    needs: Needs,
    market_risk: tuple[pd.DataFrame, Market] | None,
    hybrids: tuple[pd.DataFrame, Valuer] | None,
    out: CashFlows,
) -> None:
    """`market_risk` and `hybrids` are the contracts as they were valued, with what they were valued on."""
    plans = projector.current
    products = [*with_market_risk(plans), *indexed_products(plans)]
    cohorts = named_sql.column(db, SQL["cohorts_of_products"], products=products) if products else []
    if not cohorts:
        return
    is_equity = setup.settings.scenarios.is_equity
    runs = Runs(projector, workers.in_order)
    contracts = joined(policy_batches.in_force(db, cohorts))
    effects = chain(
        measuring.of_market_risk(*market_risk, runs, is_equity) if market_risk else (),
        measuring.of_hybrids(*hybrids, is_equity) if hybrids else (),
    )
    _write_effects(db, effects, measuring.in_equities(contracts, plans, is_equity), out)

    rows = []
    real_world = scenario_sets.kept(db, REAL_WORLD)
    for cohort, members in rows_by(contracts["cohort"]).items():
        scenarios = real_world if cohort in needs.benefit_ratio else None
        terms = projector.terms[cohort]
        if terms.has_separate_account or (terms.has_living_benefit and scenarios):
            futures = measuring.of_the_future(contracts.iloc[members], plans, runs, scenarios, is_equity)
            rows += [{"cohort": cohort, "size": size, "change": list(change)} for size, change in futures.items()]
    outputs.write_rows(db, out.shocked_futures, rows)


def _write_effects(
    db: sql.Connection, effects: Iterable[Effect], in_equities: dict[str, float], out: CashFlows
) -> None:
    changes: defaultdict[tuple[str, str, float], dict[str, float]] = defaultdict(dict)
    for cohort, shock, size, balance, change in effects:
        changes[cohort, shock, size][balance] = change
    rows = []
    for cohort, amount in in_equities.items():
        for shock, sizes in SIZES.items():
            for size in sizes:
                key = {"cohort": cohort, "shock": shock, "size": size, "in_equities": amount}
                rows.append(key | dict.fromkeys(BALANCES, 0.0) | changes[cohort, shock, size])
    outputs.write_rows(db, out.sensitivities, rows)
