"""How a policy's status, paid-to date and own rates enter its projection. docs/administration.md has the rules."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from transforms.lines import Floats
from transforms.model.durations import first_day, month_of, months_elapsed
from transforms.model.frames import Integers, coded, optional_numbers
from transforms.model.plans import Plan
from transforms.model.rates import Rates, monthly_interest
from transforms.policies import PAID_UP, PREMIUMS_A_YEAR, WAIVER

FOR_EVER = 9_999.0
"""More months than any policy has left."""

# However long claims take to be reported, some of the policies in the extract are alive.
_MOST_UNREPORTED = 0.9


def has_status(policies: pd.DataFrame, status: str) -> np.ndarray:
    if "status" not in policies:
        return np.zeros(len(policies), bool)
    return (policies["status"] == status).to_numpy(bool)


def premiums_a_year(policies: pd.DataFrame) -> Integers:
    """How many are still to be paid each year. A paid-up policy pays none."""
    modes, names = coded(policies["premium_mode"])
    by_mode = np.array([PREMIUMS_A_YEAR[name] for name in names], np.int64)
    return np.where(has_status(policies, PAID_UP), 0, by_mode[modes])


def months_prepaid(policies: pd.DataFrame, month: int) -> Integers:
    """The months after `month` whose monthiversary comes before the paid-to date."""
    return np.maximum(months_paid_ahead(policies, month), 0)


def months_paid_ahead(policies: pd.DataFrame, month: int, column: str = "paid_to_date") -> Integers:
    """The same, and negative for a policy that is behind. One with no date is paid to the end of `month`."""
    prepaid = np.zeros(len(policies), np.int64)
    given, paid_to = _dates(policies, column)
    issued = policies["issue_date"].to_numpy()[given].astype("datetime64[D]")
    paid_to_month = month_of(paid_to)
    # A policy of the 31st has its monthiversary on the last day of a shorter month.
    days_in = issued - first_day(month_of(issued))
    monthiversary = np.minimum(first_day(paid_to_month) + days_in, first_day(paid_to_month + 1) - 1)
    prepaid[given] = paid_to_month - month - 1 + (monthiversary < paid_to)
    return prepaid


def months_to_next_premium(policies: pd.DataFrame, month: int, prepaid: Integers) -> Integers:
    """How many months go by before the first one with a premium. With none to come, before the next anniversary."""
    months_apart = 12 // np.maximum(premiums_a_year(policies), 1)
    waiting: Integers = prepaid + -(months_elapsed(policies, month) + prepaid) % months_apart
    return waiting


def premiums_prepaid(policies: pd.DataFrame, month: int) -> Floats:
    """The planned premiums that the paid-to date takes out of the projection, for one policy of the row."""
    a_year = premiums_a_year(policies)
    prepaid = months_prepaid(policies, month)
    skipped = months_to_next_premium(policies, month, prepaid) - months_to_next_premium(policies, month, 0 * prepaid)
    amounts: Floats = skipped * (a_year > 0) * policies["planned_premium"].to_numpy(float) / 12
    return amounts


def months_waived(policies: pd.DataFrame, plan: Plan, month: int) -> Floats:
    """The months for which the company will pay the premiums."""
    end_age = plan.product.waiver_end_age or plan.product.maturity_age
    left = (end_age - policies["issue_age"].to_numpy(np.int64)) * 12 - months_elapsed(policies, month)
    return np.where(has_status(policies, WAIVER), np.maximum(left, 0), 0.0)


@dataclass(frozen=True, eq=False)
class OwnRates:
    """Each policy's own monthly `credited` rate, the `months` it lasts, and whether it `floats` with the product's.

    The shifts are how far its credited and earned rates are above the product's.
    """

    months: Floats
    credited: Floats
    floats: Floats
    credited_shift: Floats
    earned_shift: Floats


def own_rates(policies: pd.DataFrame, plan: Plan, month: int) -> OwnRates | None:
    """None unless some policy has its own rate. Its earned rate moves with that, so the product's spread is kept."""
    product = plan.product
    sent = optional_numbers(policies, "credited_rate", np.nan)
    has_rate = ~np.isnan(sent)
    if not has_rate.any():
        return None
    credited = np.maximum(np.where(has_rate, sent, product.rate_paid), product.guaranteed_rate)
    earned = plan.assumptions.earned_rate - plan.assumptions.investment_fee
    is_guaranteed, until = _dates(policies, "rate_guaranteed_until")
    lasting = np.full(len(policies), FOR_EVER)
    lasting[is_guaranteed] = np.maximum(month_of(until + 1) - month - 1, 0)
    return OwnRates(
        months=lasting * has_rate,
        credited=monthly_interest(credited),
        floats=(has_rate & ~is_guaranteed) * 1.0,
        credited_shift=monthly_interest(credited) - monthly_interest(product.rate_paid),
        earned_shift=monthly_interest(earned + credited - product.rate_paid) - monthly_interest(earned),
    )


def monthly_charges(policies: pd.DataFrame, rates: Rates, life: Integers, month: int) -> Floats:
    """The coming month's charges on a policy whose fund is empty, when all of its face amount is at risk."""
    year = np.minimum(months_elapsed(policies, month) // 12, len(rates.by_year) - 1)
    for_each_one_of_face = rates.by_year["face_charge"][year] + rates.by_life["insurance"][life, year]
    charges: Floats = rates.by_year["policy_charge"][year] + optional_numbers(policies, "rider_charge", 0.0)
    charges += for_each_one_of_face * policies["face_amount"].to_numpy(float)
    return charges


def catch_up_premiums(policies: pd.DataFrame, rates: Rates, life: Integers, month: int) -> Floats:
    """What each policy pays, if it is in grace and recovers: its charges to its next premium, and a month's more."""
    waiting = months_to_next_premium(policies, month, months_prepaid(policies, month))
    fund = np.maximum(policies["account_value"].to_numpy(float), 0.0)
    unloaned = fund - policies["loan_balance"].to_numpy(float)
    needed = np.maximum((waiting + 1) * monthly_charges(policies, rates, life, month) - unloaned, 0.0)

    by_year = rates.by_year[np.minimum(months_elapsed(policies, month) // 12, len(rates.by_year) - 1)]
    into_fund = 1 - by_year["premium_load"] - by_year["front_end_load"] + by_year["sales_inducement"]
    premiums: Floats = np.divide(needed, into_fund, out=np.zeros_like(needed), where=into_fund > 0)
    return premiums


def recent_death_rates(rates: Rates, life: Integers, elapsed: Integers) -> Floats:
    """Each policy's chance of death in the last of the months `elapsed`."""
    chances: Floats = rates.by_life["death"][life, np.clip((elapsed - 1) // 12, 0, len(rates.by_year) - 1)]
    return chances


def dead_unreported(rates: Rates, life: Integers, elapsed: Integers, reporting_months: float) -> Floats:
    """The chance that a policy in the extract has died, and that no one has said so yet."""
    if not reporting_months:
        return np.zeros(len(life))
    return np.minimum(reporting_months * recent_death_rates(rates, life, elapsed), _MOST_UNREPORTED)


def _dates(policies: pd.DataFrame, column: str) -> tuple[np.ndarray, np.ndarray]:
    """Which policies have such a date, and those dates."""
    if column not in policies:
        return np.zeros(len(policies), bool), np.zeros(0, "datetime64[D]")
    given = policies[column].notna().to_numpy(bool)
    return given, policies[column].to_numpy()[given].astype("datetime64[D]")
