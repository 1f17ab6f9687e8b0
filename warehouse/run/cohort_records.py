"""Each cohort's terms for a close, and its state after one."""

import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
import pyarrow as pa

from transforms.cohort import NET_PREMIUM_CONTRACTS, CohortState, Terms, loss_group
from transforms.interest import Curve, Interest
from transforms.lines import INDEX, NAMES
from transforms.periods import PERIODS_A_YEAR
from transforms.policies import as_word
from transforms.position import Amounts
from warehouse import named_sql, sql
from warehouse.book.settings import Settings
from warehouse.run import outputs, records
from warehouse.run.records import THIS_CLOSE, WhichClose, query
from warehouse.run.step_outputs import Valuation

_VECTORS = ("actual", "accumulated", "present", "next_flows", "next_present")
_WRITTEN_OFF = [f"written_off_{field.name}" for field in fields(Amounts)]

_NEWER_TERMS = (
    "contract",
    "constant_level_on",
    "equity_return",
    "reporting_months",
    "locks_deficiency",
    "has_negative_profits",
    "has_cost_basis",
    "issue_year",
    "units_sold",
    "has_living_benefit",
)
"""An older release did not keep these."""


def opening_terms(db: sql.Connection, settings: Settings, cost_bases: Collection[str] = ()) -> dict[str, Terms]:
    """Each cohort's terms before it is projected. A corridor's equity return is still the last close's.

    `cost_bases` are the new cohorts that start from one. Only a valuation needs them.
    """
    terms = {}
    settings = records.with_contracts(db, settings)
    for row in named_sql.records(db, query("locked_terms")):
        cohort = row["cohort"]
        section = settings.of(cohort)
        if row["has_death_guarantees"]:  # Its mortality risk makes it a universal life-type contract.
            is_investment = settings.elected(cohort, "investment_contract")
        else:
            is_investment = row["annuities"] if section.investment_contract is None else section.investment_contract
        interest = _locked_interest(db, settings, row)
        terms[cohort] = Terms(
            feed=row["feed"],
            interest=replace(interest, premium_timing=section.premium_timing, benefit_timing=section.benefit_timing),
            mortality_reserve=section.mortality_reserve,
            amortize_on=section.amortize_on,
            loss_group=loss_group(section.loss_group or cohort, section.contract, is_investment),
            contract=section.contract,
            constant_level_on=section.unit(row["annuities"]),
            has_separate_account=row["has_separate_account"],
            equity_return=row["equity_return"] if _has_corridor(settings, cohort) else None,
            locks_deficiency=settings.elected(cohort, "premium_deficiency") == "locked",
            has_cost_basis=bool(row["has_cost_basis"]) or cohort in cost_bases,
            issue_year=row["issue_year"],
            units_sold=row["units_sold"] or 0.0,
            has_living_benefit=row["has_living_benefit"],
        )
    return terms


def projected_terms(db: sql.Connection, settings: Settings, cost_bases: Collection[str] = ()) -> dict[str, Terms]:
    """The same, with the equity returns and the delays in reporting claims that the projection solved for."""
    returns = dict(named_sql.rows(db, query("solved_returns")))
    delays = dict(named_sql.rows(db, query("reporting_delays")))
    projected = {}
    for cohort, terms in opening_terms(db, settings, cost_bases).items():
        equity_return = returns.get(cohort, terms.equity_return) if _has_corridor(settings, cohort) else None
        projected[cohort] = replace(terms, equity_return=equity_return, reporting_months=delays.get(cohort))
    return projected


def _has_corridor(settings: Settings, cohort: str) -> bool:
    return bool(settings.of(cohort).corridor) and "fas97" in settings.bases


def _locked_interest(db: sql.Connection, settings: Settings, row: Mapping[str, Any]) -> Interest:
    """A cohort keeps the rate or the curve of its first close."""
    if row["rate"] is not None:
        return _interest(settings, row["rate"], _stored_curve(row["curve"]), row["curve_age"])
    section = settings.of(row["cohort"])
    name = as_word(section.curve) if section.curve else _curve_of_new_business(db, settings, row)
    if name:  # It is dated at the start of the cohort's history.
        curve = records.curves(db)[name]
        (age,) = named_sql.column(db, query("periods_of_history"), cohort=row["cohort"])
        return _interest(settings, curve.rates[-1], curve, age)
    assert section.rate is not None, "validation requires a rate"
    return _interest(settings, section.rate, None, 0)


def _curve_of_new_business(db: sql.Connection, settings: Settings, row: Mapping[str, Any]) -> str | None:
    """A policy feed's new cohort of future policy benefits locks the current curve, unless it has a rate of its own."""
    cohort = row["cohort"]
    has_future_benefits = row["feed"] == "policy" and settings.of(cohort).contract in NET_PREMIUM_CONTRACTS
    if not has_future_benefits or settings.sets_its_own_rate(cohort) or cohort in records.carried_over(db):
        return None
    return records.CURRENT_CURVE if records.CURRENT_CURVE in records.curves(db) else None


def as_closed(db: sql.Connection, settings: Settings) -> dict[str, Terms]:
    """To project a period's policies again: on the terms of its close, or with none on those that it would have."""
    return {cohort: state.terms for cohort, state in states(db, settings).items()} or projected_terms(db, settings)


def write_states(db: sql.Connection, out: Valuation, states: Mapping[str, CohortState], settings: Settings) -> None:
    cohorts = []
    for cohort, state in states.items():
        interest = state.terms.interest
        cohorts.append(
            {
                **vars(state.terms),
                "cohort": cohort,
                "rate": interest.rate,
                "premium_timing": interest.premium_timing,
                "benefit_timing": interest.benefit_timing,
                "variable": state.terms.has_separate_account,
                "segment": settings.of(cohort).segment,
                "entity": settings.of(cohort).entity,
                "curve": json.dumps(asdict(interest.curve)) if interest.curve else None,
                "curve_age": interest.age if interest.curve else None,
                "premium_deficiency": state.premium_deficiency,
                **dict(zip(_WRITTEN_OFF, state.written_off, strict=True)),
            }
        )
    outputs.write_rows(db, out.cohorts, cohorts)
    positions = {
        "cohort": pa.array([cohort for cohort in states for _ in NAMES], pa.string()),
        "line": pa.array(NAMES * len(states), pa.string()),
        **{vector: np.ravel([getattr(state, vector) for state in states.values()]) for vector in _VECTORS},
    }
    outputs.write_table(db, out.positions, pa.table(positions))


def states(db: sql.Connection, settings: Settings, close: WhichClose = THIS_CLOSE) -> dict[str, CohortState]:
    """The cohorts as a close left them."""
    cohorts = named_sql.records(db, query("cohorts", close))
    places = {row["cohort"]: place for place, row in enumerate(cohorts)}
    positions = db.sql(query("positions", close)).to_arrow_table()
    cells = (
        [places[cohort] for cohort in positions["cohort"].to_pylist()],
        [INDEX[line] for line in positions["line"].to_pylist()],
    )
    vectors = {vector: np.zeros((len(cohorts), len(NAMES))) for vector in _VECTORS}
    for vector, by_cohort in vectors.items():
        by_cohort[cells] = positions[vector].to_numpy()
    closed = {}
    for place, row in enumerate(cohorts):
        closed[row["cohort"]] = CohortState(
            terms=_stored_terms(row, settings),
            written_off=Amounts(*(row[column] for column in _WRITTEN_OFF)),
            premium_deficiency=row["premium_deficiency"],
            **{vector: by_cohort[place] for vector, by_cohort in vectors.items()},
        )
    return closed


def _stored_terms(row: Mapping[str, Any], settings: Settings) -> Terms:
    interest = _interest(settings, row["rate"], _stored_curve(row["curve"]), row["curve_age"])
    return Terms(
        feed=row["feed"],
        interest=replace(interest, premium_timing=row["premium_timing"], benefit_timing=row["benefit_timing"]),
        mortality_reserve=row["mortality_reserve"],
        amortize_on=row["amortize_on"],
        loss_group=row["loss_group"],
        has_separate_account=bool(row["variable"]),
        **{name: row[name] for name in _NEWER_TERMS if row[name] is not None},
    )


def _stored_curve(stored: str | None) -> Curve | None:
    if not stored:
        return None
    curve = json.loads(stored)
    return Curve(tuple(curve["terms"]), tuple(curve["rates"]))


def _interest(settings: Settings, rate: float, curve: Curve | None, age: int | None) -> Interest:
    return Interest(rate, PERIODS_A_YEAR[settings.frequency], settings.timing, curve, age or 0)
