"""Between a workspace's tables and the records that the mathematics takes."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np
import pandas as pd

from transforms.accounting.unlocking import Change
from transforms.cohort import CohortState, DeclaredChange, Terms
from transforms.interest import Curve, Interest
from transforms.lines import INDEX, LINES, NAMES, UNIT_LINES, Floats, by_line
from transforms.measures import Measures
from transforms.model.plans import Plans, with_credited_rates
from transforms.periods import PERIODS_A_YEAR
from transforms.policies import OPTIONAL, RECORD, as_word
from transforms.position import Amounts
from transforms.products.vocabulary import KIND_AMOUNTS
from transforms.stochastic.outcomes import A_BENEFIT
from warehouse import sql
from warehouse.book.settings import Settings
from warehouse.feeds.layouts import CARRIED_OVER
from warehouse.run import outputs
from warehouse.run.workspace import Workspace

_VECTORS = ("actual", "accumulated", "present", "next_flows", "next_present")
_AMOUNTS = [field.name for field in fields(Amounts)]
_LINES = ", ".join(f"coalesce({name}, 0)::DOUBLE" for name in NAMES)


def policies(db: sql.Connection, source: str, *extra: str) -> pd.DataFrame:
    """Policy records in the order of their ids, so that a file's order can't change a sum."""
    funds = [name for name in KIND_AMOUNTS if name in db.sql(f"FROM {source}").columns]
    return db.execute(f"SELECT {', '.join([*RECORD, *funds, *OPTIONAL, *extra])} FROM {source} ORDER BY policy_id").df()


def flows(db: sql.Connection, table: str) -> defaultdict[str, Floats]:
    """Each cohort's lines, a row a period, in order. A cohort with none has no rows."""
    frame = db.execute(f"SELECT cohort, {_LINES} FROM {table} ORDER BY cohort, period").df()
    values = frame.iloc[:, 1:].to_numpy(np.float64)
    found = {str(cohort): values[rows] for cohort, rows in frame.groupby("cohort").indices.items()}
    return defaultdict(lambda: np.zeros((0, len(LINES))), found)


def vectors(db: sql.Connection, table: str) -> defaultdict[str, Floats]:
    """The lines of a table that has a row a cohort. A cohort with none has zeros."""
    rows = db.execute(f"SELECT cohort, {_LINES} FROM {table}").fetchall()
    return defaultdict(by_line, {cohort: np.array(lines) for cohort, *lines in rows})


def actuals(db: sql.Connection, period: object) -> defaultdict[str, Floats]:
    """Each cohort's lines for the period being closed, before any change in the claims that are not yet reported."""
    return vectors(db, f"cohort_actuals WHERE period = '{period}'")


def unreported(db: sql.Connection, of: str = "main") -> dict[str, float]:
    """Each cohort's claims incurred but not reported, at this close, or `of` the schema prior, at the last one."""
    return dict(db.execute(f"SELECT cohort, amount FROM {of}.unreported_claims").fetchall())


def incurred(db: sql.Connection, period: object, now_unreported: Mapping[str, float]) -> defaultdict[str, Floats]:
    """The actuals, with the rise in unreported claims among their death benefits."""
    lines, before = actuals(db, period), unreported(db, "prior")
    for cohort in {**before, **now_unreported}:
        lines[cohort] = lines[cohort] + by_line(death_benefits=now_unreported.get(cohort, 0) - before.get(cohort, 0))
    return lines


def declared_changes(db: sql.Connection) -> defaultdict[str, list[DeclaredChange]]:
    changes = defaultdict(list)
    query = f"SELECT cohort, change, kind, approval, unit_periods::DOUBLE, {_LINES} FROM changes ORDER BY file_line"
    for cohort, name, kind, approval, unit_periods, *lines in db.execute(query).fetchall():
        changes[cohort].append(DeclaredChange(name, kind, approval, np.array(lines), unit_periods))
    return changes


def write_basis_changes(db: sql.Connection, folder: Path, changes: Mapping[str, Sequence[Change]]) -> None:
    rows = (
        {"cohort": cohort, "change": change.name, "alone": list(change.alone), "in_order": list(change.in_order)}
        for cohort, own in changes.items()
        for change in own
    )
    outputs.write_rows(db, folder, "basis_changes", rows)


def basis_changes(db: sql.Connection) -> defaultdict[str, list[Change]]:
    changes = defaultdict(list)
    for cohort, name, alone, in_order in db.execute("FROM basis_changes").fetchall():
        changes[cohort].append(Change(name, Measures(*alone), Measures(*in_order)))
    return changes


def corridor_changes(db: sql.Connection) -> dict[str, Measures]:
    """For each cohort in a corridor, what its new equity return added to its future."""
    rows = db.execute("SELECT cohort, change FROM scenario_outcomes WHERE change IS NOT NULL").fetchall()
    return {cohort: Measures(*change) for cohort, change in rows}


def scenario_benefits(db: sql.Connection, column: str, of: str = "main") -> defaultdict[str, Measures]:
    """What the scenarios' benefit ratio adds to each cohort's future."""
    rows = db.execute(f"SELECT cohort, {column} FROM {of}.scenario_outcomes").fetchall()
    return defaultdict(Measures, {cohort: A_BENEFIT * amount for cohort, amount in rows})


def estimated(db: sql.Connection) -> list[str]:
    """The cohorts that are between revaluations."""
    return [cohort for (cohort,) in db.execute("SELECT cohort FROM roster WHERE estimated").fetchall()]


def products(db: sql.Connection, settings: Settings) -> dict[str, str]:
    """What each cohort is reported under."""
    rows = db.execute("SELECT cohort, products FROM roster").fetchall()
    return {cohort: settings.of(cohort).product or own or cohort for cohort, own in rows}


def credited_rates(db: sql.Connection, table: str = "credited_rates") -> dict[str, float]:
    return dict(db.execute(f"SELECT product, credited_rate FROM {table}").fetchall())


def curves(db: sql.Connection) -> dict[str, Curve]:
    """Each curve as it was last sent."""
    query = "SELECT curve, list(term ORDER BY term), list(rate ORDER BY term) FROM yield_curves GROUP BY 1"
    return {name: Curve(tuple(terms), tuple(rates)) for name, terms, rates in db.execute(query).fetchall()}


def carried_over(db: sql.Connection) -> defaultdict[str, dict[str, float]]:
    """The opening LDTI balances that each cohort gives."""
    rows = sql.records(db, f"SELECT cohort, {', '.join(CARRIED_OVER)} FROM opening")
    return defaultdict(dict, {r["cohort"]: {b: float(r[b]) for b in CARRIED_OVER if r[b] is not None} for r in rows})


def units(db: sql.Connection, period: object, terms: Mapping[str, Terms]) -> dict[str, float]:
    """Each cohort's units as its projection starts from them: its policies', or else its actuals'."""
    found, of_policies = actuals(db, period), dict(db.execute("SELECT cohort, units FROM starting_units").fetchall())
    return {
        cohort: of_policies.get(cohort, 0.0)
        if its.feed == "policy"
        else float(found[cohort][INDEX[UNIT_LINES[its.constant_level_on][0]]])
        for cohort, its in terms.items()
    }


def current_plans(db: sql.Connection, workspace: Workspace) -> Plans:
    """The period's products and assumptions, at the credited rates declared so far."""
    return with_credited_rates(workspace.plans, credited_rates(db))


def last_plans(db: sql.Connection, workspace: Workspace) -> Plans:
    """The last close's products and assumptions, at its credited rates."""
    return with_credited_rates(workspace.prior_plans, credited_rates(db, "prior.credited_rates"))


def terms(db: sql.Connection, settings: Settings) -> dict[str, Terms]:
    """Each cohort's terms for this close. Its rate or curve is the one locked at its first close."""
    query = """
        SELECT cohort, r.feed, annuities, rate, curve, curve_age + 1, coalesce(r.variable, false),
            coalesce(o.equity_return, p.equity_return), u.reporting_months
        FROM roster r LEFT JOIN prior.cohorts p USING (cohort) LEFT JOIN scenario_outcomes o USING (cohort)
        LEFT JOIN unreported_claims u USING (cohort)
        ORDER BY 1"""
    found = {}
    for cohort, feed, annuities, rate, locked, age, variable, equity_return, delay in db.execute(query).fetchall():
        own, curve = settings.of(cohort), _curve(locked)
        if rate is None and own.curve:  # It is dated at the start of the cohort's history.
            curve = curves(db)[as_word(own.curve)]
            (age,) = sql.one(db, "SELECT count(*) - 1 FROM cohort_actuals WHERE cohort = ?", [cohort])
        if rate is None:
            rate = curve.rates[-1] if curve else own.rate
        assert rate is not None, "validation requires a rate"
        investment = annuities if own.investment_contract is None else own.investment_contract
        # The cap on the net premium ratio takes the place of the premium deficiency test.
        group = None if investment or own.contract != "universal_life" else own.loss_group or cohort
        interest = _interest(rate, settings, curve, age)
        solved = equity_return if own.corridor and "fas97" in settings.bases else None
        found[cohort] = Terms(
            feed,
            interest,
            own.mortality_reserve,
            own.amortize_on,
            group,
            own.contract,
            own.unit(annuities),
            variable,
            solved,
            delay,
        )
    return found


def write_states(db: sql.Connection, folder: Path, states: Mapping[str, CohortState], settings: Settings) -> None:
    cohorts = (
        {
            **vars(state.terms),
            "cohort": cohort,
            "rate": state.terms.interest.rate,
            "variable": state.terms.has_separate_account,
            "segment": settings.of(cohort).segment,
            "curve": (curve := state.terms.interest.curve) and json.dumps(asdict(curve)),
            "curve_age": curve and state.terms.interest.age,
            "premium_deficiency": state.premium_deficiency,
            **{f"written_off_{name}": amount for name, amount in asdict(state.written_off).items()},
        }
        for cohort, state in states.items()
    )
    positions = (
        {"cohort": cohort, "line": line, **{vector: getattr(state, vector)[index] for vector in _VECTORS}}
        for cohort, state in states.items()
        for index, line in enumerate(NAMES)
    )
    outputs.write_rows(db, folder, "cohorts", cohorts)
    outputs.write_rows(db, folder, "positions", positions)


def states(db: sql.Connection, settings: Settings, of: str = "main", where: str = "true") -> dict[str, CohortState]:
    """The cohorts as this close valued them, or `of` the schema prior, as the last one did."""
    lines: defaultdict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for cohort, line, *values in db.execute(
        f"SELECT cohort, line, {', '.join(_VECTORS)} FROM {of}.positions WHERE {where}"
    ).fetchall():
        for vector, value in zip(_VECTORS, values, strict=True):
            lines[cohort, vector][line] = value
    return {
        row["cohort"]: CohortState(
            terms=Terms(
                row["feed"],
                _interest(row["rate"], settings, _curve(row["curve"]), row["curve_age"]),
                row["mortality_reserve"],
                row["amortize_on"],
                row["loss_group"],
                # An older release kept fewer terms.
                has_separate_account=bool(row["variable"]),
                **{
                    name: row[name]
                    for name in ("contract", "constant_level_on", "equity_return", "reporting_months")
                    if row[name] is not None
                },
            ),
            written_off=Amounts(*(row[f"written_off_{name}"] for name in _AMOUNTS)),
            premium_deficiency=row["premium_deficiency"],
            **{vector: by_line(**lines[row["cohort"], vector]) for vector in _VECTORS},
        )
        for row in sql.records(db, f"FROM {of}.cohorts WHERE {where} ORDER BY cohort")
    }


def _curve(stored: str | None) -> Curve | None:
    return Curve(**{key: tuple(values) for key, values in json.loads(stored).items()}) if stored else None


def _interest(rate: float, settings: Settings, curve: Curve | None, age: int | None) -> Interest:
    return Interest(rate, PERIODS_A_YEAR[settings.frequency], settings.timing, curve, age or 0)
