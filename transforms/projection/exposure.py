"""What a period should have brought, given who was in force and what they paid, and how far chance can move it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from transforms.lines import INDEX, LINES, Floats, by_line
from transforms.periods import Period
from transforms.projection.basis import Basis
from transforms.projection.projector import Projector
from transforms.projection.rates import by_product, months_elapsed, months_to_maturity, plan_rates

# A new policy earns these for only the part of the period after its issue.
_BY_TIME = by_line(
    mortality_charges=1, policy_charges=1, investment_income=1, interest_credited=1, asset_defaults=1,
    maintenance_expenses=1, death_benefits=1, surrender_charges=1,
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Exposure:
    """By line. `partial` is the part of `expected` that rests on when in the period policies were issued.

    For claims and surrender charges, `spread` is the standard deviation and `largest` is the most that
    one policy could bring.
    """

    expected: Floats
    partial: Floats
    spread: Floats
    largest: Floats


def exposures(books: pd.DataFrame, basis: Basis, projector: Projector) -> dict[str, Exposure]:
    """By cohort, on `basis`, with the premiums actually paid in place of the planned ones."""
    period = projector.period
    paying = _as_paid({**projector.current, **basis})
    start = replace(projector, period=period - 1, current=_as_paid(projector.current))
    books = books[books["product"].notna()]
    books = books.assign(planned_premium=books["premiums"] * 12 / period.months, premium_mode="monthly")
    old = books[books["was_in_force"]]
    old = old.assign(**{f: old[f"opening_{f}"] for f in ("face_amount", "account_value", "loan_balance")})
    new = books[~books["was_in_force"] & books["in_force"]]
    issued = (new["issues"] > 0).to_numpy(bool)
    new = new.assign(
        issue_date=new["issue_date"].mask(issued, pd.Timestamp(period.start)),
        account_value=new["account_value"].mask(issued, 0.0),
        loan_balance=new["loan_balance"].mask(issued, 0.0),
    )
    of_old, of_new = (start.project(policies, paying, periods=1) for policies in (old, new))
    acquisition = new["product"].map({n: p.assumptions.acquisition_expense for n, p in paying.items()}) * issued
    acquired = acquisition.groupby(new["cohort"]).sum()
    at_risk = _at_risk(old, paying, period.last_month - period.months, period.months)
    rows = old.groupby("cohort").indices

    found = {}
    for cohort in map(str, books["cohort"].unique()):
        arrivals = of_new.by_period(cohort).sum(axis=0)
        expected = of_old.by_period(cohort).sum(axis=0) + arrivals
        expected[INDEX["deferrable_expenses"]] += acquired.get(cohort, 0.0)
        spread, largest = np.zeros(len(LINES)), np.zeros(len(LINES))
        for line, (chance, amount) in at_risk.items():
            own = rows.get(cohort, [])
            spread[INDEX[line]] = np.sqrt((chance[own] * amount[own] ** 2).sum())
            largest[INDEX[line]] = amount[own].max(initial=0.0)
        found[cohort] = Exposure(expected, arrivals * _BY_TIME, spread, largest)
    return found


def decrements_by_year(books: pd.DataFrame, basis: Basis, period: Period) -> pd.DataFrame:
    """Actual and expected deaths and lapses of the policies that began the period, by product and policy year."""
    old, month = books[books["was_in_force"]], period.last_month - period.months
    old = old.assign(face_amount=old["opening_face_amount"], account_value=old["opening_account_value"])
    annuity = old["product"].map({name: plan.product.kind == "fixed_annuity" for name, plan in basis.items()})
    amount, at_risk = (
        np.where(annuity, old["account_value"], old["face_amount"]),
        _at_risk(old, basis, month, period.months),
    )
    # A policy whose fund was expected to run out was expected to lapse.
    term = (
        old["product"].map({name: plan.product.maturity_age for name, plan in basis.items()}) - old["issue_age"]
    ) * 12
    runs_out = (old["survival"] == 0) & (months_elapsed(old, period.last_month) < term)
    chances = {
        "deaths": at_risk["death_benefits"][0],
        "lapses": np.where(runs_out, 1.0, at_risk["surrender_charges"][0]),
    }
    rows = [
        old[["product"]].assign(
            decrement=decrement,
            policy_year=months_elapsed(old, month) // 12 + 1,
            actual_count=old[decrement],
            expected_count=chance,
            actual_amount=old[decrement] * amount,
            expected_amount=chance * amount,
            amount_variance=chance * amount**2,
        )
        for decrement, chance in chances.items()
    ]
    return pd.concat(rows).groupby(["product", "decrement", "policy_year"]).sum().reset_index()


def _as_paid(basis: Basis) -> Basis:
    return {name: plan.changed(premium_persistency=1.0) for name, plan in basis.items()}


def _at_risk(policies: pd.DataFrame, basis: Basis, month: int, months: int) -> dict[str, tuple[Floats, Floats]]:
    """Each policy's chance of dying, and of surrendering, in the coming months, and what either would bring."""
    death, claim, lapse, charge = np.zeros((4, len(policies)))
    for name, rows in by_product(policies).items():
        rows = rows[months_to_maturity(policies.iloc[rows], basis[name], month) > 0]
        own = policies.iloc[rows]
        rates, year = plan_rates(own, basis[name]), months_elapsed(own, month) // 12
        life, by_year = rates.by_life[rates.life, year], rates.by_year[year]
        face, fund = own["face_amount"].to_numpy(), (own["account_value"] + own["premiums"]).to_numpy()
        option_b = (own["death_benefit_option"] == "B").to_numpy(bool)
        insured = basis[name].product.kind == "universal_life"
        death[rows], lapse[rows] = (1 - (1 - rate) ** months for rate in (life["death"], by_year["lapse"]))
        claim[rows] = insured * (np.maximum(face + option_b * fund, life["corridor"] * fund) - fund)
        charge[rows] = np.minimum(face * by_year["surrender_per_face"] + fund * by_year["surrender_share"], fund)
    return {"death_benefits": (death, claim), "surrender_charges": (lapse, charge)}
