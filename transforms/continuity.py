"""Every period opens at what the last close published, whatever today's code makes of that close."""

from collections.abc import Mapping

from transforms.accounting.protocols import ClosedCohort, Items
from transforms.balances import HALF_A_CENT, METHOD_CHANGE
from transforms.errors import TrueupError
from transforms.reinsurance.cession import Cession
from transforms.reinsurance.direct import Direct
from transforms.reinsurance.estimate import in_income
from transforms.reinsurance.flows import coinsured
from transforms.stochastic.outcomes import carried_dac, past_position
from transforms.voba.balance import Voba

_SHARE_THAT_STAYS = 0.95


def from_published(rollforwards: Items, published: Mapping[str, float]) -> Items:
    """The same roll-forwards, opening at the `published` closings. What today's code adds is `method_change`.

    >>> from_published({"dac": {"opening": 105.0, "amortization": -10.0, "closing": 95.0}}, {"dac": 100.0})
    {'dac': {'opening': 100.0, 'method_change': 5.0, 'amortization': -10.0, 'closing': 95.0}}
    """
    no_longer_held = {name: {"opening": 0.0, "closing": 0.0} for name, amount in published.items() if amount}
    continued = {}
    for name in {**rollforwards, **no_longer_held}:
        items = dict(rollforwards.get(name) or no_longer_held[name])
        opening = published.get(name, 0.0)
        difference = items.pop("opening") - opening
        difference += items.pop(METHOD_CHANGE, 0.0)  # A sum of treaties may have one already.
        method_change = {METHOD_CHANGE: difference} if abs(difference) >= HALF_A_CENT else {}
        continued[name] = {"opening": opening, **method_change, **items}
    return continued


def trial_period(cohort: ClosedCohort, basis: str) -> dict[str, float]:
    """The balances after a made-up period: the last one's flows again, with 5% less future than was expected.

    A close keeps them, and the next works them out again. They differ if the code that takes a cohort through a period
    has changed, which neither its opening balances nor the marginal control would show.
    """
    state = cohort.state
    flows = abs(state.actual)  # A reversal, made twice, could take a lifetime total below zero.
    try:
        figures = dict(cohort.rolled(flows, cohort.next_future * _SHARE_THAT_STAYS).balances)
        if basis == "fas97" and state.terms.has_separate_account:
            figures["carried_dac"] = carried_dac(past_position(state.terms, state, state.accumulated, flows), state)
    except TrueupError:  # A made-up period that has no value is no reason to stop a real one.
        return {}
    return figures


def trial_beside(cohort: ClosedCohort, cessions: Mapping[str, Cession], voba: Voba | None) -> dict[str, float]:
    """The same for a cohort's treaties and its VOBA. Half of the flows are taken as ceded, beside a mirror's share."""
    if not (cessions or voba):
        return {}
    direct = Direct.at_close(cohort)
    interest = cohort.state.terms.interest
    lines = abs(cohort.state.actual)
    advanced = {}
    for name, cession in cessions.items():
        timing = cession.timing(interest)
        flows = timing.at_end(coinsured(lines, timing.mirrors + 0.5, allowance=1.0), lines)
        advanced[name] = cession.a_period_on(
            timing.interest, direct, flows, cession.next_future.times(_SHARE_THAT_STAYS)
        )
    figures = {"ceded": sum(in_income(advanced, direct).values())} if cessions else {}
    if voba:
        figures["voba"] = voba.a_period_on(interest, direct, lines).balance(direct)
    return figures
