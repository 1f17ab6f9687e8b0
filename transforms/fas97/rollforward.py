"""How each FAS 97 balance moved from its opening to its closing value."""

from dataclasses import dataclass

from transforms.balances import HALF_A_CENT
from transforms.fas97.valuation import Balances, Valuation, solve, value, value_at
from transforms.interest import Interest
from transforms.position import Amounts, Position

BALANCES = ("dac", "urr", "mr")

Items = dict[str, float]


@dataclass(frozen=True)
class _Stages:
    """The balances, free of floors and caps, at each stage of the period."""

    opening: Balances
    at_opening_ratios: Balances
    trued_up: Balances
    unlocked: Balances


def roll_forward(
    opening: Position,
    actual: Amounts,
    trued_up: Position,
    unlocked: Position,
    interest: Interest,
    corridor: bool = False,
) -> dict[str, Items]:
    """Each balance's items from `opening` up to loss recognition, signed so that they add up.

    Amortization is at the opening ratios. The true-up moves to the ratios of `trued_up`, which has the
    period's experience, and unlocking to those of `unlocked`, which has its new assumptions too. These
    are measured free of constraints; each constraint's item is then the change in what it adds.

    In a `corridor` DAC is carried at the opening ratios, constraints and all, and whatever moves it on is catch-up.
    """
    start = value(opening)
    end = value(unlocked)
    stages = _Stages(
        opening=solve(opening, start.ratios),
        at_opening_ratios=solve(trued_up, start.ratios),
        trued_up=solve(trued_up, value(trued_up).ratios),
        unlocked=solve(unlocked, end.ratios),
    )
    deferrals = Balances(dac=actual.de, urr=actual.dr, mr=0.0)
    benefits = actual.cm if opening.mortality_reserve else 0.0

    rollforward = {}
    for balance in BALANCES:
        items = {"opening": _of(start, balance)}
        earned, accrued = _at_opening_ratios(balance, start, stages, _of(deferrals, balance), interest)
        if balance == "mr":
            items |= {"accrual": earned + benefits, "interest": accrued, "benefits": -benefits}
        else:
            items |= {"deferrals": _of(deferrals, balance), "interest": accrued, "amortization": earned}
        if corridor and balance == "dac":
            carried = value_at(trued_up, start.ratios)
            items = _with_catch_up(items, end.dac - carried.dac)
            items |= _constraint_items(balance, start, carried, interest)
        else:
            items["true_up"] = _of(stages.trued_up, balance) - _of(stages.at_opening_ratios, balance)
            items["unlocking"] = _of(stages.unlocked, balance) - _of(stages.trued_up, balance)
            items |= _constraint_items(balance, start, end, interest)
        rollforward[balance] = items
    return rollforward


def _at_opening_ratios(
    balance: str, start: Valuation, stages: _Stages, deferrals: float, interest: Interest
) -> tuple[float, float]:
    """What the period's profits did to the balance, and its interest at the contract rate (FAS 97 paragraph 25)."""
    with_interest = (_of(stages.opening, balance) + deferrals) * interest.growth
    earned_at_end = _of(stages.at_opening_ratios, balance) - with_interest
    earned = earned_at_end / interest.profit_growth
    accrued = (_of(start, balance) + deferrals) * (interest.growth - 1) + earned_at_end - earned
    return earned, accrued


def _with_catch_up(items: Items, catch_up: float) -> Items:
    if abs(catch_up) < HALF_A_CENT:  # It is only how closely the corridor's return was solved for.
        return items | {"amortization": items["amortization"] + catch_up, "catch_up": 0.0}
    return items | {"catch_up": catch_up}


def _constraint_items(balance: str, start: Valuation, end: Valuation, interest: Interest) -> Items:
    """The change in what each floor or cap adds, beyond interest on what it added before."""
    nothing = Balances(0.0, 0.0, 0.0)
    items = {}
    for name in {**start.constraints, **end.constraints}:
        added_before = _of(start.constraints.get(name, nothing), balance)
        added_now = _of(end.constraints.get(name, nothing), balance)
        if change := added_now - added_before * interest.growth:
            items[name] = change
    return items


def _of(balances: Balances, name: str) -> float:
    return float(getattr(balances, name))
