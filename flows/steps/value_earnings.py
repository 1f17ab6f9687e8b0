"""The value step's account of itself: earnings by source, and the effect of each assumption change."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np
import pyarrow as pa

from transforms.accounting.deficiency import Held
from transforms.accounting.earnings import (
    Earnings,
    earnings,
    first_earnings,
    future_profits,
    scheduled_voba,
    with_assets_of_deposits,
)
from transforms.accounting.protocols import ClosedCohort, CohortValuation
from transforms.accounting.unlocking import Change, effects
from transforms.cohort import CohortFlows
from transforms.lines import amounts
from transforms.voba.closing import VobaValuation
from warehouse import by_period, sql
from warehouse.run import outputs, records
from warehouse.run.records import EarnedRates
from warehouse.run.setup import Setup
from warehouse.run.step_outputs import Valuation


@dataclass(frozen=True)
class BasisValuation:
    """The book on one basis, by cohort: its last close, its period, its new assumptions and its new valuation."""

    basis: str
    prior: Mapping[str, ClosedCohort]
    flows: Mapping[str, CohortFlows]
    changes: Mapping[str, Sequence[Change]]
    cohorts: Mapping[str, CohortValuation]
    deficiencies: Mapping[str, Held]
    vobas: Mapping[str, VobaValuation]


def write_earnings(setup: Setup, db: sql.Connection, valued: Sequence[BasisValuation], out: Valuation) -> None:
    products = records.products(db, setup.settings)
    rates = records.earned_rates(db, setup.period)
    original_profits = records.original_profits(db, setup.period)
    scheduled = records.schedule_movements(db)
    in_parts = []
    by_source = []
    for valuation in valued:
        for cohort in valuation.cohorts:
            deposits = scheduled.get(cohort, {}).get("deposit_liability", {})
            invested = deposits.get("opening", 0.0) + deposits.get("deposits", 0.0) + deposits.get("payments", 0.0)
            on_deposits = max(invested, 0.0) * valuation.cohorts[cohort].state.terms.interest.for_a_period(None)
            earned = with_assets_of_deposits(_earnings(valuation, cohort, rates), on_deposits)
            if cohort in valuation.prior:
                original = original_profits.get((valuation.basis, cohort), 0.0)
                original += scheduled_voba(valuation.cohorts[cohort]) + on_deposits
            else:
                original = earned.projected_profit
            row = {"cohort": cohort, "basis": valuation.basis, "product": products[cohort], **vars(earned)}
            since_the_first_close = {"original_profit": original, "past_experience": earned.past_experience(original)}
            in_parts.append(row | earned.parts | since_the_first_close)
            by_source.append(row | earned.by_source)
    outputs.write_rows(db, out.earnings, in_parts)
    outputs.write_rows(db, out.earnings_by_source, by_source)
    _write_profits_to_come(setup, db, valued, out)


def _earnings(valuation: BasisValuation, cohort: str, rates: EarnedRates) -> Earnings:
    closed = valuation.cohorts[cohort]
    interest = closed.state.terms.interest
    earned = interest.for_a_period(rates.actual.get(cohort))
    if cohort not in valuation.prior:
        return first_earnings(closed, earned)
    return earnings(valuation.prior[cohort], closed, earned, interest.for_a_period(rates.expected.get(cohort)))


def _write_profits_to_come(setup: Setup, db: sql.Connection, valued: Sequence[BasisValuation], out: Valuation) -> None:
    """What each cohort's first close expects of each later period. Later closes carry that on."""
    tables = []
    for valuation in valued:
        new = [cohort for cohort in valuation.cohorts if cohort not in valuation.prior]
        rates = records.projected_earned_rates(db, new)
        foreseen = {}
        for cohort in new:
            closed = valuation.cohorts[cohort].closed_cohort
            earned = closed.state.terms.interest.for_coming_periods(rates[cohort][:, 0])
            foreseen[cohort] = np.array(future_profits(closed, valuation.flows[cohort].projection, earned))[:, None]
        table = by_period.as_a_table(foreseen, ["profit"], setup.period + 1)
        tables.append(table.append_column("basis", pa.repeat(valuation.basis, len(table))))
    foreseen_earlier = records.original_profits_to_come(setup.period, setup.settings.bases)
    outputs.write_table(db, out.original_profits, pa.concat_tables(tables), also=foreseen_earlier)


def write_unlocking(db: sql.Connection, valued: Sequence[BasisValuation], out: Valuation) -> None:
    measured = []
    for valuation in valued:
        for cohort, closed in valuation.cohorts.items():
            if cohort in valuation.prior:
                of_the_cohort = effects(closed.trued_up, valuation.changes[cohort], closed.unlocked)
                measured += [{"cohort": cohort, "basis": valuation.basis, **asdict(effect)} for effect in of_the_cohort]
    outputs.write_rows(db, out.unlocking, measured)

    declared = []
    for cohort, changes in records.declared_changes(db).items():
        declared += [
            {**vars(change), "cohort": cohort, "change": change.name, "gross_profits": amounts(change.present).gp}
            for change in changes
        ]
    outputs.write_rows(db, out.declared_changes, declared)
