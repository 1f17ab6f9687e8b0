"""Policies with no fund, held against their schedules. A premium is revenue when it is due, and a benefit a cost."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from transforms.lines import Floats
from transforms.model import status
from transforms.model.durations import months_elapsed
from transforms.model.frames import Integers
from transforms.model.plans import Plan
from transforms.model.rates import Rates, plan_rates
from transforms.periods import Period
from transforms.policies import PAID_UP, WAIVER
from transforms.products.listed import kind_of
from transforms.products.schedule import DepositSchedule, Schedule

MONTHS_TO_COLLECT = 3
"""A premium that has been due for longer has outlasted any grace period."""

# An annual payer who pays a year early is this far ahead. A first close has no cash to bear out a later date.
_MONTHS_AHEAD = 24

# At a first close the opening paid-to date is unknown. The closing one may be so many months later.
_POSSIBLE_ADVANCES = range(-12, 37)


def schedule_of(plan: Plan) -> Schedule:
    schedule = kind_of(plan).load_rates()
    assert isinstance(schedule, Schedule)
    return schedule


class _Policies(NamedTuple):
    """The rolled policies of one product. `start` is each one's months before the period, and `elapsed` at its end."""

    rolled: pd.DataFrame
    plan: Plan
    period: Period
    rates: Rates
    start: Integers
    elapsed: Integers

    def flag(self, column: str) -> np.ndarray:
        return self.rolled[column].to_numpy(bool)

    def premiums_within(self, months: Integers) -> Floats:
        return schedule_of(self.plan).premiums_within(self.rolled, self.plan, self.rates, months)


def reconcile(rolled: pd.DataFrame, plan: Plan, period: Period, has_changed: np.ndarray) -> dict[str, Floats]:
    """For each policy of one product, what its schedule gives. Amounts are for one policy of its row.

    A policy whose record `has_changed` may have been billed on either record, so its premiums are taken as sent.
    """
    schedule = schedule_of(plan)
    is_single = rolled["premium_mode"] == "single"  # It is paid with the issue, whatever date a system gives it.
    rolled = rolled.assign(**{name: rolled[name].mask(is_single) for name in ("paid_to_date", "opening_paid_to_date")})
    elapsed = months_elapsed(rolled, period.last_month)
    start = np.where(rolled["issues"] > 0, 0, np.maximum(elapsed - period.months, 0))
    policies = _Policies(rolled, plan, period, plan_rates(rolled, plan, schedule).filled, start, elapsed)

    paid = rolled["benefits_paid"].to_numpy()
    least, most = schedule.benefits(rolled, plan, policies.rates, period)
    # A sale that is undone returns premiums, and a policy that comes back returns its benefit.
    is_unscheduled = (rolled["not_takens"] != 0) | (rolled["issues"] < 0) | (rolled["known"] & ~rolled["was_in_force"])
    scheduled = np.where(is_unscheduled.to_numpy(bool) | has_changed, paid, np.clip(paid, least, most))
    figures = _premiums(policies, has_changed) | {"benefits_paid": paid, "benefits_scheduled": scheduled}
    figures["keeps_its_arrears"] = policies.flag("in_force") * (least == most) * 1.0
    return figures | _deposits(policies, schedule if isinstance(schedule, DepositSchedule) else None)


def _premiums(policies: _Policies, has_changed: np.ndarray) -> dict[str, Floats]:
    """What was received against what falls due between the two paid-to dates, and what is due or paid ahead now."""
    rolled, plan, period, _, start, elapsed = policies
    received = (rolled["premiums"] + rolled["exchanged"]).to_numpy()
    on_waiver = status.has_status(rolled, WAIVER)
    is_billed = policies.flag("in_force") & ~on_waiver
    months_paid = elapsed + status.months_paid_ahead(rolled, period.last_month)
    paid_for = policies.premiums_within(months_paid)
    outstanding = (policies.premiums_within(elapsed) - paid_for) * is_billed

    ahead_before = status.months_paid_ahead(rolled, (period - 1).last_month, "opening_paid_to_date")
    scheduled = paid_for - policies.premiums_within(start + ahead_before * policies.flag("was_in_force"))
    has_no_opening = policies.flag("taken_on") & rolled["paid_to_date"].notna().to_numpy(bool) & is_billed
    if has_no_opening.any():
        possible = np.array([paid_for - policies.premiums_within(months_paid - moved) for moved in _POSSIBLE_ADVANCES])
        nearest = possible[np.abs(possible - received).argmin(axis=0), np.arange(len(rolled))]
        scheduled = np.where(has_no_opening, nearest, scheduled)
    came_back = policies.flag("known") & ~policies.flag("was_in_force") & (rolled["issues"].to_numpy() <= 0)
    has_stopped = (rolled["status"] == PAID_UP) & ((rolled["opening_status"] != PAID_UP) | rolled["taken_on"])
    is_tested = (
        is_billed & ~has_changed & ~came_back & ~(has_stopped | (rolled["opening_status"] == WAIVER)).to_numpy(bool)
    )

    # What a first close's policies must have owed at its start, for the period's revenue to be what fell due in it.
    billed = policies.premiums_within(elapsed) - policies.premiums_within(start)
    at_the_start = (outstanding + received - billed) * has_no_opening
    collectible = schedule_of(plan).staying(rolled, plan, period.last_month)
    long_due = policies.premiums_within(elapsed - MONTHS_TO_COLLECT) - paid_for
    return {
        "premiums_received": received,
        "premiums_scheduled": np.where(is_tested, scheduled, received),
        "due_premiums": np.maximum(outstanding, 0.0) * collectible,
        "advance_premiums": np.maximum(-outstanding, 0.0),
        "opening_due_premiums": np.maximum(at_the_start, 0.0) * collectible,
        "opening_advance_premiums": np.maximum(-at_the_start, 0.0),
        "overdue": np.maximum(long_due, 0.0) * is_billed,
        "far_ahead": np.maximum(paid_for - policies.premiums_within(elapsed + _MONTHS_AHEAD), 0.0) * has_no_opening,
    }


def _deposits(policies: _Policies, schedule: DepositSchedule | None) -> dict[str, Floats]:
    """An investment contract's liability and interest, and the units that its DAC is amortized on.

    `units` are those of the coming period. `more_units` are what the period used up beyond those that it began with:
    a new contract's first, and all that an ended one had left.
    """
    rolled, plan, period, _, start, elapsed = policies
    names = "opening_deposit_liability", "deposit_liability", "interest", "units", "more_units"
    if not schedule:
        return dict.fromkeys(names, np.zeros(len(rolled)))
    in_force = policies.flag("in_force")
    is_new = (rolled["issues"] > 0).to_numpy(bool)
    began = policies.flag("was_in_force") | policies.flag("taken_on")
    before, now, coming = schedule.after(rolled, plan, start, elapsed, elapsed + period.months)
    payments = schedule.payments_within(rolled, elapsed) - schedule.payments_within(rolled, start)
    used = before.to_amortize - now.to_amortize

    # A sale that is undone earns nothing, and if its commission comes back it leaves no cost to write off.
    is_undone = ((rolled["not_takens"] > 0) | (rolled["issues"] < 0)).to_numpy(bool)
    left = np.where(is_undone & policies.flag("charged_back"), -used, now.to_amortize)
    figures = (
        before.liability * policies.flag("taken_on") * (start > 0),
        now.liability * in_force,
        (now.liability - before.liability + payments) * (began | is_new) * ~is_undone,
        (now.to_amortize - coming.to_amortize) * in_force,
        used * is_new + left * ((began | is_new) & ~in_force),
    )
    return dict(zip(names, figures, strict=True))


def deposit_liabilities(contracts: pd.DataFrame, plan: Plan, period: Period) -> Floats:
    """Each investment contract's liability at the period's end."""
    schedule = schedule_of(plan)
    assert isinstance(schedule, DepositSchedule)
    (now,) = schedule.after(contracts, plan, months_elapsed(contracts, period.last_month))
    return now.liability
