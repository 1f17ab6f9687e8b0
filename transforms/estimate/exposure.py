"""What a period should have brought, given who was in force and what they paid, and how far chance can move it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from transforms.estimate import stages
from transforms.estimate.decrements import chance_and_study, reversals
from transforms.lines import INDEX, LINES, Floats, by_line
from transforms.model.frames import counts, record_of, rows_by
from transforms.model.plans import Plans
from transforms.model.rates import monthly_interest
from transforms.periods import Period
from transforms.policies import FUNDS, GRACE, WAIVER
from transforms.projection import kernel
from transforms.projection.engine import COUNT, Group, Layout
from transforms.projection.projector import Projector

# A policy earns these for only the part of the period that it is in force.
_BY_TIME = by_line(
    mortality_charges=1, policy_charges=1, investment_income=1, interest_credited=1, asset_defaults=1,
    maintenance_expenses=1, death_benefits=1, surrender_charges=1,
)  # fmt: skip

# Each line that is a share of premium which changes with the policy year, and that share's name among the rates.
_BY_PREMIUM = {
    "policy_charges": "premium_load",
    "deferrable_revenue": "front_end_load",
    "sales_inducements": "sales_inducement",
    "commissions": "commission",
    "deferrable_expenses": "deferred_commission",
}

_MONTHS_OF_GRACE, _MOST_MONTHS_BACK = 2, 24

# A fund of this share of the face amount pays a month's charges at any age.
_ENOUGH_FUND = 0.05


def _no_lines() -> Floats:
    return np.zeros(len(LINES))


@dataclass(eq=False)
class Exposure:
    """A cohort's period, by line. `below` and `above` are how far the timing of events can take it from `expected`.

    `backdated` is what the months that `corrected` of its `policies` were taken back over would bring.
    For claims and surrender charges there is a `variance`, and `largest` is the most that one policy could bring.
    `fund` is what earned the expected interest.
    """

    expected: Floats = field(default_factory=_no_lines)
    below: Floats = field(default_factory=_no_lines)
    above: Floats = field(default_factory=_no_lines)
    backdated: Floats = field(default_factory=_no_lines)
    variance: Floats = field(default_factory=_no_lines)
    largest: Floats = field(default_factory=_no_lines)
    fund: float = 0.0
    policies: int = 0
    corrected: int = 0

    def __add__(self, other: "Exposure") -> "Exposure":
        sums = {name: amount + getattr(other, name) for name, amount in vars(self).items()}
        return Exposure(**{**sums, "largest": np.maximum(self.largest, other.largest)})

    def allow_either_way(self, amounts: Floats) -> None:
        self.below += np.abs(amounts)
        self.above += np.abs(amounts)

    def allow(self, line: str, differences: Floats) -> None:
        """Each policy's line may be out by any of its `differences`, which have a row for each way that it can be."""
        self.below[INDEX[line]] -= np.minimum(differences.min(axis=0), 0.0).sum()
        self.above[INDEX[line]] += np.maximum(differences.max(axis=0), 0.0).sum()


def experience(books: pd.DataFrame, basis: Plans, projector: Projector) -> tuple[dict[str, Exposure], pd.DataFrame]:
    """Each cohort's exposure on `basis`, with the actual premiums and fund returns in place of the expected ones.

    Then the actual and expected deaths and lapses of the policies that began the period, by product and policy year.
    """
    period, paying = projector.period, _as_paid({**projector.current, **basis})
    plain_terms = {
        cohort: replace(terms, equity_return=None, reporting_months=0.0) for cohort, terms in projector.terms.items()
    }
    start = Projector(period - 1, plain_terms, _as_paid(projector.current))
    was = books["was_in_force"].to_numpy(bool)
    exposed = was | (books["in_force"].to_numpy(bool) & books["product"].notna().to_numpy(bool))
    records = _at_the_start(books, period)

    found = {cohort: Exposure(policies=len(rows)) for cohort, rows in rows_by(books["cohort"]).items()}
    old_books, old_layout, new = books[was], start.lay_out(records[was], paying), exposed & ~was
    _add_expected(found, old_books, old_layout)
    _add_expected(found, books[new], start.lay_out(records[new], paying))
    _add_acquisition_and_waiver(found, books[exposed], paying)

    # What a whole period would bring, from a fund that can pay its charges.
    enough = records["loan_balance"] + _ENOUGH_FUND * records["face_amount"] * (books["account_value"] <= 0)
    funded = records.assign(account_value=records["account_value"].clip(lower=enough))
    for cohort, lines in _by_time(funded[exposed & _is_irregular(books)], start, paying).items():
        found[cohort].allow_either_way(lines)
    months_back = books["months_back"].clip(upper=_MOST_MONTHS_BACK)
    corrected = funded.assign(policy_count=counts(books) * months_back / period.months)[exposed & (months_back > 0)]
    for cohort, lines in _by_time(corrected, start, paying).items():
        found[cohort].backdated = np.abs(lines)
        found[cohort].corrected = int((corrected["cohort"] == cohort).sum())

    chances, study = chance_and_study(old_layout, old_books)
    for cohort, (variance, largest) in chances.items():
        found[cohort].variance, found[cohort].largest = variance, largest
    return found, pd.concat([*study, reversals(books, paying, period)])


def _at_the_start(books: pd.DataFrame, period: Period) -> pd.DataFrame:
    """Each policy as it began the period or joined it, paying just what it did pay, with any other money in at once."""
    was, issued = books["was_in_force"], ~books["was_in_force"] & (books["issues"] > 0)
    records = record_of(books).drop(columns=["status", "paid_to_date", "rate_guaranteed_until"])
    records["planned_premium"] = books["premiums"] * 12 / period.months
    records["premium_mode"] = pd.Categorical.from_codes(np.zeros(len(books), np.int8), pd.Index(["monthly"]))
    has_run_out = books["opening_rate_guaranteed_until"] < pd.Timestamp(period.start)
    records["credited_rate"] = books["opening_credited_rate"].mask(has_run_out)
    records["issue_date"] = books["issue_date"].mask(issued, pd.Timestamp(period.start))
    if "equity_value" in books:
        was_invested = books["opening_equity_value"] / books["opening_account_value"].clip(lower=1e-9)
        is_invested = books["equity_value"] / books["account_value"].clip(lower=0.01)
        records["into_equity"] = was_invested.where(was, is_invested).clip(0, 1)
        records["outperformance"] = np.where(was, _outperformance(books, period), 1.0)
    for name in "face_amount", "account_value", "loan_balance", *FUNDS:
        if name in books:
            records[name] = books[f"opening_{name}"].where(was, books[name])
    without_load = books["exchanged"] + books["waived"]
    records["account_value"] = records["account_value"].mask(issued, 0.0) + without_load * (was | issued)
    records["loan_balance"] = records["loan_balance"].mask(issued, 0.0)
    return records


def _is_irregular(books: pd.DataFrame) -> np.ndarray:
    """Whether a policy may rightly have been charged for none of the period, or on other terms for some of it."""
    irregular = books["was_in_force"] != books["in_force"]
    irregular |= (books["status"] == GRACE) | (books["opening_status"] == GRACE)
    # A variable annuity's face amount is its guarantee, which moves all the time and bears no charge.
    irregular |= (books["face_amount"] != books["opening_face_amount"]) & (books.get("opening_equity_value", 0) == 0)
    irregular |= (books["account_value"] < 0) | (books["opening_account_value"] < 0)
    found: np.ndarray = np.logical_or.reduce([irregular.to_numpy(bool), *stages.logged_fields(books).values()])
    return found


def _by_time(records: pd.DataFrame, start: Projector, basis: Plans) -> dict[str, Floats]:
    projection = start.project(records, basis, periods=1)
    return {cohort: projection.by_period(cohort).sum(axis=0) * _BY_TIME for cohort in projection.monthly}


def _add_expected(into: Mapping[str, Exposure], books: pd.DataFrame, layout: Layout) -> None:
    """`layout` has the same policies as `books`."""
    for group in layout.groups:
        exposure, rows = into[group.cohort], group.order
        lines = layout.only(group).project(periods=1).by_period(group.cohort).sum(axis=0)
        lines[INDEX["maintenance_expenses"]] *= _expense_weight(group, layout.period + 1)
        exposure.expected += lines

        count = layout.weights[COUNT, rows]
        premiums, fund = books["premiums"].to_numpy()[rows] * count, layout.fund[rows] * count
        exposure.fund += float((fund + premiums).sum())
        _allow_for_anniversaries(exposure, layout, group, premiums, books["months_back"].to_numpy(np.int64)[rows])
        _allow_for_own_rates(exposure, layout, group, fund, books["credited_rate"].to_numpy()[rows])


def _allow_for_own_rates(exposure: Exposure, layout: Layout, group: Group, fund: Floats, closing: Floats) -> None:
    """A policy may have gone to its `closing` rate at any time. The ledger may follow its product's rate."""
    products_rate, months = group.plan.product.rate_paid, layout.period.months
    was_above = layout.policies[kernel.CREDITED_SHIFT, group.order]
    is_above = monthly_interest(np.nan_to_num(closing, nan=products_rate)) - monthly_interest(products_rate)
    change = fund * (is_above - was_above) * months
    exposure.allow("interest_credited", change[None])
    exposure.allow("investment_income", np.array([[change.sum()], [-(fund * was_above).sum() * months]]))


def _expense_weight(group: Group, period: Period) -> float:
    weights, first = group.plan.assumptions.expense_by_month, period.start.month - 1
    return float(np.mean(weights[first : first + period.months])) if weights else 1.0


def _allow_for_anniversaries(
    exposure: Exposure, layout: Layout, group: Group, premiums: Floats, months_back: np.ndarray
) -> None:
    """A premium that comes early or late bears the loads and commission of the policy year in which it is due.

    One that is returned may or may not take them back with it.
    """
    elapsed, rates = layout.elapsed[group.order], group.rates.by_year
    earliest = elapsed - np.clip(months_back, _MONTHS_OF_GRACE, _MOST_MONTHS_BACK)
    years = np.clip(np.array([earliest, elapsed + layout.period.months]) // 12, 0, len(rates) - 1)
    returned = np.maximum(-premiums, 0.0)
    for line, name in _BY_PREMIUM.items():
        usual = rates[name][elapsed // 12]
        exposure.allow(line, np.vstack([premiums * (rates[name][years] - usual), returned * usual]))
    exposure.allow("premium_taxes", returned[None] * group.rates.constants["premium_tax"])


def _add_acquisition_and_waiver(into: Mapping[str, Exposure], books: pd.DataFrame, basis: Plans) -> None:
    """Waived premiums are as expected if the policy is on waiver, and they are within a year's planned premium."""
    costs = {name: plan.assumptions.acquisition_expense for name, plan in basis.items()}
    acquisition = books["product"].map(costs).to_numpy(float) * (books["issues"].to_numpy() > 0) * counts(books)
    on_waiver = ((books["status"] == WAIVER) | (books["opening_status"] == WAIVER)).to_numpy(bool)
    waived = np.minimum(books["waived"].to_numpy(), books["planned_premium"].to_numpy()) * on_waiver * counts(books)
    for cohort, rows in rows_by(books["cohort"]).items():
        into[cohort].expected += by_line(
            deferrable_expenses=acquisition[rows].sum(), policy_benefits=waived[rows].sum()
        )


def _outperformance(books: pd.DataFrame, period: Period) -> Floats:
    """What 1 in each contract's equity funds really became, a month."""
    returns = books["fund_returns"].to_numpy()
    invested = np.maximum(np.maximum(books["opening_equity_value"], books["equity_value"] - returns), 0.01)
    growth: Floats = np.maximum(1 + returns / invested, 0.0) ** (1 / period.months)
    return growth


def _as_paid(basis: Plans) -> Plans:
    return {name: p.changed(premium_persistency=1.0, equity_return=0.0, fund_expense=0.0) for name, p in basis.items()}
