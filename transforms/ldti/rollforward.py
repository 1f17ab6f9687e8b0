"""How the LDTI balances moved. Each function gives a reporting period to date; a close posts the change in that."""

from transforms.ldti.cohort import ToDate
from transforms.ldti.funding import Funding
from transforms.ldti.level import DEFERRED
from transforms.ldti.position import LdtiPosition

Movements = dict[str, dict[str, float]]


def to_date(at: LdtiPosition, so_far: ToDate) -> Movements:
    """Every item but the deferrals. Liabilities are remeasured as at the start, and then accrue at the new ratio."""
    unamortized, kept, _ = at.shares
    movements = {
        name: {"amortization": -cost * (1 - unamortized), "experience_adjustment": -cost * unamortized * (1 - kept)}
        for name in DEFERRED
        for cost in [getattr(at.level, name)]
    }
    for name, items in movements.items():  # A reversal larger than the balance goes straight to income.
        if getattr(at.level, name) < 0:
            items |= {"amortization": -getattr(at.level, name), "experience_adjustment": 0.0}

    start, end, flows = so_far.opening, at.funding, so_far.flows
    restated, name = end.seen_from(start, so_far.growth), "lfpb" if end.is_net_premium else "mr"
    accrual, benefits = end.ratio * flows.income, flows.benefits * end.is_held
    movements[name] = {
        "remeasurement": restated.liability - start.liability - (restated.cap - start.cap),
        "ratio_cap": restated.cap - start.cap,
        "accrual": accrual,
        "interest": end.unfloored - restated.unfloored - accrual + benefits,
        "benefits": -benefits,
        f"{name}_floor": end.floor - restated.floor,
    }
    if end.kind == "limited_payment":
        deferred, released = (1 - end.ratio) * flows.income, end.release_rate * flows.base
        grown = end.unfloored_profit - restated.unfloored_profit
        movements["dpl"] = {
            "remeasurement": restated.deferred_profit - start.deferred_profit,
            "deferrals": deferred,
            "interest": grown - deferred + released,
            "amortization": -released,
            "dpl_floor": end.deferred_profit - restated.deferred_profit - grown,
        }
    return movements


def present_values(funding: Funding) -> dict[str, float]:
    """The two sides of the liability for future policy benefits, which are disclosed apart (ASC 944-40-50-6)."""
    return {"net_premiums": funding.ratio * funding.future.income, "future_benefits": funding.future.benefits}


def present_values_to_date(at: LdtiPosition, so_far: ToDate) -> Movements:
    """`variances` is all of the remeasurement here. The close takes new assumptions and new business out of it."""
    end = at.funding
    start, restated = present_values(so_far.opening), present_values(end.seen_from(so_far.opening, so_far.growth))
    settled = {
        "net_premiums": ("collected", end.ratio * so_far.flows.income),
        "future_benefits": ("paid", so_far.flows.benefits),
    }
    return {
        side: {
            "variances": restated[side] - start[side],
            "interest": closing - restated[side] + settled[side][1],
            settled[side][0]: -settled[side][1],
        }
        for side, closing in present_values(end).items()
    }


def less(now: Movements, before: Movements) -> Movements:
    return {
        name: {item: amount - before.get(name, {}).get(item, 0.0) for item, amount in items.items()}
        for name, items in now.items()
    }
