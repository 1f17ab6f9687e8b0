"""From a run's tables to the derivatives and hosts of its indexed contracts.

The valuation gives it the extract, on this close's plans. The control's estimate gives it the rolled policies, on the
approved ones.
"""

from collections.abc import Iterable

import pandas as pd

from transforms.hybrids.market import IndexMarket
from transforms.hybrids.records import floors
from transforms.hybrids.runs import HybridRuns
from transforms.hybrids.valuation import Valuer, value_contracts
from transforms.model.frames import joined
from transforms.model.own_credit import spread_of
from transforms.model.plans import Plans
from transforms.periods import Period
from transforms.products.listed import indexed_products
from transforms.projection.projector import Projector
from transforms.stochastic.runs import Runs
from warehouse import named_sql, sql
from warehouse.book.settings import Settings
from warehouse.run import market_records, outputs, policy_batches, records, workers
from warehouse.run.market_records import SQL
from warehouse.run.records import THIS_CLOSE, WhichClose
from warehouse.run.scenario_sets import OWN_CREDIT, RISK_FREE
from warehouse.run.step_outputs import CashFlows


def market_at(db: sql.Connection, period: Period, close: WhichClose = THIS_CLOSE) -> IndexMarket:
    curves = records.curves(db, close)
    levels = market_records.levels(db, period.end, close)
    volatilities = market_records.volatilities(db, close)
    return IndexMarket(period.end, curves[RISK_FREE], spread_of(curves[OWN_CREDIT]), levels, volatilities)


def valuer_of(db: sql.Connection, projector: Projector, plans: Plans) -> Valuer:
    runs = HybridRuns(Runs(projector, workers.in_order))
    return Valuer(runs, plans, market_at(db, projector.period), market_records.segments(db))


def indexed_among(batches: Iterable[pd.DataFrame], plans: Plans) -> pd.DataFrame:
    chosen = [batch[batch["product"].isin(indexed_products(plans))] for batch in batches]
    return joined(chosen) if chosen else pd.DataFrame()


def in_force(db: sql.Connection, plans: Plans) -> pd.DataFrame:
    """The extract's indexed contracts."""
    cohorts = named_sql.column(db, SQL["cohorts_of_products"], products=indexed_products(plans))
    return indexed_among(policy_batches.in_force(db, cohorts), plans)


def as_closed(db: sql.Connection, plans: Plans) -> pd.DataFrame:
    """A closed period's, with the yields that it locked."""
    contracts = in_force(db, plans)
    return _joined(contracts, db.sql(SQL["locked_yields"]).df()) if len(contracts) else contracts


def valued_contracts(db: sql.Connection, contracts: pd.DataFrame, valuer: Valuer, settings: Settings) -> pd.DataFrame:
    """What an earlier close locked stands. An older contract's own `host_value` comes before its cohort's yield."""
    query = named_sql.extended(SQL["in_the_period"], last_hybrids=f"FROM ({SQL['last_hybrids']})")
    period = valuer.period
    parameters = {
        "products": indexed_products(valuer.all_plans),
        "period_start": period.start,
        "period_end": period.end,
    }
    contracts = _joined(contracts, db.execute(query, parameters).df())
    was_valued = contracts["host_yield"].notna()
    is_new = ~was_valued & contracts["was_issued"].astype("boolean").fillna(False).astype(bool)
    cohorts = contracts["cohort"].astype(object)
    of_cohort = cohorts.map({name: settings.of(name).host_yield for name in cohorts.unique()}).astype(float)
    fund = contracts["account_value"].clip(lower=0)
    deposit = contracts["deposit"].fillna(0.0).clip(upper=fund) * was_valued
    credits = contracts["index_credits"].fillna(0.0)
    at_the_floor = contracts["in_ended_segments"].fillna(0.0) * floors(contracts, valuer.all_plans)
    contracts = contracts.assign(
        was_valued=was_valued,
        is_new=is_new,
        host_yield=contracts["host_yield"].fillna(of_cohort.where(~is_new & contracts["host_value"].isna())),
        deposit=deposit,
        index_credits=credits,
        above_the_floor=(credits - at_the_floor).clip(lower=0, upper=fund - deposit) * was_valued,
    )
    return value_contracts(contracts, valuer)


def write_hybrids(db: sql.Connection, out: CashFlows, valued: pd.DataFrame) -> None:
    """Keep each contract's yield. One that has ended keeps its row, since it may be reinstated."""
    nothing = "0 AS embedded_derivative, 0 AS host"
    ended = f"SELECT * REPLACE ({nothing}) FROM ({SQL['last_hybrids']}) ANTI JOIN frame USING (policy_id)"
    kept = valued[["policy_id", "host_yield", "embedded_derivative", "host"]].assign(
        cohort=valued["cohort"].astype(str)
    )
    outputs.write_frame(db, out.hybrids, kept, f"UNION ALL {ended} ORDER BY 1")


def _joined(contracts: pd.DataFrame, by_policy: pd.DataFrame) -> pd.DataFrame:
    return contracts.assign(
        **by_policy.set_index("policy_id").reindex(contracts["policy_id"]).set_axis(contracts.index)
    )
