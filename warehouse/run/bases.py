"""The accounting bases: for each, how its cohorts are read back from a close, and valued in the next."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from transforms.accounting.protocols import ClosedCohort, CohortValuation
from transforms.cohort import CohortFlows, CohortState
from transforms.fas97 import closing as fas97
from transforms.fas97.cohort import Fas97Cohort
from transforms.ldti import closing as ldti
from transforms.ldti.cohort import LdtiCarryforward, LdtiCohort
from transforms.periods import Period
from warehouse import sql
from warehouse.run import outputs, records
from warehouse.run.workspace import Workspace

CURRENT_CURVE = "current"
States = Mapping[str, CohortState]


@dataclass(frozen=True)
class Accounting:
    """`read` takes the states of the cohorts that a close valued on this basis, and that close's `kept` table."""

    read: Callable[[sql.Connection, States, str], Mapping[str, ClosedCohort]]
    close: Callable[[Workspace, sql.Connection, Mapping[str, CohortFlows], Any], Mapping[str, CohortValuation]]


def closed_cohorts(db: sql.Connection, states: States, basis: str, of: str = "main") -> Mapping[str, ClosedCohort]:
    """The cohorts on one basis as this close left them, or `of` the schema prior, as the last one did."""
    valued = {
        cohort for (cohort,) in db.execute(f"SELECT cohort FROM {of}.balances WHERE basis = ?", [basis]).fetchall()
    }
    return BASES[basis].read(db, {c: state for c, state in states.items() if c in valued}, f"{of}.ldti_cohorts")


def write_kept(db: sql.Connection, folder: Path, closed: Mapping[str, Mapping[str, CohortValuation]]) -> None:
    rows = (
        {"cohort": cohort, "kept": _as_json().dump_json(own.closed_cohort.kept).decode()}
        for cohorts in closed.values()
        for cohort, own in cohorts.items()
        if isinstance(own.closed_cohort, LdtiCohort)
    )
    outputs.write_rows(db, folder, "ldti_cohorts", rows)


@cache
def _as_json() -> TypeAdapter[LdtiCarryforward]:
    return TypeAdapter(LdtiCarryforward)


def _read_fas97(db: sql.Connection, states: States, kept: str) -> dict[str, ClosedCohort]:
    return {cohort: Fas97Cohort(state) for cohort, state in states.items()}


def _close_fas97(
    workspace: Workspace, db: sql.Connection, flows: Mapping[str, CohortFlows], prior: Any
) -> dict[str, CohortValuation]:
    return fas97.close_cohorts(flows, prior)


def _read_ldti(db: sql.Connection, states: States, kept: str) -> dict[str, ClosedCohort]:
    found = dict(db.execute(f"SELECT cohort, kept FROM {kept}").fetchall())
    return {cohort: LdtiCohort(state, _as_json().validate_json(found[cohort])) for cohort, state in states.items()}


def _close_ldti(
    workspace: Workspace, db: sql.Connection, flows: Mapping[str, CohortFlows], prior: Any
) -> dict[str, CohortValuation]:
    settings, period = workspace.settings, workspace.period
    earlier = records.states(db, settings, "prior") if flows.keys() - prior.keys() else {}
    choices = {
        cohort: ldti.Choices(
            settings.ldti.experience_adjustment,
            "never" if flows[cohort].terms.has_separate_account else own.holding,
            own.deferred_profit_on,
            earlier.get(cohort),
        )
        for cohort in flows
        for own in [settings.of(cohort)]
    }
    reporting = Period.containing(period.end, settings.ldti.reporting_period)
    when = ldti.Reporting(
        periods_left=(reporting.last_month - period.last_month) // period.months,
        periods=max(reporting.months // period.months, 1),
        current_curve=records.curves(db).get(CURRENT_CURVE),
    )
    return _with_market_risk(db, ldti.close_cohorts(flows, prior, choices, when))


def _with_market_risk(db: sql.Connection, closed: dict[str, CohortValuation]) -> dict[str, CohortValuation]:
    """A variable annuity's guarantees were valued as it was projected. They take the additional liability's place."""
    was, now = (
        {row["cohort"]: row for row in sql.records(db, f"FROM {of}.market_risk_benefits")} for of in ("prior", "main")
    )
    moved: dict[str, dict[str, float]] = {}
    for cohort, item, amount in db.execute("FROM market_risk_movements").fetchall():
        moved.setdefault(cohort, {})[item] = amount
    for cohort in was.keys() - moved.keys():  # The book's last contract has ended.
        moved[cohort] = {"opening": was[cohort]["mrb"], "policyholder_behavior": -was[cohort]["mrb"], "closing": 0.0}
    for cohort, items in moved.items():
        own, closing = closed[cohort], now.get(cohort, {}).get("own_credit", 0.0)
        opening = was.get(cohort, {}).get("own_credit", closing)
        credit = {"opening": opening, "credit_spread": closing - opening, "closing": closing}
        closed[cohort] = replace(
            own,
            rollforward={**own.rollforward, "mrb": items, "own_credit": credit},
            figures={**own.figures, "mrb": items["closing"], "own_credit": closing},
        )
    return closed


BASES = {"fas97": Accounting(_read_fas97, _close_fas97), "ldti": Accounting(_read_ldti, _close_ldti)}
