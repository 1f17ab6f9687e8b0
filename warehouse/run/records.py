"""A run's tables as the records that the mathematics takes. The queries are in records.sql."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from transforms.accounting.deficiency import Held
from transforms.accounting.unlocking import Change
from transforms.claims import incurred_lines
from transforms.cohort import DeclaredChange, Terms
from transforms.fas97.cost_basis import as_a_past
from transforms.interest import Curve
from transforms.ldti.market_risk_balance import MarketRiskBalance
from transforms.lines import INDEX, MONEY_LINES, NAMES, UNIT_LINES, Floats, by_line
from transforms.measures import Measures
from transforms.model.plans import Plans, with_credited_rates
from transforms.periods import Period
from transforms.stochastic.outcomes import A_BENEFIT
from warehouse import by_period, named_sql, sql
from warehouse.book.settings import Settings
from warehouse.feeds.layouts import CARRIED_OVER
from warehouse.run.setup import Setup

_SQL = named_sql.queries("warehouse.run", "records")
_LINES = "".join(f", coalesce({name}, 0)::DOUBLE" for name in NAMES)


class WhichClose(Enum):
    """Each value is what stands before a table's name."""

    THIS = ""
    LAST = "prior."


# Curves of curves.csv: the upper-medium-grade one at the period's end, and at its start for a first close.
CURRENT_CURVE = "current"
OPENING_CURVE = "opening"

THIS_CLOSE = WhichClose.THIS
LAST_CLOSE = WhichClose.LAST


def query(name: str, close: WhichClose = THIS_CLOSE) -> str:
    return named_sql.extended(_SQL[name], close=close.value, lines=_LINES)


def _rows(db: sql.Connection, name: str, close: WhichClose = THIS_CLOSE, **parameters: object) -> list[tuple[Any, ...]]:
    return named_sql.rows(db, query(name, close), **parameters)


# Lines, by cohort. A cohort that has none has zeros, or no periods.


def actuals(db: sql.Connection, period: Period) -> defaultdict[str, Floats]:
    """The period's lines, before any change in the claims that are not yet reported."""
    return _vectors(_rows(db, "actuals", period=str(period)))


def incurred(db: sql.Connection, period: Period, now_unreported: Mapping[str, float]) -> defaultdict[str, Floats]:
    """The actuals, with the rise in unreported claims among their death benefits."""
    lines = actuals(db, period)
    last_unreported = unreported(db, LAST_CLOSE)
    for cohort in {**last_unreported, **now_unreported}:
        lines[cohort] = incurred_lines(lines[cohort], last_unreported.get(cohort, 0), now_unreported.get(cohort, 0))
    return lines


def opening(db: sql.Connection, settings: Settings) -> defaultdict[str, Floats]:
    """The accumulated lines of opening.csv, or those that stand for a new cost basis."""
    lines = _vectors(_rows(db, "opening"))
    lines.update({cohort: as_a_past(balances) for cohort, balances in cost_bases(db, settings).items()})
    return lines


def cost_bases(db: sql.Connection, settings: Settings) -> dict[str, dict[str, float]]:
    """The FAS 97 balances of each new cohort that brings those and no past. Its own columns come before LDTI's."""
    bases = {}
    settings = with_contracts(db, settings)
    for row in named_sql.records(db, query("of_new_cohorts")) if "fas97" in settings.bases else ():
        given = {name: row[name] for name in ("dac", "sia", "urr", "mr") if row[name] is not None}
        of_fas97 = {name: row[f"fas97_{name}"] for name in ("dac", "urr", "mr") if row[f"fas97_{name}"] is not None}
        if "dac" in of_fas97:
            given.pop("sia", None)
        has_a_past = any(row[line.name] for line in MONEY_LINES)
        if (given or of_fas97) and not has_a_past and settings.of(row["cohort"]).contract == "universal_life":
            bases[row["cohort"]] = {name: float(amount) for name, amount in (given | of_fas97).items()}
    return bases


def history(db: sql.Connection, period: Period) -> defaultdict[str, Floats]:
    """A row for each period before this one that was sent with it."""
    return by_period.read(db, query("history"), NAMES, {"period": str(period)})


def projection_sent(db: sql.Connection) -> defaultdict[str, Floats]:
    return by_period.read(db, query("projection_sent"), NAMES)


def cash_flows(db: sql.Connection, close: WhichClose = THIS_CLOSE) -> defaultdict[str, Floats]:
    """The projection that a close valued, whichever feed it came from."""
    return by_period.read(db, query("cash_flows", close), NAMES)


def _vectors(rows: Iterable[tuple[Any, ...]]) -> defaultdict[str, Floats]:
    return defaultdict(by_line, {cohort: np.array(lines) for cohort, *lines in rows})


def carried_over(db: sql.Connection) -> defaultdict[str, dict[str, float]]:
    """The opening balances that each cohort gives."""
    balances: defaultdict[str, dict[str, float]] = defaultdict(dict)
    for row in named_sql.records(db, query("carried_over")):
        balances[row["cohort"]] = {name: float(row[name]) for name in CARRIED_OVER if row[name] is not None}
    return balances


def starting_units(db: sql.Connection, period: Period, terms: Mapping[str, Terms]) -> dict[str, float]:
    """Each cohort's units as its projection starts from them: its policies', or else its actuals'."""
    of_policies = dict(_rows(db, "starting_units"))
    lines = actuals(db, period)
    units = {}
    for cohort in terms:
        if terms[cohort].feed == "policy":
            units[cohort] = of_policies.get(cohort, 0.0)
        else:
            units[cohort] = float(lines[cohort][INDEX[UNIT_LINES[terms[cohort].constant_level_on].in_force]])
    return units


# Changes to the future.


def declared_changes(db: sql.Connection) -> defaultdict[str, list[DeclaredChange]]:
    """The rows of changes.csv."""
    changes = defaultdict(list)
    for cohort, name, kind, approval, unit_periods, *lines in _rows(db, "declared_changes"):
        changes[cohort].append(DeclaredChange(name, kind, approval, np.array(lines), unit_periods))
    return changes


def assumption_changes(db: sql.Connection) -> defaultdict[str, list[Change]]:
    """What each change in a policy feed's plans adds to its future, as the projection measured it."""
    changes = defaultdict(list)
    for cohort, name, alone, in_order in _rows(db, "assumption_changes"):
        changes[cohort].append(Change(name, Measures(*alone), Measures(*in_order)))
    return changes


def corridor_changes(db: sql.Connection) -> dict[str, Measures]:
    """For each cohort in a corridor, what its new equity return added to its future."""
    return {cohort: Measures(*change) for cohort, change in _rows(db, "corridor_changes")}


def shock_slopes(db: sql.Connection) -> defaultdict[str, dict[str, Measures]]:
    slopes: defaultdict[str, dict[str, Measures]] = defaultdict(dict)
    for cohort, shock, change in _rows(db, "shock_slopes"):
        slopes[cohort][shock] = Measures(*change)
    return slopes


class ScenarioBenefits(NamedTuple):
    """What the scenarios' benefit ratio adds to a cohort's future: now, at the last return, and a period on."""

    now: Measures = Measures()
    at_last_return: Measures = Measures()
    a_period_on: Measures = Measures()


def scenario_benefits(db: sql.Connection, close: WhichClose = THIS_CLOSE) -> defaultdict[str, ScenarioBenefits]:
    benefits: defaultdict[str, ScenarioBenefits] = defaultdict(ScenarioBenefits)
    for cohort, now, at_last_return, a_period_on in _rows(db, "scenario_benefits", close):
        benefits[cohort] = ScenarioBenefits(A_BENEFIT * now, A_BENEFIT * at_last_return, A_BENEFIT * a_period_on)
    return benefits


# Balances outside the net asset.


def unreported(db: sql.Connection, close: WhichClose = THIS_CLOSE) -> dict[str, float]:
    """Each cohort's claims incurred but not reported."""
    return dict(_rows(db, "unreported_claims", close))


def unreported_in_ledger(db: sql.Connection) -> dict[str, float]:
    return dict(_rows(db, "unreported_in_ledger"))


def holds_unreported_claims(db: sql.Connection, plans: Plans) -> bool:
    return bool(unreported_in_ledger(db)) or any(plan.assumptions.claim_reporting_months for plan in plans.values())


def reported_claims(db: sql.Connection) -> dict[str, dict[str, float]]:
    """The roll-forward of each cohort's claims that are reported and unpaid."""
    return _items(_rows(db, "reported_claims"))


def schedule_movements(db: sql.Connection) -> dict[str, dict[str, dict[str, float]]]:
    """By cohort, the roll-forwards of the balances that come from schedules."""
    movements: dict[str, dict[str, dict[str, float]]] = {}
    for cohort, balance, item, amount in _rows(db, "schedule_movements"):
        movements.setdefault(cohort, {}).setdefault(balance, {})[item] = amount
    return movements


def market_risk_balances(db: sql.Connection, close: WhichClose = THIS_CLOSE) -> dict[str, MarketRiskBalance]:
    return {cohort: MarketRiskBalance(*parts) for cohort, *parts in _rows(db, "market_risk_balances", close)}


def opening_market_risk(db: sql.Connection) -> dict[str, MarketRiskBalance]:
    """The last close's, as today's code values its contracts."""
    return {cohort: MarketRiskBalance(*parts) for cohort, *parts in _rows(db, "opening_market_risk")}


def market_risk_assets(db: sql.Connection) -> dict[str, float]:
    """The fair value of each cohort's contracts that are in an asset position."""
    return dict(_rows(db, "market_risk_assets"))


def market_risk_movements(db: sql.Connection) -> dict[str, dict[str, float]]:
    return _items(_rows(db, "market_risk_movements"))


def _items(rows: Iterable[tuple[Any, ...]]) -> dict[str, dict[str, float]]:
    items: dict[str, dict[str, float]] = {}
    for cohort, item, amount in rows:
        items.setdefault(cohort, {})[item] = amount
    return items


# What the last close published, by basis and cohort.

Figures = dict[tuple[str, str], dict[str, float]]


def published_closings(db: sql.Connection) -> Figures:
    return _figures(_rows(db, "published_closings"))


def disclosed_closings(db: sql.Connection) -> Figures:
    return _figures(_rows(db, "disclosed_closings"))


def trial_periods(db: sql.Connection) -> Figures:
    return _figures(_rows(db, "trial_periods"))


def posted_apart(db: sql.Connection) -> Figures:
    return _figures(_rows(db, "posted_apart"))


def deficiencies_held(db: sql.Connection, basis: str) -> dict[str, Held]:
    return {cohort: Held(*parts) for cohort, *parts in _rows(db, "deficiencies_held", basis=basis)}


def _figures(rows: Iterable[tuple[Any, ...]]) -> Figures:
    figures: Figures = {}
    for basis, cohort, name, amount in rows:
        figures.setdefault((basis, cohort), {})[name] = amount
    return figures


# The roster.


def with_contracts(db: sql.Connection, settings: Settings) -> Settings:
    """The settings, with the contract that each cohort's products give it."""
    return settings.with_contracts(_rows(db, "contracts"))


def between_revaluations(db: sql.Connection) -> list[str]:
    """The cohorts that go without a new projection in this period."""
    return named_sql.column(db, query("between_revaluations"))


def policy_fed_in_force(db: sql.Connection) -> dict[str, bool]:
    """The cohorts that have policies in force, and whether each has a separate account."""
    return dict(_rows(db, "policy_fed_in_force"))


def with_living_benefits(db: sql.Connection) -> list[str]:
    return named_sql.column(db, query("with_living_benefits"))


def products(db: sql.Connection, settings: Settings) -> dict[str, str]:
    """What each cohort is reported under."""
    rows = _rows(db, "products")
    return {cohort: settings.of(cohort).product or of_its_policies or cohort for cohort, of_its_policies in rows}


# Rates.


def curves(db: sql.Connection, close: WhichClose = THIS_CLOSE) -> dict[str, Curve]:
    """Each curve as it was last sent."""
    return {name: Curve(tuple(terms), tuple(rates)) for name, terms, rates in _rows(db, "curves", close)}


def credited_rates(db: sql.Connection, close: WhichClose = THIS_CLOSE) -> dict[str, float]:
    return dict(_rows(db, "credited_rates", close))


def current_plans(db: sql.Connection, setup: Setup) -> Plans:
    """The period's products and assumptions, at the credited rates declared so far."""
    return with_credited_rates(setup.plans, credited_rates(db))


def last_plans(db: sql.Connection, setup: Setup) -> Plans:
    """The last close's products and assumptions, at its credited rates."""
    return with_credited_rates(setup.prior_plans, credited_rates(db, LAST_CLOSE))


class EarnedRates(NamedTuple):
    """A cohort feed's annual earned rates, by cohort. None stands for the contract rate."""

    actual: Mapping[str, float | None]
    expected: Mapping[str, float | None]


def earned_rates(db: sql.Connection, period: Period) -> EarnedRates:
    return EarnedRates(
        actual=dict(_rows(db, "earned_rates", period=str(period))),
        expected=dict(_rows(db, "expected_earned_rates", period=str(period))),
    )


def earned_rates_sent(db: sql.Connection, period: Period) -> defaultdict[str, Floats]:
    """A column of each cohort feed's annual rates for its coming periods. NaN stands for the contract rate."""
    return by_period.read(db, query("earned_rates_sent"), ["earned_rate"], {"period": str(period)}, empty=np.nan)


def projected_earned_rates(db: sql.Connection, cohorts: Iterable[str]) -> defaultdict[str, Floats]:
    """The same for some cohorts of any feed, from the projections that this close values."""
    of_the_cohorts = f"{query('cash_flows')} WHERE cohort IN (SELECT unnest({sql.texts(cohorts)}))"
    return by_period.read(db, of_the_cohorts, ["earned_rate"], empty=np.nan)


def original_profits(db: sql.Connection, period: Period) -> dict[tuple[str, str], float]:
    """By basis and cohort, the profit that the cohort's first close expected of this period."""
    of_the_period = f"SELECT (basis, cohort), profit FROM ({query('original_profits')}) WHERE period = $period"
    return dict(named_sql.rows(db, of_the_period, period=str(period)))


def original_profits_to_come(period: Period, bases: Iterable[str]) -> str:
    """A query for those that this close carries on."""
    return f"FROM ({query('original_profits')}) WHERE period > {sql.text(period)} AND basis IN {sql.texts(bases)}"
