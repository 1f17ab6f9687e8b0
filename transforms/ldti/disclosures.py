"""The liabilities' roll-forwards as they are disclosed (ASC 944-40-50-6, with the line items of 55-13I).

Each parts the remeasurement into new assumptions and actual variances. `updated` is the start of the reporting period
as it is seen now, and `before_assumptions` is the same without this period's new assumptions.
"""

from collections.abc import Mapping

from transforms.ldti.cohort import LdtiCarryforward
from transforms.ldti.funding import Funding
from transforms.ldti.movements import Items, Movements, not_yet_posted, updated_opening


def additional_liability(items: Mapping[str, float], updated: Funding, before_assumptions: Funding) -> Items:
    assumption_changes = updated.liability - before_assumptions.liability
    return {
        "opening": items["opening"],
        "assumption_changes": assumption_changes,
        "variances": items["remeasurement"] - assumption_changes,
        **{item: amount for item, amount in items.items() if item != "remeasurement"},
    }


def future_policy_benefits(
    opening: Funding,
    now: LdtiCarryforward,
    earlier: LdtiCarryforward | None,
    updated: Funding,
    before_assumptions: Funding,
    benefits_issued: float,
) -> Movements:
    """Net premiums and benefits, each on its own. `benefits_issued` is the present value of new business's benefits.

    `earlier` is the last close, if that was in the same reporting period.
    """
    moved = not_yet_posted(_to_date(now), _to_date(earlier) if earlier else {})
    is_new_cohort = not any(opening.total)
    disclosed = {}
    for side, items in moved.items():
        remeasured = items.pop("remeasured")
        assumption_changes = _present_values(updated)[side] - _present_values(before_assumptions)[side]
        # At issue a contract's net premiums are worth just its benefits, so both sides have the same issuances.
        issuances = remeasured if is_new_cohort else benefits_issued / now.to_date.growth
        disclosed[side] = {
            "opening": _present_values(opening)[side],
            "assumption_changes": assumption_changes,
            "variances": remeasured - assumption_changes - issuances,
            "issuances": issuances,
            **items,
            "closing": _present_values(now.position.funding)[side],
        }
    return disclosed


def _present_values(funding: Funding) -> Items:
    """The two sides of the liability for future policy benefits."""
    return {"net_premiums": funding.ratio * funding.future.income, "future_benefits": funding.future.benefits}


def _to_date(close: LdtiCarryforward) -> Movements:
    funding = close.position.funding
    flows = close.to_date.flows
    carried = _present_values(close.to_date.opening)
    updated = _present_values(updated_opening(funding, close.to_date))
    closing = _present_values(funding)

    def items(side: str, settled_as: str, settled: float) -> Items:
        return {
            "remeasured": updated[side] - carried[side],
            "interest": closing[side] - updated[side] + settled,
            settled_as: -settled,
        }

    return {
        "net_premiums": items("net_premiums", "collected", funding.ratio * flows.income),
        "future_benefits": items("future_benefits", "paid", flows.benefits),
    }
