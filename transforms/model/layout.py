"""Policies laid out in arrays, with a column a policy, as every product kind's month takes them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from transforms.cohort import Terms
from transforms.interest import discounts_by_line
from transforms.lines import INDEX, Floats
from transforms.model.frames import Integers
from transforms.model.plans import Plan
from transforms.model.rates import Rates, Records
from transforms.periods import Period

# The rows of `Layout.policies`. Amounts are for one policy, and rates are monthly.
POLICY_ROWS = 21
(
    FACE,
    OPTION_B,  # 1 if a death pays the fund as well as the face amount.
    FUND,  # An overdrawn fund is an empty one.
    LOAN,
    PLANNED_PREMIUM,  # A year's.
    REMAINING,  # Months to maturity.
    DUE_IN_ANY_MONTH,  # This and the next three are the premium due in such a month of the policy year.
    DUE_ON_A_QUARTER,
    DUE_ON_THE_HALF_YEAR,
    DUE_ON_THE_ANNIVERSARY,
    ALIVE,  # How many policies the column starts as.
    RIDER_CHARGE,
    CATCH_UP,  # What a policy in grace pays to recover.
    PREPAID_MONTHS,
    WAIVED_MONTHS,
    OWN_RATE_MONTHS,  # For how long the policy has its own credited rate.
    OWN_CREDITED,
    OWN_RATE_FLOATS,  # 1 if that rate moves with the product's.
    CREDITED_SHIFT,  # How far the policy's credited rate is above the product's.
    EARNED_SHIFT,  # The same for its earned rate.
    LAPSING,  # How many more policies are in grace, and lapse at once.
) = range(POLICY_ROWS)

# The rows of `Layout.weights`.
WEIGHT_ROWS = 7
(
    UNITS_EACH,  # What one policy counts for in a constant level.
    FIRST_DISCOUNT,  # What 1 of the coming period's profit is worth now.
    GROWTH,  # What 1 grows to in a period.
    COUNT,  # How many policies the row of the extract stands for.
    LIVING,  # Those of them that are alive. They are fewer by the deaths that have not been reported.
    NEXT_LIVING,  # The same a period on, if the row is still in the extract.
    NEXT_DISCOUNT,  # What FIRST_DISCOUNT will be a period on. It differs only on a curve.
) = range(WEIGHT_ROWS)

MONTH = np.dtype(
    [
        ("inflation", np.float64),  # The expense index.
        ("profit", np.float64),  # What 1 of the month's profit is worth now.
        ("deferral", np.float64),  # The same for 1 deferred.
        ("volume", np.float64),  # The same for 1 in force at its end, if that ends a period.
        ("ends", np.float64),  # 1 if it ends a period.
        ("credited", np.float64),
        ("earned", np.float64),
        ("premium", np.float64),  # What 1 of its gross premiums is worth now.
        ("benefit", np.float64),  # The same for 1 of its benefits.
        ("next_start", np.float64),  # GROWTH times the same for 1 of the next period's profit, if this ends a period.
        ("rate_move", np.float64),  # How far yearly market rates are above today's.
        ("index_credit", np.float64),  # The rate on a segment that ends in it.
        ("discount", np.float64),  # What 1 at its end is worth to an embedded derivative.
    ]
)


@dataclass(frozen=True, eq=False)
class Group:
    """The policies of one product in one cohort. `order` has the columns of those that are still running."""

    cohort: str
    plan: Plan
    rates: Rates
    order: Integers
    kind: str


@dataclass(frozen=True, eq=False)
class Layout:
    """Policies at the end of `period`.

    `life` is each one's row of its group's rates, and `elapsed` the policy months that it has begun. `kind_rows` has
    what each product kind has laid out besides.
    """

    period: Period
    terms: Mapping[str, Terms]
    policies: Floats
    life: Integers
    elapsed: Integers
    weights: Floats
    groups: Sequence[Group]
    kind_rows: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def fund(self) -> Floats:
        fund: Floats = self.policies[FUND]
        return fund

    @property
    def units(self) -> Floats:
        """What each row counts for in a constant level."""
        units: Floats = self.weights[UNITS_EACH] * self.weights[LIVING]
        return units

    def rows_of(self, group: Group) -> Floats:
        """What the group's product kind has laid out."""
        return self.kind_rows[group.kind]

    def a_period_on(self, groups: Sequence[Group], fund: Floats, loan: Floats) -> "Layout":
        """Those groups a period later, with such funds and loans. A policy that was in grace has recovered."""
        policies = self.policies.copy()
        policies[FUND] = fund
        policies[LOAN] = loan
        policies[[REMAINING, PREPAID_MONTHS, WAIVED_MONTHS, OWN_RATE_MONTHS]] -= self.period.months
        policies[[CATCH_UP, LAPSING]] = 0.0
        policies[ALIVE] = self.weights[NEXT_LIVING]
        weights = self.weights.copy()
        weights[LIVING] = weights[NEXT_LIVING]
        elapsed = self.elapsed + self.period.months
        return replace(self, period=self.period + 1, policies=policies, elapsed=elapsed, weights=weights, groups=groups)

    def only(self, group: Group) -> "Layout":
        """A layout of one group's running policies."""
        columns = group.order
        return replace(
            self,
            policies=self.policies.take(columns, axis=1),
            life=self.life[columns],
            elapsed=self.elapsed[columns],
            weights=self.weights.take(columns, axis=1),
            groups=[replace(group, order=np.arange(len(columns)))],
            kind_rows={group.kind: self.rows_of(group).take(columns, axis=1)},
        )

    def months(self, group: Group, periods: int | None = None) -> Records:
        """A `MONTH` record for each month of so many periods, or until the group's last policy matures.

        Every month of a period is discounted alike, so that policies' values add up to their cohort's.
        """
        months_a_period = self.period.months
        if not periods:
            longest = int(self.policies[REMAINING, group.order].max(initial=0))
            periods = max(-(-longest // months_a_period), 1)
        assumed = group.plan.assumptions
        calendar = self.period.last_month + 1 + np.arange(periods * months_a_period)
        terms = self.terms[group.cohort]
        deferral_discounts, profit_discounts = terms.interest.timed_discounts(periods)

        months = np.zeros(len(calendar), MONTH)
        months["inflation"] = (1 + assumed.expense_inflation) ** (calendar // 12 - (assumed.base_year or 0))
        months["deferral"] = np.repeat(deferral_discounts, months_a_period)
        months["profit"] = np.repeat(profit_discounts, months_a_period)
        months["ends"] = (calendar + 1) % months_a_period == 0
        months["volume"] = months["profit"] * months["ends"]
        if terms.contract != "universal_life":
            by_line = np.repeat(discounts_by_line(terms.interest, periods + 1), months_a_period, axis=0)
            months["premium"] = by_line[: len(months), INDEX["gross_premiums"]]
            months["benefit"] = by_line[: len(months), INDEX["policy_benefits"]]
            of_the_next_period = by_line[months_a_period:, INDEX["maintenance_expenses"]]
            months["next_start"] = of_the_next_period * terms.interest.later().growth * months["ends"]
        return months
