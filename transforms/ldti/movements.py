"""How the LDTI balances moved.

The standard measures from the start of the reporting period, and a book may close more often than it reports. So each
movement is worked out for the reporting period to date, and a close posts the change in that.
"""

from transforms.ldti import constant_level
from transforms.ldti.cohort import LdtiCarryforward, ToDate
from transforms.ldti.funding import Funding
from transforms.ldti.position import LdtiPosition

Items = dict[str, float]
Movements = dict[str, Items]


def updated_opening(closing: Funding, to_date: ToDate) -> Funding:
    """The start of the reporting period, at the revised ratio and the locked-in rate (ASC 944-40-35-6A(a)(1))."""
    return closing.seen_from(to_date.opening, to_date.growth)


def remeasurement(carried: Funding, updated: Funding) -> float:
    """The liability remeasurement loss, or a gain if negative (ASC 944-40-35-6A(a)(1); 35-9 for the additional one).

    It is the `updated` liability at the start of the reporting period, less the amount `carried` at that date. What the
    cap on the ratio adds (35-7A) is shown as an item of its own. The journal posts both to the remeasurement account,
    which is presented apart (45-4).

    A single year's premium of 100 has been received, and one more is to come. Benefits of 120 were expected, and now
    160 are. The ratio goes from 60% to 80%, and the opening liability from 60 to 80:

    >>> from transforms.ldti.funding import Flows
    >>> carried = Funding("traditional", past=Flows(income=100), future=Flows(income=100, benefits=120))
    >>> closing = Funding("traditional", past=Flows(income=200), future=Flows(benefits=160))
    >>> remeasurement(carried, updated_opening(closing, ToDate(carried)))
    20.0
    """
    return updated.liability - carried.liability - (updated.added_by_cap - carried.added_by_cap)


def liability_items(closing: Funding, to_date: ToDate) -> Items:
    """After its remeasurement, the liability accrues at the revised ratio (ASC 944-40-35-6A(a)(2))."""
    carried = to_date.opening
    updated = updated_opening(closing, to_date)
    accrual = closing.ratio * to_date.flows.income
    benefits = to_date.flows.benefits if closing.is_held else 0.0
    return {
        "remeasurement": remeasurement(carried, updated),
        "ratio_cap": updated.added_by_cap - carried.added_by_cap,
        "accrual": accrual,
        # Both ends are at the same ratio and the locked-in rate, so what the flows leave is interest at that rate.
        "interest": closing.unfloored - updated.unfloored - accrual + benefits,
        "benefits": -benefits,
        f"{liability_name(closing)}_floor": closing.added_by_floor - updated.added_by_floor,
    }


def deferred_profit_items(closing: Funding, to_date: ToDate) -> Items:
    """The deferred profit liability is remeasured at the same date as the liability (ASC 944-605-35-1B and 35-1C)."""
    updated = updated_opening(closing, to_date)
    deferred = (1 - closing.ratio) * to_date.flows.income
    released = closing.release_rate * to_date.flows.base
    growth = closing.unfloored_profit - updated.unfloored_profit
    return {
        "remeasurement": updated.deferred_profit - to_date.opening.deferred_profit,
        "deferrals": deferred,
        "interest": growth - deferred + released,
        "amortization": -released,
        "dpl_floor": closing.deferred_profit - updated.deferred_profit - growth,
    }


def liability_name(funding: Funding) -> str:
    return "lfpb" if funding.is_net_premium else "mr"


def of_the_period(now: LdtiCarryforward, earlier: LdtiCarryforward | None) -> Movements:
    """Every item but the deferrals. `earlier` is the last close, if that was in the same reporting period."""
    posted = _to_date(earlier.position, earlier.to_date) if earlier else {}
    return not_yet_posted(_to_date(now.position, now.to_date), posted)


def not_yet_posted(to_date: Movements, posted: Movements) -> Movements:
    movements = {}
    for balance, items in to_date.items():
        so_far = posted.get(balance, {})
        movements[balance] = {item: amount - so_far.get(item, 0.0) for item, amount in items.items()}
    return movements


def _to_date(position: LdtiPosition, to_date: ToDate) -> Movements:
    movements = {}
    for balance, cost in position.level.costs.items():
        movements[balance] = {
            "amortization": constant_level.amortization(cost, position.shares),
            "experience_adjustment": constant_level.experience_adjustment(cost, position.shares),
        }
    funding = position.funding
    movements[liability_name(funding)] = liability_items(funding, to_date)
    if funding.kind == "limited_payment":
        movements["dpl"] = deferred_profit_items(funding, to_date)
    return movements
