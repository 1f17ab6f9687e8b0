"""How the LDTI balances moved.

The standard measures from the start of the reporting period, and a book may close more often than it reports. So each
movement is worked out for the reporting period to date, and a close posts the change in that.
"""

from transforms.ldti import constant_level
from transforms.ldti.cohort import LdtiCarryforward, PeriodToDate
from transforms.ldti.funding import Funding
from transforms.ldti.position import LdtiPosition

Items = dict[str, float]
Movements = dict[str, Items]


def updated_opening(closing: Funding, to_date: PeriodToDate) -> Funding:
    """The start of the reporting period, at the revised ratio and the locked-in rate (ASC 944-40-35-6A(a)(1))."""
    return closing.seen_from(to_date.opening, to_date.growth)


def remeasurement(carried: Funding, updated: Funding) -> float:
    """The liability remeasurement loss, or a gain if negative (ASC 944-40-35-6A(a)(1); 35-9 for the additional one).

    It is the `updated` liability at the start of the reporting period, less the amount `carried` at that date.

    At 10%, premiums of 100 are due at the start of each of two years, and a benefit of 138.60 at the end of the second.
    So the net premium ratio is 60%, and 66 is carried after the first year. Each `Funding` has its past accumulated,
    and its future discounted, to its own date. In the second year the benefit turns out to be 184.80. The ratio becomes
    80%, at which that year would have opened with 88:

    >>> from transforms.ldti.funding import Flows
    >>> carried = Funding("traditional", past=Flows(income=110), future=Flows(income=100, benefits=126))
    >>> second_year = PeriodToDate(carried, growth=1.1)
    >>> closing = Funding("traditional", past=Flows(income=231, benefits=184.8), future=Flows())
    >>> round(remeasurement(carried, updated_opening(closing, second_year)), 2)
    22.0

    A benefit of 277.20 would take the ratio to 120%. It is capped at 100% (35-7A), so the year opens with 252 less 100:

    >>> closing = Funding("traditional", past=Flows(income=231, benefits=277.2), future=Flows())
    >>> round(remeasurement(carried, updated_opening(closing, second_year)), 2)
    86.0
    """
    return updated.liability - carried.liability


def liability_items(closing: Funding, to_date: PeriodToDate) -> Items:
    """After its remeasurement, the liability accrues at the revised ratio (ASC 944-40-35-6A(a)(2)).

    The standard's remeasurement is shown as two items: `ratio_cap` is the part that comes from the cap, and
    `remeasurement` the rest. The journal posts both to one account, which is presented apart (45-4, 45-1).
    """
    carried = to_date.opening
    updated = updated_opening(closing, to_date)
    from_the_cap = updated.added_by_cap - carried.added_by_cap
    accrual = closing.ratio * to_date.flows.income
    benefits = to_date.flows.benefits if closing.is_held else 0.0
    return {
        "remeasurement": remeasurement(carried, updated) - from_the_cap,
        "ratio_cap": from_the_cap,
        "accrual": accrual,
        # Both ends are at the same ratio and the locked-in rate, so what the flows leave is interest at that rate.
        "interest": closing.unfloored - updated.unfloored - accrual + benefits,
        "benefits": -benefits,
        f"{liability_name(closing)}_floor": closing.added_by_floor - updated.added_by_floor,
    }


def deferred_profit_items(closing: Funding, to_date: PeriodToDate) -> Items:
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


def _to_date(position: LdtiPosition, to_date: PeriodToDate) -> Movements:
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
