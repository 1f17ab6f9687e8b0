"""The routine fields: which have changed, and whether the period's transactions bear each change out.

The estimate takes these fields from the extract, so the marginal control can't see an error in them. These tests can.
"""

import numpy as np
import pandas as pd

from transforms.estimate import stages
from transforms.lines import Floats
from transforms.model import status
from transforms.model.plans import Plans
from transforms.model.rates import months_elapsed
from transforms.periods import Period
from transforms.policies import GRACE
from transforms.projection.accounts import at_stake
from transforms.projection.projector import Projector

# A grace notice goes out when the surrender value will not pay this many months' charges.
_MONTHS_OF_NOTICE = 3

# Interest is rounded to the cent, and a day more or less is 3% of a month's.
_A_CENT, _CLEARLY_NEARER, _FAR_OFF = 0.01, 0.005, 0.1


def changed_routine_fields(before: pd.DataFrame, after: pd.DataFrame, period: Period) -> dict[str, np.ndarray]:
    """For each field, the policies in which it has moved so as to change their projection."""
    return {
        "status": stages.differs(before["status"], after["status"]),
        "paid_to_date": _more_prepaid(before, after, period) != 0,
        "credited_rate": stages.differs(before["credited_rate"], after["credited_rate"])
        | stages.differs(before["rate_guaranteed_until"], after["rate_guaranteed_until"]),
    }


def doubtful_statuses(books: pd.DataFrame, projector: Projector, basis: Plans) -> np.ndarray:
    """In grace with a surrender value that pays its charges."""
    doubtful = np.zeros(len(books), bool)
    in_grace = np.flatnonzero(status.has_status(books, GRACE))
    layout = projector.lay_out(books.iloc[in_grace], basis)
    for group in layout.groups:
        policies, (fund, loan) = books.iloc[in_grace[group.order]], layout.policies[2:4, group.order]
        _, surrender_charge = at_stake(layout, group, fund)
        charges = status.monthly_charges(policies, group.rates, layout.life[group.order], projector.period.last_month)
        doubtful[in_grace[group.order]] = fund - loan - surrender_charge > _MONTHS_OF_NOTICE * charges
    return doubtful


def doubtful_paid_to_dates(books: pd.DataFrame, period: Period) -> np.ndarray:
    """Moved ahead by more than the period's premiums pay for, or back by more than was returned."""
    received = books["premiums"].to_numpy() + books["waived"].to_numpy()
    more = _more_prepaid(stages.before_routine_changes(books), books, period)
    doubtful: np.ndarray = (more > np.maximum(received, 0) + 1) | (more < np.minimum(received, 0) - 1)
    return doubtful


def doubtful_rates(books: pd.DataFrame, period: Period, last: Plans, declared: Plans) -> np.ndarray:
    """A rate may change as its guarantee ends. Outside one it may also be renewed on an anniversary, move as its
    product's declared rate does, or become the rate that the period's interest shows."""
    old, new = _credited(books, "opening_credited_rate", last), _credited(books, "credited_rate", declared)
    guaranteed_until = books["opening_rate_guaranteed_until"]
    guarantee_ended = (guaranteed_until <= pd.Timestamp((period + 1).start)).to_numpy(bool)
    anniversary = months_elapsed(books, period.last_month) % 12 <= period.months
    anniversary &= books["opening_credited_rate"].notna().to_numpy(bool)
    follows_its_product = np.isclose(new - old, _products_rates(books, declared) - _products_rates(books, last))
    follows_its_product &= ~stages.differs(guaranteed_until, books["rate_guaranteed_until"])

    margin = _CLEARLY_NEARER * books["interest"].abs().to_numpy() + _A_CENT
    shown_by_interest = _misfit(books, new, period) + margin < _misfit(books, old, period)
    free_to_change = guaranteed_until.isna().to_numpy(bool)
    return ~(guarantee_ended | (free_to_change & (anniversary | follows_its_product | shown_by_interest)))


def interest_at_another_rate(books: pd.DataFrame, period: Period, basis: Plans) -> Floats:
    """How far the interest of each policy with its own rate is from what that gives, where it is far.

    Only a policy with an ordinary period is judged: in force all through it, with no loan and nothing back-dated.
    """
    judged = (
        books["was_in_force"]
        & books["in_force"]
        & books["credited_rate"].notna()
        & ~stages.differs(books["credited_rate"], books["opening_credited_rate"])
        & ~(books["rate_guaranteed_until"] < pd.Timestamp(period.end))
        & (books["months_back"] == 0)
        & (books["loan_balance"] == 0)
        & (books["opening_loan_balance"] == 0)
    ).to_numpy(bool)
    misfits, policies = np.zeros(len(books)), books[judged]
    misfit = _misfit(policies, _credited(policies, "credited_rate", basis), period)
    misfits[judged] = misfit * (misfit > _FAR_OFF * policies["interest"].abs().to_numpy() + _A_CENT)
    return misfits


def _more_prepaid(before: pd.DataFrame, after: pd.DataFrame, period: Period) -> Floats:
    """The rise in the premiums that are paid ahead, whatever the status."""
    more = np.zeros(len(after))
    dated = (before["paid_to_date"].notna() | after["paid_to_date"].notna()) & after["product"].notna()
    for sign, records in ((-1, before), (1, after)) if dated.any() else ():
        billing = records[["issue_date", "planned_premium", "premium_mode", "paid_to_date"]][dated]
        more[dated.to_numpy(bool)] += sign * status.premiums_prepaid(billing, period.last_month)
    return more


def _products_rates(books: pd.DataFrame, basis: Plans) -> Floats:
    rates = {name: plan.product.rate_paid for name, plan in basis.items()}
    return np.asarray(books["product"].map(rates).to_numpy(float, na_value=np.nan), np.float64)


def _credited(books: pd.DataFrame, column: str, basis: Plans) -> Floats:
    sent = books[column].to_numpy(float)
    return np.where(np.isnan(sent), _products_rates(books, basis), sent)


def _misfit(books: pd.DataFrame, rate: Floats, period: Period) -> Floats:
    """From the interest credited to the nearest that this rate gives, on any usual count of the period's days."""
    opening, closing = books["opening_account_value"].to_numpy(), books["account_value"].to_numpy()
    if "equity_value" in books:
        opening, closing = (
            opening - books["opening_equity_value"].to_numpy(),
            closing - books["equity_value"].to_numpy(),
        )
    least = np.maximum(np.minimum(opening, closing - books["interest"].to_numpy()), 0.0)
    most = np.maximum(np.maximum(opening, closing), 0.0)
    interest, gaps = books["interest"].to_numpy(), []
    for years in period.lengths_in_years:
        growth = (1 + rate) ** years - 1
        gaps.append(np.maximum(np.maximum(least * growth - interest, interest - most * growth), 0.0))
    nearest: Floats = np.min(gaps, axis=0)
    return nearest
