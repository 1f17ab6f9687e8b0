"""Sources of earnings, after Eckman (1990), with the net asset in place of his DAC.

Every figure is the difference between two valuations, and each starts where the last ended. So the
sources add up to GAAP profit whatever constraints bind, with no balancing item.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from transforms.accounting.protocols import AccountingPosition, ClosedCohort, CohortValuation
from transforms.cohort import CohortState
from transforms.lines import INDEX, Floats, amounts, by_line
from transforms.measures import NOTHING

_OWN_LINES = {
    "mortality": by_line(mortality_charges=1, death_benefits=1, policy_benefits=1),
    "withdrawal": by_line(surrender_charges=1, gross_premiums=1, in_force=1),
    "expense": by_line(
        policy_charges=1,
        maintenance_expenses=1,
        commissions=1,
        premium_taxes=1,
        deferrable_expenses=1,
        deferrable_revenue=1,
        sales_inducements=1,
    ),
    "interest": by_line(investment_income=1, interest_credited=1, asset_defaults=1),
}
_MARKET_RISK_SOURCES = {
    "benefits": "mortality",
    "policyholder_behavior": "withdrawal",
    "issuances": "unlocking",
    "assumption_changes": "unlocking",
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


def first_earnings(closed: CohortValuation, earned: float) -> Earnings:
    """A first close had no projection to miss. Only a recognized loss and a corridor stand apart."""
    carried = closed.closed_cohort
    loss = -closed.write_down - carried.premium_deficiency
    gaap = profit(closed.state.actual, closed.opening, carried.position.net_asset, earned) - carried.premium_deficiency
    parts, by_source = (dict.fromkeys(names, 0.0) for names in (TO_GAAP_PROFIT, WITH_TRUE_UP))
    moved = closed.unlocked.net_asset - closed.trued_up.net_asset
    parts["unlocking"] = by_source["unlocking"] = loss + moved
    return _completed(Earnings(gaap - loss - moved, parts, by_source, gaap), closed)


def earnings(prior: ClosedCohort, closed: CohortValuation, earned: float, expected_earned: float) -> Earnings:
    start, end, actual = prior.position, closed.trued_up, closed.state.actual
    expected, growth = prior.state.next_flows, closed.state.terms.interest.growth

    def net_asset(flows: Floats, ratios: AccountingPosition) -> float:
        return prior.rolled(flows, prior.next_future).at_ratios_of(ratios)

    def at(flows: Floats, closing: float) -> float:
        return profit(flows, start.net_asset, closing, earned)

    projected = profit(expected, start.net_asset, net_asset(expected, start), expected_earned)
    flows, future = expected, NOTHING
    plain = whole = at(flows, net_asset(flows, start))
    parts, by_source = {"earned_rate_effect": plain - projected}, {}
    lost, grown = _spared(prior.state, actual, "deaths"), prior.state.volume_growth(actual)
    # A variable annuity's volume moves with the market too.
    stayed = _spared(prior.state, actual, "lapses") if prior.state.terms.has_separate_account else grown - lost
    volume = {"mortality": lost, "withdrawal": stayed, "interest": grown - lost - stayed}
    for source, own in _OWN_LINES.items():
        flows = flows + (actual - expected) * own
        future += prior.next_future * volume.get(source, 0.0)
        revalued = prior.rolled(flows, prior.next_future).moved(future=future)
        at_old_ratios, with_true_up = at(flows, net_asset(flows, start)), at(flows, revalued.net_asset)
        parts[source], by_source[source] = at_old_ratios - plain, with_true_up - whole
        plain, whole = at_old_ratios, with_true_up
    by_source["interest"] += parts["earned_rate_effect"]
    by_source["other"] = at(flows, end.net_asset) - whole

    def change_in_the_period(ratios: AccountingPosition) -> float:
        return net_asset(flows, ratios) - growth * start.at_ratios_of(ratios)

    parts["catch_up"] = start.at_ratios_of(end) - start.net_asset
    parts["catch_up_interest"] = parts["catch_up"] * (growth - 1)
    parts["ratio_change"] = change_in_the_period(end) - change_in_the_period(start)
    # A constant-level balance follows the business in force, whatever the ratios. Under FAS 97 this is nothing.
    parts["withdrawal"] += end.net_asset - net_asset(flows, end)
    closing = (
        closed.closed_cohort.position.net_asset - closed.closed_cohort.premium_deficiency + prior.premium_deficiency
    )
    parts["unlocking"] = by_source["unlocking"] = closing - end.net_asset
    return _completed(Earnings(projected, parts, by_source, at(actual, closing)), closed)


def _completed(found: Earnings, closed: CohortValuation) -> Earnings:
    """Set a corridor's catch-up apart, and take in what market risk benefits did."""
    parts, by_source, gaap = dict(found.parts), dict(found.by_source), found.gaap_profit
    if (catch_up := closed.rollforward["dac"].get("catch_up")) is not None:
        unlocked = closed.unlocked.balances["dac"] - closed.trued_up.balances["dac"]
        parts["ratio_change"] += parts["catch_up"] + parts["catch_up_interest"] + unlocked - catch_up
        parts |= {"catch_up": catch_up, "catch_up_interest": 0.0, "unlocking": parts["unlocking"] - unlocked}
    for item, amount in closed.rollforward.get("mrb", {}).items():
        if item not in ("opening", "closing"):
            source, gaap = _MARKET_RISK_SOURCES.get(item, "interest"), gaap - amount
            parts[source] -= amount
            by_source[source] -= amount
    return Earnings(found.projected_profit, parts, by_source, gaap)


def future_profits(carried: ClosedCohort, projection: Floats, earned: Sequence[float]) -> list[float]:
    """The GAAP profit of each future period, if all goes as projected."""
    now = carried.position
    balances = [now.net_asset, *(standing.at_ratios_of(now) for standing in carried.ahead(projection))]
    return list(map(profit, projection, balances, balances[1:], earned))


def _spared(prior: CohortState, actual: Floats, decrement: str) -> float:
    """The share of the volume that it was expected to take, and did not."""
    expected = prior.next_flows[INDEX["in_force"]]
    return float((prior.next_flows - actual)[INDEX[decrement]] / expected) if expected else 0.0
