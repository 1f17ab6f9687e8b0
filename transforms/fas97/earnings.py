"""Sources of earnings, after Eckman (1990), with the net asset in place of his DAC.

Every figure is the difference between two valuations, and each starts where the last ended. So the
sources add up to GAAP profit whatever constraints bind, with no balancing item.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from transforms.cohort import CohortState
from transforms.fas97.estimate import valuable, volume_growth
from transforms.fas97.valuation import Ratios, value, value_at
from transforms.lines import INDEX, Floats, amounts, by_line
from transforms.position import ZERO, Position

_OWN_LINES = {
    "mortality": by_line(mortality_charges=1, death_benefits=1),
    "withdrawal": by_line(surrender_charges=1, in_force=1),
    "expense": by_line(
        policy_charges=1,
        maintenance_expenses=1,
        commissions=1,
        premium_taxes=1,
        deferrable_expenses=1,
        deferrable_revenue=1,
    ),
    "interest": by_line(investment_income=1, interest_credited=1, asset_defaults=1),
}
SOURCES = tuple(_OWN_LINES)
TO_GAAP_PROFIT = ("earned_rate_effect", "ratio_change", "catch_up", "catch_up_interest", *SOURCES, "unlocking")
WITH_TRUE_UP = (*SOURCES, "other", "unlocking")


@dataclass(frozen=True)
class Earnings:
    """`parts` follows Eckman's Tables F1 and G, and `by_source` his G1. Either leads from projected to GAAP profit."""

    projected_profit: float
    parts: dict[str, float]
    by_source: dict[str, float]
    gaap_profit: float


def profit(flows: Floats, opening: float, closing: float, earned: float) -> float:
    """From the opening and closing net asset. `earned` is what 1 of it would have earned in the period."""
    own = amounts(flows)
    return own.gp + closing - (opening + own.de - own.dr) * (1 + earned)


def first_earnings(opening: Position, closed: CohortState, write_down: float, earned: float) -> Earnings:
    """A first close had no projection to miss. Only a recognized loss stands apart."""
    loss = -write_down - closed.premium_deficiency
    gaap = (
        profit(closed.actual, value(opening).net_asset, value(closed.position).net_asset, earned)
        - closed.premium_deficiency
    )
    parts, by_source = (dict.fromkeys(names, 0.0) | {"unlocking": loss} for names in (TO_GAAP_PROFIT, WITH_TRUE_UP))
    return Earnings(gaap - loss, parts, by_source, gaap)


def earnings(
    prior: CohortState, trued_up: Position, closed: CohortState, earned: float, expected_earned: float
) -> Earnings:
    """`trued_up` has the period's experience, and none of its unlocking."""
    start, end, growth = value(prior.position), value(trued_up), prior.terms.interest.growth
    old, new = start.ratios, end.ratios

    def net_asset(flows: Floats, ratios: Ratios) -> float:
        return value_at(prior.rolled_forward(flows, prior.next_present), ratios).net_asset

    def at(flows: Floats, closing: float) -> float:
        return profit(flows, start.net_asset, closing, earned)

    projected = profit(prior.next_flows, start.net_asset, net_asset(prior.next_flows, old), expected_earned)
    flows, future = prior.next_flows, ZERO
    plain = whole = at(flows, net_asset(flows, old))
    parts, by_source = {"earned_rate_effect": plain - projected}, {}
    lost = _lost_to_deaths(prior, closed.actual)
    volume = {"mortality": lost, "withdrawal": volume_growth(prior, closed.actual) - lost}
    for source, own in _OWN_LINES.items():
        flows = flows + (closed.actual - prior.next_flows) * own
        future += amounts(prior.next_present) * volume.get(source, 0.0)
        revalued = value(valuable(prior.rolled_forward(flows, prior.next_present).moved(present=future)))
        at_old_ratios, with_true_up = at(flows, net_asset(flows, old)), at(flows, revalued.net_asset)
        parts[source], by_source[source] = at_old_ratios - plain, with_true_up - whole
        plain, whole = at_old_ratios, with_true_up
    by_source["interest"] += parts["earned_rate_effect"]
    by_source["other"] = at(flows, end.net_asset) - whole

    def change_in_the_period(ratios: Ratios) -> float:
        return net_asset(flows, ratios) - growth * value_at(prior.position, ratios).net_asset

    parts["catch_up"] = value_at(prior.position, new).net_asset - start.net_asset
    parts["catch_up_interest"] = parts["catch_up"] * (growth - 1)
    parts["ratio_change"] = change_in_the_period(new) - change_in_the_period(old)
    closing = value(closed.position).net_asset - closed.premium_deficiency + prior.premium_deficiency
    parts["unlocking"] = by_source["unlocking"] = closing - end.net_asset
    return Earnings(projected, parts, by_source, at(closed.actual, closing))


def future_profits(state: CohortState, projection: Floats, earned: Sequence[float]) -> list[float]:
    """The GAAP profit of each future period, if all goes as projected."""
    position, interest = state.position, state.terms.interest
    ratios, opening, profits = value(position).ratios, value(position).net_asset, []
    for flows, rate in zip(projection, earned, strict=True):
        moved = amounts(interest.at_end(flows))
        position = replace(
            position,
            accumulated=position.accumulated * interest.growth + moved,
            present=position.present * interest.growth - moved,
            written_off=position.written_off * interest.growth,
        )
        closing = value_at(position, ratios).net_asset
        profits.append(profit(flows, opening, closing, rate))
        opening = closing
    return profits


def _lost_to_deaths(prior: CohortState, actual: Floats) -> float:
    expected = prior.next_flows[INDEX["in_force"]]
    return float((prior.next_flows - actual)[INDEX["deaths"]] / expected) if expected else 0.0
