"""What a period should have brought, given who was in force and what they paid, and how far chance can move it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from transforms.lines import INDEX, LINES, Floats, by_line
from transforms.periods import Period
from transforms.policies import FUNDS
from transforms.projection.accounts import at_stake
from transforms.projection.basis import Basis
from transforms.projection.engine import Group, Layout
from transforms.projection.frames import record_of, rows_by
from transforms.projection.projector import Projector

STUDIED = ("actual_count", "expected_count", "actual_amount", "expected_amount", "amount_variance")
# A new policy earns these for only the part of the period after its issue.
_BY_TIME = by_line(
    mortality_charges=1, policy_charges=1, investment_income=1, interest_credited=1, asset_defaults=1,
    maintenance_expenses=1, death_benefits=1, surrender_charges=1,
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Exposure:
    """By line. `partial` is the part of `expected` that rests on when in the period policies were issued.

    For claims and surrender charges there is a `variance`, and `largest` is the most that one policy could bring.
    """

    expected: Floats
    partial: Floats
    variance: Floats
    largest: Floats

    def __add__(self, other: "Exposure") -> "Exposure":
        sums = self.expected + other.expected, self.partial + other.partial, self.variance + other.variance
        return Exposure(*sums, np.maximum(self.largest, other.largest))


def experience(books: pd.DataFrame, basis: Basis, projector: Projector) -> tuple[dict[str, Exposure], pd.DataFrame]:
    """Each cohort's exposure on `basis`, with the actual premiums and fund returns in place of the expected ones.

    Then the actual and expected deaths and lapses of the policies that began the period, by product and policy year.
    """
    period, paying = projector.period, _as_paid({**projector.current, **basis})
    terms = {cohort: replace(own, equity_return=None) for cohort, own in projector.terms.items()}
    start = Projector(period - 1, terms, _as_paid(projector.current))
    every = record_of(books).assign(planned_premium=books["premiums"] * 12 / period.months)
    every["premium_mode"] = pd.Categorical.from_codes(np.zeros(len(books), np.int8), pd.Index(["monthly"]))
    was = books["was_in_force"].to_numpy(bool)
    moved = [field for field in ("face_amount", "account_value", "loan_balance", *FUNDS) if field in books]
    old = every.assign(**{field: books[f"opening_{field}"] for field in moved}, **_outperformance(books, period))[was]
    arrived = ~was & books["in_force"].to_numpy(bool) & books["product"].notna().to_numpy(bool)
    new, issued = every[arrived], books["issues"].to_numpy()[arrived] > 0
    if "equity_value" in new:
        new = new.assign(into_equity=(new["equity_value"] / new["account_value"].clip(lower=0.01)).clip(0, 1))
    new = new.assign(
        issue_date=new["issue_date"].mask(issued, pd.Timestamp(period.start)),
        account_value=new["account_value"].mask(issued, 0.0),
        loan_balance=new["loan_balance"].mask(issued, 0.0),
    )
    layout = start.lay_out(old, paying)
    of_old, of_new = layout.project(periods=1), start.project(new, paying, periods=1)

    found = {}
    for cohort in rows_by(books["cohort"]):
        arrivals = of_new.by_period(cohort).sum(axis=0)
        expected = of_old.by_period(cohort).sum(axis=0) + arrivals
        found[cohort] = Exposure(expected, arrivals * _BY_TIME, np.zeros(len(LINES)), np.zeros(len(LINES)))
    for (cohort, product), count in Counter(zip(new["cohort"][issued], new["product"][issued], strict=True)).items():
        found[cohort].expected[INDEX["deferrable_expenses"]] += count * paying[product].assumptions.acquisition_expense
    actual = {name: books[name].to_numpy()[was] for name in ("premiums", "survival", "deaths", "lapses")}
    actual["added"] = actual["premiums"] + (books["fund_returns"].to_numpy()[was] if "fund_returns" in books else 0.0)
    return found, _decrements(layout, old["product"], actual, found)


def _decrements(
    layout: Layout, products: "pd.Series[str]", actual: Mapping[str, Floats], into: Mapping[str, Exposure]
) -> pd.DataFrame:
    """Also adds the chance in claims and surrender charges to each cohort's exposure."""
    tables, months = [], layout.period.months
    for group in (group for group in layout.groups if len(group.order)):
        rows, rates, exposure = group.order, group.rates, into[group.cohort]
        (face, _, fund, _, _, remaining), year = layout.policies[:6, rows], layout.elapsed[rows] // 12
        death, lapse = (
            1 - (1 - rate) ** months
            for rate in (rates.by_life["death"][layout.life[rows], year], rates.by_year["lapse"][year])
        )
        claim, charge = at_stake(layout, group, paid_in := np.maximum(fund + actual["added"][rows], 0.0), graded=False)
        if group.is_variable:
            lapse = lapse * _keeping(layout, group, paid_in)
            if due := group.plan.product.accumulation_years * 12:
                ending = (layout.elapsed[rows] < due) & (due <= layout.elapsed[rows] + months)
                top_up = np.maximum(layout.contracts[1, rows] - paid_in, 0.0) * ending
                exposure.variance[INDEX["policy_benefits"]] += ((death + lapse) * top_up**2).sum()
        for line, chance, amount in (
            ("death_benefits", death, claim),
            ("surrender_charges", lapse, np.minimum(charge, paid_in)),
        ):
            exposure.variance[INDEX[line]] += (chance * amount**2).sum()
            exposure.largest[INDEX[line]] = max(exposure.largest[INDEX[line]], amount.max())

        # A policy whose fund was expected to run out was expected to lapse.
        lapse = np.where((actual["survival"][rows] == 0) & (remaining > months), 1.0, lapse)
        amount, years = face if group.plan.product.kind == "universal_life" else fund, np.unique(year)
        for decrement, chance in ("deaths", death), ("lapses", lapse):
            ended = actual[decrement][rows]
            sums = dict(zip(STUDIED, (ended, chance, ended * amount, chance * amount, chance * amount**2), strict=True))
            key = {"product": str(products.iloc[rows[0]]), "decrement": decrement, "policy_year": years + 1}
            tables.append(pd.DataFrame(key | {name: np.bincount(year, own)[years] for name, own in sums.items()}))
    return pd.concat(tables) if tables else pd.DataFrame(columns=["product", "decrement", "policy_year", *STUDIED])


def _keeping(layout: Layout, group: Group, fund: Floats) -> Floats:
    """What is left of the lapse rate, for guarantees that are in the money."""
    assumed, guarantee = group.plan.assumptions, np.maximum(layout.policies[0], layout.contracts[1])[group.order]
    beyond = np.maximum(guarantee / np.maximum(fund, 1e-9) - assumed.lapse_threshold, 0.0)
    left: Floats = np.maximum(1 - assumed.lapse_sensitivity * beyond, assumed.lapse_floor)
    return left


def _outperformance(books: pd.DataFrame, period: Period) -> dict[str, Floats]:
    """What 1 in each contract's equity funds really became, a month."""
    if "fund_returns" not in books:
        return {}
    returns = books["fund_returns"].to_numpy()
    invested = np.maximum(np.maximum(books["opening_equity_value"], books["equity_value"] - returns), 0.01)
    return {"outperformance": np.maximum(1 + returns / invested, 0.0) ** (1 / period.months)}


def _as_paid(basis: Basis) -> Basis:
    return {name: p.changed(premium_persistency=1.0, equity_return=0.0, fund_expense=0.0) for name, p in basis.items()}
