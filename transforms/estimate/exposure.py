"""What a period should have brought, given who was in force and what they paid, and how far chance can move it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from transforms.estimate import stages
from transforms.estimate.decrements import chance_and_study, reversals
from transforms.estimate.without_a_fund import billing
from transforms.lines import INDEX, Floats, by_line
from transforms.model.frames import counts, looked_up, rows_by
from transforms.model.layout import COUNT, CREDITED_SHIFT, Group, Layout
from transforms.model.plans import Plans
from transforms.model.rates import monthly_interest
from transforms.model.results import PREMIUM_BILLED
from transforms.periods import Period
from transforms.policies import GRACE, WAIVER
from transforms.products.listed import kind_of
from transforms.products.vocabulary import KIND_AMOUNTS, KIND_AS_SENT, amount_columns_of
from transforms.projection.engine import project_layout
from transforms.projection.outlook import NEXT_VALUES, SLOPES
from transforms.projection.projector import Projector

# A policy earns these for only the part of the period that it is in force.
_BY_TIME = by_line(
    mortality_charges=1, policy_charges=1, investment_income=1, interest_credited=1, asset_defaults=1,
    maintenance_expenses=1, death_benefits=1, surrender_charges=1,
)  # fmt: skip

_BY_TIME_WITH_NO_FUND = _BY_TIME + by_line(policy_benefits=1)

# Each line that is a share of premium which changes with the policy year, and that share's name among the rates.
_BY_PREMIUM = {
    "policy_charges": "premium_load",
    "deferrable_revenue": "front_end_load",
    "sales_inducements": "sales_inducement",
    "commissions": "commission",
    "deferrable_expenses": "deferred_commission",
}

_MONTHS_OF_GRACE = 2
_MOST_MONTHS_BACK = 24

# A fund of this share of the face amount pays a month's charges at any age.
_ENOUGH_FUND = 0.05


@dataclass(eq=False)
class Exposure:
    """A cohort's period, by line. `below` and `above` are how far the timing of events can take it from `expected`.

    `backdated` is what the months that `corrected` of its `policies` were taken back over would bring.
    For claims and surrender charges there is a `variance`, and `largest` is the most that one policy could bring.
    `fund` is what earned the expected interest.
    """

    expected: Floats = field(default_factory=by_line)
    below: Floats = field(default_factory=by_line)
    above: Floats = field(default_factory=by_line)
    backdated: Floats = field(default_factory=by_line)
    variance: Floats = field(default_factory=by_line)
    largest: Floats = field(default_factory=by_line)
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


def experience(rolled: pd.DataFrame, plans: Plans, projector: Projector) -> tuple[dict[str, Exposure], pd.DataFrame]:
    """Each cohort's exposure on `plans`, with the actual premiums and fund returns in place of the expected ones.

    Then the actual and expected deaths and lapses of the policies that began the period, by product and policy year.
    """
    period = projector.period
    plans = _as_paid({**projector.current, **plans})
    plain_terms = {
        cohort: replace(terms, equity_return=None, reporting_months=0.0) for cohort, terms in projector.terms.items()
    }
    from_the_start = Projector(period - 1, plain_terms, _as_paid(projector.current))
    records = at_the_start(rolled, period)
    began = rolled["was_in_force"].to_numpy(bool)
    joined = ~began & rolled["in_force"].to_numpy(bool) & rolled["product"].notna().to_numpy(bool)
    exposed = began | joined

    exposures = {cohort: Exposure(policies=len(rows)) for cohort, rows in rows_by(rolled["cohort"]).items()}
    older = rolled.drop(columns=[*NEXT_VALUES, *SLOPES], errors="ignore")[began]
    older_layout = from_the_start.lay_out(records[began], plans)
    _add_expected(exposures, older, older_layout)
    _add_expected(exposures, rolled[joined], from_the_start.lay_out(records[joined], plans))
    _add_acquisition_and_waiver(exposures, rolled, exposed, plans)

    # What a whole period would bring, from a fund that can pay its charges.
    enough = records["loan_balance"] + _ENOUGH_FUND * records["face_amount"] * (rolled["account_value"] <= 0)
    funded = records.assign(account_value=records["account_value"].clip(lower=enough))
    for cohort, lines in _by_time(funded[exposed & is_irregular(rolled)], from_the_start, plans).items():
        exposures[cohort].allow_either_way(lines)

    months_back = rolled["months_back"].clip(upper=_MOST_MONTHS_BACK)
    corrected = funded.assign(policy_count=counts(rolled) * months_back / period.months)[exposed & (months_back > 0)]
    for cohort, lines in _by_time(corrected, from_the_start, plans).items():
        exposures[cohort].backdated = np.abs(lines)
        exposures[cohort].corrected = int((corrected["cohort"] == cohort).sum())

    chances, study = chance_and_study(older_layout, older)
    for cohort, chance in chances.items():
        exposures[cohort].variance = chance.variance
        exposures[cohort].largest = chance.largest
    return exposures, pd.concat([*study, reversals(rolled, plans, period)])


def _as_paid(plans: Plans) -> Plans:
    """The records will have the actual premiums and returns, so the plans must not scale or add to those."""
    no_returns = {"equity_return": 0.0, "index_returns": None, "fund_expense": 0.0, "fund_expenses": None}
    return {name: plan.changed(premium_persistency=1.0, **no_returns) for name, plan in plans.items()}


def at_the_start(rolled: pd.DataFrame, period: Period) -> pd.DataFrame:
    """Each policy as it began the period or joined it, paying just what it did pay, with any other money in at once.

    A policy with no fund keeps its own schedule of premiums.
    """
    was_in_force = rolled["was_in_force"]
    issued = ~was_in_force & (rolled["issues"] > 0)
    start = pd.Timestamp(period.start)

    records = stages.record_of(rolled).drop(columns=["status", "paid_to_date", "rate_guaranteed_until"])
    records["planned_premium"] = rolled["premiums"] * 12 / period.months
    records["premium_mode"] = pd.Categorical.from_codes(np.zeros(len(rolled), np.int8), pd.Index(["monthly"]))
    records["credited_rate"] = rolled["opening_credited_rate"].mask(rolled["opening_rate_guaranteed_until"] < start)
    records["issue_date"] = rolled["issue_date"].mask(issued, start)
    for name in "face_amount", "account_value", "loan_balance", *KIND_AMOUNTS, *KIND_AS_SENT:
        if name in rolled:
            records[name] = rolled[f"opening_{name}"].where(was_in_force, rolled[name])
    for kind in stages.kinds_with_amounts_in(rolled):
        records = records.assign(**kind.load_month().actual_investment(rolled, period))

    without_load = rolled["exchanged"] + rolled["waived"]
    records["account_value"] = records["account_value"].mask(issued, 0.0) + without_load * (was_in_force | issued)
    records["loan_balance"] = records["loan_balance"].mask(issued, 0.0)

    has_no_fund = stages.has_no_fund(rolled)
    if has_no_fund.any():
        planned = rolled["opening_planned_premium"].where(was_in_force, rolled["planned_premium"])
        records["planned_premium"] = records["planned_premium"].mask(has_no_fund, planned)
        records["premium_mode"] = rolled["premium_mode"].astype(object).where(has_no_fund, "monthly")
        records["status"] = rolled["opening_status"].where(has_no_fund & (rolled["opening_status"] != GRACE))
        records["issue_date"] = records["issue_date"].mask(
            has_no_fund & (rolled["issue_date"] < start), rolled["issue_date"]
        )
    return records


def is_irregular(rolled: pd.DataFrame) -> np.ndarray:
    """Whether a policy may rightly have been charged for none of the period, or on other terms for some of it."""
    irregular = rolled["was_in_force"] != rolled["in_force"]
    irregular |= (rolled["status"] == GRACE) | (rolled["opening_status"] == GRACE)
    # With a separate account the face amount is a guarantee, which moves all the time and bears no charge.
    irregular |= (rolled["face_amount"] != rolled["opening_face_amount"]) & (rolled.get("opening_equity_value", 0) == 0)
    irregular |= stages.has_no_fund(rolled) & stages.differs(rolled["status"], rolled["opening_status"])
    for amount in amount_columns_of(stages.kinds_with_amounts_in(rolled)):
        if amount.is_a_count:  # Such as the death of one of two lives.
            irregular |= rolled[amount.name] != rolled[f"opening_{amount.name}"]
    irregular |= (rolled["account_value"] < 0) | (rolled["opening_account_value"] < 0)
    or_logged: np.ndarray = np.logical_or.reduce([irregular.to_numpy(bool), *stages.logged_fields(rolled).values()])
    return or_logged


def _by_time(records: pd.DataFrame, from_the_start: Projector, plans: Plans) -> dict[str, Floats]:
    """What these policies bring in a whole period, in the lines that depend on their time in force."""
    projection = from_the_start.project(records, plans, periods=1)
    brought = {}
    for cohort in projection.monthly:
        has_fund = from_the_start.terms[cohort].contract == "universal_life"
        brought[cohort] = projection.by_period(cohort).sum(axis=0) * (_BY_TIME if has_fund else _BY_TIME_WITH_NO_FUND)
    return brought


def _add_expected(exposures: Mapping[str, Exposure], rolled: pd.DataFrame, layout: Layout) -> None:
    """Project the period for the policies of `rolled`, which `layout` has at its start."""
    for group in layout.groups:
        exposure = exposures[group.cohort]
        projection = project_layout(layout.only(group), periods=1)
        lines = projection.by_period(group.cohort).sum(axis=0)
        if not kind_of(group.plan).has_fund and len(group.order):
            policies = rolled.iloc[group.order]
            billed = billing(layout, group, policies, projection.results[PREMIUM_BILLED], is_irregular(policies))
            lines += billed.costs
            exposure.allow_either_way(by_line(gross_premiums=billed.leeway))
        lines[INDEX["maintenance_expenses"]] *= _expense_weight(group, layout.period + 1)
        exposure.expected += lines

        count = layout.weights[COUNT, group.order]
        premiums = rolled["premiums"].to_numpy()[group.order] * count
        fund = layout.fund[group.order] * count
        exposure.fund += float((fund + premiums).sum())
        months_back = rolled["months_back"].to_numpy(np.int64)[group.order]
        _allow_for_anniversaries(exposure, layout, group, premiums, months_back)
        _allow_for_own_rates(exposure, layout, group, fund, rolled["credited_rate"].to_numpy()[group.order])


def _allow_for_own_rates(exposure: Exposure, layout: Layout, group: Group, fund: Floats, closing: Floats) -> None:
    """A policy may have gone to its `closing` rate at any time. The ledger may follow its product's rate."""
    products_rate = group.plan.product.rate_paid
    months = layout.period.months
    was_above = layout.policies[CREDITED_SHIFT, group.order]
    is_above = monthly_interest(np.nan_to_num(closing, nan=products_rate)) - monthly_interest(products_rate)
    change = fund * (is_above - was_above) * months
    exposure.allow("interest_credited", change[None])
    exposure.allow("investment_income", np.array([[change.sum()], [-(fund * was_above).sum() * months]]))


def _expense_weight(group: Group, period: Period) -> float:
    """How heavy the period's expenses are, against the year's average."""
    weights = group.plan.assumptions.expense_by_month
    if not weights:
        return 1.0
    first = period.start.month - 1
    return float(np.mean(weights[first : first + period.months]))


def _allow_for_anniversaries(
    exposure: Exposure, layout: Layout, group: Group, premiums: Floats, months_back: np.ndarray
) -> None:
    """A premium that comes early or late bears the loads and commission of the policy year in which it is due.

    One that is returned may or may not take them back with it.
    """
    rates = group.rates.by_year
    elapsed = layout.elapsed[group.order]
    earliest = elapsed - np.clip(months_back, _MONTHS_OF_GRACE, _MOST_MONTHS_BACK)
    possible_years = np.clip(np.array([earliest, elapsed + layout.period.months]) // 12, 0, len(rates) - 1)
    returned = np.maximum(-premiums, 0.0)
    for line, name in _BY_PREMIUM.items():
        usual = rates[name][elapsed // 12]
        exposure.allow(line, np.vstack([premiums * (rates[name][possible_years] - usual), returned * usual]))
    exposure.allow("premium_taxes", returned[None] * group.rates.constants["premium_tax"])


def _add_acquisition_and_waiver(
    exposures: Mapping[str, Exposure], rolled: pd.DataFrame, exposed: np.ndarray, plans: Plans
) -> None:
    """Waived premiums are as expected if the policy is on waiver, and they are within a year's planned premium."""
    costs = {name: plan.assumptions.acquisition_expense for name, plan in plans.items()}
    acquisition = looked_up(rolled["product"], costs) * (rolled["issues"].to_numpy() > 0) * counts(rolled)
    on_waiver = ((rolled["status"] == WAIVER) | (rolled["opening_status"] == WAIVER)).to_numpy(bool)
    on_waiver = on_waiver & ~stages.has_no_fund(rolled)
    waived = np.minimum(rolled["waived"].to_numpy(), rolled["planned_premium"].to_numpy()) * on_waiver * counts(rolled)
    for cohort, members in rows_by(rolled["cohort"]).items():
        rows = members[exposed[members]]
        exposures[cohort].expected += by_line(
            deferrable_expenses=acquisition[rows].sum(), policy_benefits=waived[rows].sum()
        )
