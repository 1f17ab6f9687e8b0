"""What the estimate needs besides for policies with no fund: their expected premiums, and their future cash flows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from transforms.cohort import NET_PREMIUM_CONTRACTS
from transforms.estimate import stages
from transforms.estimate.by_policy import KnownSteps
from transforms.lines import Floats, by_line
from transforms.model.frames import counts
from transforms.model.layout import COUNT, Group, Layout
from transforms.model.results import add_flows, by_period
from transforms.products.reconciling import MONTHS_TO_COLLECT, schedule_of


class Billing(NamedTuple):
    """`costs` is what the premiums received add to the expected lines, beyond those that fell due.

    `leeway` is how far the revenue can rightly be from those.
    """

    costs: Floats
    leeway: float


def billing(layout: Layout, group: Group, rolled: pd.DataFrame, billed: Floats, is_irregular: np.ndarray) -> Billing:
    """For the `rolled` policies of one group, which `layout` has at the period's start.

    Commission and tax follow the cash. A policy that ends, or may have, can take back the premiums that it owed.
    """
    count = layout.weights[COUNT, group.order]
    received = rolled["premiums"].to_numpy() * count
    elapsed = layout.elapsed[group.order]
    rates = group.rates.by_year[np.minimum(elapsed // 12, len(group.rates.by_year) - 1)]
    more = received - billed
    costs = by_line(
        commissions=more @ rates["commission"],
        deferrable_expenses=more @ rates["deferred_commission"],
        maintenance_expenses=more @ rates["premium_expense"],
        premium_taxes=more.sum() * group.plan.assumptions.premium_tax,
    )

    schedule = schedule_of(group.plan)
    as_it_opened = rolled.assign(paid_to_date=rolled["opening_paid_to_date"], status=rolled["opening_status"])
    may_lapse = schedule.staying(as_it_opened, group.plan, (layout.period + 1).last_month) < 1
    of_its_life = replace(group.rates, life=layout.life[group.order])
    months_back = np.maximum(rolled["months_back"].to_numpy(np.int64), MONTHS_TO_COLLECT + 1)
    lately = schedule.premiums_within(as_it_opened, group.plan, of_its_life, elapsed + layout.period.months)
    lately -= schedule.premiums_within(as_it_opened, group.plan, of_its_life, elapsed - months_back)
    return Billing(costs, float((lately * count + np.abs(received)) @ (is_irregular | may_lapse)))


def changes_in_flows(rolled: pd.DataFrame, steps: KnownSteps) -> dict[str, Floats]:
    """For each cohort with future policy benefits, its rolled policies' cash flows less those that were expected.

    Only the difference is used, so a fault that has come into the projection does not reach the estimate.
    """
    cohorts = [cohort for cohort, terms in steps.then.terms.items() if terms.contract in NET_PREMIUM_CONTRACTS]
    rolled = rolled[rolled["cohort"].isin(cohorts).to_numpy(bool)] if cohorts else rolled[:0]
    if rolled.empty:
        return {}
    records = stages.as_it_stands(rolled)
    records = records[(rolled["in_force"] & records["cohort"].isin(cohorts)).to_numpy(bool)]
    survival = rolled["survival"].to_numpy(float)
    expected = stages.as_expected(rolled)
    expected = expected.assign(policy_count=counts(expected) * survival)[survival > 0]

    changes: dict[str, Floats] = {}
    for sign, policies, plans, projector in (
        (1, records, steps.approved_plans, steps.now),
        (-1, expected, steps.last, steps.then),
    ):
        if len(policies):
            monthly = projector.project(policies, plans).monthly
            add_flows(changes, {cohort: sign * by_period(flows, projector.period) for cohort, flows in monthly.items()})
    return changes
