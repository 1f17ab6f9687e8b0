"""Sources of earnings, after Eckman (1990), with the net asset in place of his DAC.

Every figure is the difference between two valuations, and each starts where the last ended. So the
sources add up to GAAP profit whatever constraints bind, with no balancing item.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from transforms.accounting.protocols import AccountingPosition, ClosedCohort, CohortValuation
from transforms.balances import BALANCES
from transforms.cohort import CohortState
from transforms.lines import INDEX, UNITS, Floats, amounts, by_line
from transforms.measures import NOTHING

_LINES_OF_SOURCE = {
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
_SOURCE_OF_MARKET_RISK_ITEM = {
    "benefits": "mortality",
    "annuitizations": "mortality",
    "policyholder_behavior": "withdrawal",
    "issuances": "unlocking",
    "yield_limit": "unlocking",
    "assumption_changes": "unlocking",
}
_AT_MARKET = ("mrb", "embedded_derivative", "host", "replaced_accounts")
SOURCES = tuple(_LINES_OF_SOURCE)
TO_GAAP_PROFIT = ("earned_rate_effect", "ratio_change", "catch_up", "catch_up_interest", *SOURCES, "unlocking")
WITH_TRUE_UP = (*SOURCES, "other", "unlocking")


@dataclass(frozen=True)
class Earnings:
    """Two ways from projected to GAAP profit: `parts` follows Eckman's Tables F1 and G, and `by_source` his G1."""

    projected_profit: float
    parts: dict[str, float]
    by_source: dict[str, float]
    gaap_profit: float

    def past_experience(self, original_profit: float) -> float:
        """What earlier periods did to this one's projected profit, since the cohort's first close foresaw it."""
        return self.projected_profit - original_profit


def profit(flows: Floats, opening: float, closing: float, earned: float) -> float:
    """GAAP profit, from the opening and closing net asset. `earned` is what 1 of it would have earned in the period."""
    period = amounts(flows)
    return period.gp + closing - (opening + period.de - period.dr) * (1 + earned)


def first_earnings(valuation: CohortValuation, earned: float) -> Earnings:
    """A first close had no projection to miss. Only a recognized loss and a corridor stand apart."""
    cohort = valuation.closed_cohort
    gaap_profit = profit(cohort.state.actual, valuation.opening, cohort.position.net_asset, earned)
    into_deficiency = cohort.premium_deficiency - _opening_deficiency(valuation)
    gaap_profit -= into_deficiency
    loss = -valuation.write_down - into_deficiency
    corridor = valuation.unlocked.net_asset - valuation.trued_up.net_asset
    parts = dict.fromkeys(TO_GAAP_PROFIT, 0.0) | {"unlocking": loss + corridor}
    by_source = dict.fromkeys(WITH_TRUE_UP, 0.0) | {"unlocking": loss + corridor}
    return _completed(Earnings(gaap_profit - loss - corridor, parts, by_source, gaap_profit), valuation)


def earnings(prior: ClosedCohort, valuation: CohortValuation, earned: float, expected_earned: float) -> Earnings:
    """Replace the expected lines by the actual ones, a source at a time. Then change the ratios, and unlock."""
    start = prior.position
    end = valuation.trued_up
    expected = prior.state.next_flows
    actual = valuation.state.actual

    def profit_of(flows: Floats, closing: float) -> float:
        return profit(flows, start.net_asset, closing, earned)

    rolled = prior.rolled(expected, prior.next_future)
    projected = profit(expected, start.net_asset, rolled.at_ratios_of(start), expected_earned)
    at_old_ratios = with_true_up = profit_of(expected, rolled.at_ratios_of(start))
    parts = {"earned_rate_effect": at_old_ratios - projected}
    by_source: dict[str, float] = {}

    flows = expected
    more_future = NOTHING
    volume_of_source = _volume_by_source(prior.state, actual)
    for source, lines in _LINES_OF_SOURCE.items():
        variances = (actual - expected) * lines
        if by_source and not variances.any() and not volume_of_source.get(source):  # The first takes the true-up.
            parts[source] = by_source[source] = 0.0
            continue
        flows = flows + variances
        rolled = prior.rolled(flows, prior.next_future)
        more_future += prior.next_future * volume_of_source.get(source, 0.0)
        next_at_old_ratios = profit_of(flows, rolled.at_ratios_of(start))
        next_with_true_up = profit_of(flows, rolled.moved(future=more_future).net_asset)
        parts[source] = next_at_old_ratios - at_old_ratios
        by_source[source] = next_with_true_up - with_true_up
        at_old_ratios = next_at_old_ratios
        with_true_up = next_with_true_up
    by_source["interest"] += parts["earned_rate_effect"]
    by_source["other"] = profit_of(flows, end.net_asset) - with_true_up

    growth = valuation.state.terms.interest.growth

    def change_in_the_period(ratios_of: AccountingPosition) -> float:
        return rolled.at_ratios_of(ratios_of) - growth * start.at_ratios_of(ratios_of)

    parts["catch_up"] = start.at_ratios_of(end) - start.net_asset
    parts["catch_up_interest"] = parts["catch_up"] * (growth - 1)
    parts["ratio_change"] = change_in_the_period(end) - change_in_the_period(start)
    # A constant-level balance follows the business in force, whatever the ratios. Under FAS 97 this is nothing.
    parts["withdrawal"] += end.net_asset - rolled.at_ratios_of(end)

    cohort = valuation.closed_cohort
    closing = cohort.position.net_asset - cohort.premium_deficiency + _opening_deficiency(valuation)
    parts["unlocking"] = by_source["unlocking"] = closing - end.net_asset
    return _completed(Earnings(projected, parts, by_source, profit_of(actual, closing)), valuation)


def future_profits(cohort: ClosedCohort, projection: Floats, earned: Sequence[float] | Floats) -> list[float]:
    """The GAAP profit of each future period that has an `earned` rate, if all goes as projected."""
    periods = min(len(projection), len(earned))
    net_assets = np.append(cohort.position.net_asset, cohort.net_assets_ahead(projection)[:periods])
    gp, _, _, de, dr, _ = (projection[:periods] @ UNITS).T
    profits: list[float] = (gp + net_assets[1:] - (net_assets[:-1] + de - dr) * np.add(1, earned[:periods])).tolist()
    return profits


def _opening_deficiency(valuation: CohortValuation) -> float:
    return valuation.rollforward.get("premium_deficiency", {}).get("opening", 0.0)


def _volume_by_source(prior: CohortState, actual: Floats) -> dict[str, float]:
    """Each source's part in the volume's growth beyond what was expected, as a share of that."""
    growth = prior.volume_growth(actual)
    fewer_deaths = _spared(prior, actual, "deaths")
    # A separate account's volume moves with the market too.
    fewer_lapses = _spared(prior, actual, "lapses") if prior.terms.has_separate_account else growth - fewer_deaths
    return {"mortality": fewer_deaths, "withdrawal": fewer_lapses, "interest": growth - fewer_deaths - fewer_lapses}


def _spared(prior: CohortState, actual: Floats, decrement: str) -> float:
    """The share of the volume that it was expected to take, and did not."""
    expected = prior.next_flows[INDEX["in_force"]]
    return float((prior.next_flows - actual)[INDEX[decrement]] / expected) if expected else 0.0


def _completed(earnings: Earnings, valuation: CohortValuation) -> Earnings:
    return _with_voba(_with_market_risk(_with_corridor_apart(earnings, valuation), valuation), valuation)


def with_assets_of_deposits(earnings: Earnings, earned: float) -> Earnings:
    """A deposit liability is outside the net asset. What the assets behind it have `earned` counts as projected."""
    return replace(
        earnings, projected_profit=earnings.projected_profit + earned, gaap_profit=earnings.gaap_profit + earned
    )


def scheduled_voba(valuation: CohortValuation) -> float:
    """VOBA's interest and amortization, which count as projected."""
    items = valuation.rollforward.get("voba", {})
    return items.get("interest", 0.0) + items.get("amortization", 0.0)


def _with_voba(earnings: Earnings, valuation: CohortValuation) -> Earnings:
    """It is outside the net asset. Its true-up is a catch-up, and its write-down a recognized loss."""
    if not (items := valuation.rollforward.get("voba")):
        return earnings
    parts = dict(earnings.parts)
    by_source = dict(earnings.by_source)
    parts["catch_up"] += items.get("true_up", 0.0)
    by_source["other"] += items.get("true_up", 0.0)
    parts["unlocking"] += items.get("loss_recognition", 0.0)
    by_source["unlocking"] += items.get("loss_recognition", 0.0)
    gaap_profit = earnings.gaap_profit + items["closing"] - items["opening"]
    return Earnings(earnings.projected_profit + scheduled_voba(valuation), parts, by_source, gaap_profit)


def _with_corridor_apart(earnings: Earnings, valuation: CohortValuation) -> Earnings:
    """In a corridor the only catch-up is the corridor's own. The rest of what moved DAC is a change of ratio."""
    catch_up = valuation.rollforward["dac"].get("catch_up")
    if catch_up is None:
        return earnings
    parts = dict(earnings.parts)
    unlocked = valuation.unlocked.balances["dac"] - valuation.trued_up.balances["dac"]
    parts["ratio_change"] += parts["catch_up"] + parts["catch_up_interest"] + unlocked - catch_up
    parts["catch_up"] = catch_up
    parts["catch_up_interest"] = 0.0
    parts["unlocking"] -= unlocked
    return Earnings(earnings.projected_profit, parts, earnings.by_source, earnings.gaap_profit)


def _with_market_risk(earnings: Earnings, valuation: CohortValuation) -> Earnings:
    """Market risk benefits and indexed contracts' balances are outside the net asset. Each item goes to one source.

    Money that moves in or out of a host, a derivative and the account values that they replace cancels among them.
    """
    parts = dict(earnings.parts)
    by_source = dict(earnings.by_source)
    gaap_profit = earnings.gaap_profit
    for balance in _AT_MARKET:
        for item, amount in valuation.rollforward.get(balance, {}).items():
            if item not in ("opening", "closing"):
                source = _SOURCE_OF_MARKET_RISK_ITEM.get(item, "interest")
                effect = BALANCES[balance].effect_on_equity(amount)
                parts[source] += effect
                by_source[source] += effect
                gaap_profit += effect
    return Earnings(earnings.projected_profit, parts, by_source, gaap_profit)
