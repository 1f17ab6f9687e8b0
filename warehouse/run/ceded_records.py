"""A run's tables of treaties and acquired business, as the records that the mathematics takes."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter

from transforms.lines import Floats
from transforms.periods import Period
from transforms.reinsurance.cession import Cession
from transforms.reinsurance.flows import COLUMNS, no_rows
from transforms.reinsurance.treaties import Treaties
from transforms.voba.balance import Voba
from warehouse import named_sql, sql
from warehouse.run.records import THIS_CLOSE, WhichClose

_SQL = named_sql.queries("warehouse.run", "ceded_records")

Key = tuple[str, str]
"""A cohort and a treaty."""

Cessions = dict[str, dict[str, Cession]]
"""By cohort, and then by treaty."""


def _rows(db: sql.Connection, name: str, close: WhichClose = THIS_CLOSE, **parameters: object) -> list[tuple[Any, ...]]:
    return named_sql.rows(db, named_sql.extended(_SQL[name], close=close.value), **parameters)


def covered(db: sql.Connection) -> dict[Key, str]:
    """The period's cessions, each with its cohort's feed."""
    return {(cohort, treaty): feed for cohort, treaty, feed in _rows(db, "covered")}


def projected_by_policy(cessions: Mapping[Key, str], treaties: Treaties, period: Period) -> dict[str, list[str]]:
    """The policy-fed cohorts of each yearly renewable treaty that runs on after the period."""
    cohorts = defaultdict(list)
    for (cohort, name), feed in cessions.items():
        treaty = treaties[name].treaty if name in treaties else None
        if treaty and feed == "policy" and treaty.is_yrt and not treaty.has_ended_by(str(period)):
            cohorts[name].append(cohort)
    return dict(cohorts)


def _by_cession(rows: Iterable[tuple[Any, ...]]) -> defaultdict[Key, Floats]:
    """Each row has the cohort, the treaty, and a list for each column."""
    return defaultdict(no_rows, {(cohort, treaty): np.array(columns, float).T for cohort, treaty, *columns in rows})


def _with_allowances_split(sent: defaultdict[Key, Floats], treaties: Treaties) -> defaultdict[Key, Floats]:
    for (cohort, name), rows in sent.items():
        deferred = treaties[name].treaty.deferred_share if name in treaties else 1.0
        sent[cohort, name] = np.column_stack([rows[:, :2], rows[:, 2] * deferred, rows[:, 2] * (1 - deferred)])
    return sent


def actuals(db: sql.Connection, period: Period, treaties: Treaties) -> defaultdict[Key, Floats]:
    """As they were sent: a policy feed's recoveries are those billed."""
    rows = _with_allowances_split(_by_cession(_rows(db, "actuals", period=str(period))), treaties)
    return defaultdict(lambda: np.zeros(len(COLUMNS)), {key: of_the_period[0] for key, of_the_period in rows.items()})


def history(db: sql.Connection, period: Period, treaties: Treaties) -> defaultdict[Key, Floats]:
    return _with_allowances_split(_by_cession(_rows(db, "history", period=str(period))), treaties)


def projection_sent(db: sql.Connection, period: Period, treaties: Treaties) -> defaultdict[Key, Floats]:
    return _with_allowances_split(_by_cession(_rows(db, "projection_sent", period=str(period))), treaties)


def flows(db: sql.Connection, close: WhichClose = THIS_CLOSE) -> defaultdict[Key, Floats]:
    """The ceded projection that a close valued. Coinsurance on a policy feed has none of its own."""
    return _by_cession(_rows(db, "flows", close))


def unpaid_claims(db: sql.Connection) -> defaultdict[Key, float]:
    """The ceded share of the claims that are reported and unpaid."""
    return defaultdict(float, {(cohort, treaty): amount for cohort, treaty, amount in _rows(db, "unpaid_claims")})


class Assets(NamedTuple):
    book_value: float = 0.0
    market_value: float = 0.0


def withheld_assets(db: sql.Connection) -> defaultdict[Key, Assets]:
    return defaultdict(Assets, {(cohort, treaty): Assets(*values) for cohort, treaty, *values in _rows(db, "withheld")})


def market_risk(db: sql.Connection) -> defaultdict[Key, float]:
    return defaultdict(float, {(cohort, treaty): amount for cohort, treaty, amount in _rows(db, "market_risk")})


def general_accounts(db: sql.Connection) -> defaultdict[str, float]:
    return defaultdict(float, _rows(db, "general_accounts"))


def published_closings(db: sql.Connection, basis: str) -> dict[Key, dict[str, float]]:
    """The last close's, for each cession that it had on the basis."""
    closings: dict[Key, dict[str, float]] = {}
    for cohort, treaty, balance, amount in _rows(db, "published_closings", basis=basis):
        closings.setdefault((cohort, treaty), {}).update({balance: amount} if balance else {})
    return closings


def cessions(db: sql.Connection, basis: str, close: WhichClose = THIS_CLOSE) -> Cessions:
    by_cohort: Cessions = {}
    for cohort, treaty, kept in _rows(db, "cessions", close, basis=basis):
        by_cohort.setdefault(cohort, {})[treaty] = _cession_as_json().validate_json(kept)
    return by_cohort


def vobas(db: sql.Connection, basis: str, close: WhichClose = THIS_CLOSE) -> dict[str, Voba]:
    return {cohort: _voba_as_json().validate_json(kept) for cohort, kept in _rows(db, "vobas", close, basis=basis)}


def opening_vobas(db: sql.Connection, basis: str) -> dict[str, float]:
    """Those of opening.csv, and for a cohort that is new to the basis what its other basis last published."""
    return dict(_rows(db, "opening_vobas", basis=basis))


def as_kept(record: Cession | Voba) -> str:
    dumped = _cession_as_json().dump_json(record) if isinstance(record, Cession) else _voba_as_json().dump_json(record)
    return dumped.decode()


@cache
def _cession_as_json() -> TypeAdapter[Cession]:
    return TypeAdapter(Cession)


@cache
def _voba_as_json() -> TypeAdapter[Voba]:
    return TypeAdapter(Voba)
