"""How each balance moved from its opening to its closing value."""

from transforms.accounting.loss_recognition import HALF_A_CENT
from transforms.fas97.valuation import Balances, solve, value, value_at
from transforms.interest import Interest
from transforms.position import Amounts, Position

BALANCES = ("dac", "urr", "mr")

_NONE = Balances(0.0, 0.0, 0.0)


def roll_forward(
    opening: Position,
    actual: Amounts,
    trued_up: Position,
    unlocked: Position,
    interest: Interest,
    corridor: bool = False,
) -> dict[str, dict[str, float]]:
    """Each balance's items from `opening` up to loss recognition, signed so that they add up.

    Amortization is at the opening ratios. The true-up moves to the ratios of `trued_up`, which has the
    period's experience, and unlocking to those of `unlocked`, which has its new assumptions too. These
    are measured free of constraints; each constraint's item is then the change in what it adds.

    In a `corridor` DAC is carried at the opening ratios, constraints and all, and whatever moves it on is catch-up.
    """
    start, end = value(opening), value(unlocked)
    carried = value_at(trued_up, start.ratios)
    free_start = solve(opening, start.ratios)
    at_opening_ratios = solve(trued_up, start.ratios)
    at_trued_up_ratios = solve(trued_up, value(trued_up).ratios)
    free_end = solve(unlocked, end.ratios)
    deferrals = Balances(dac=actual.de, urr=actual.dr, mr=0.0)
    benefits = actual.cm if opening.mortality_reserve else 0.0

    def items(balance: str) -> dict[str, float]:
        def of(balances: Balances) -> float:
            return float(getattr(balances, balance))

        earned_at_end = of(at_opening_ratios) - (of(free_start) + of(deferrals)) * interest.growth
        earned = earned_at_end / interest.profit_growth
        accrued = (of(start) + of(deferrals)) * (interest.growth - 1) + earned_at_end - earned
        if balance == "mr":
            movement = {"accrual": earned + benefits, "interest": accrued, "benefits": -benefits}
        else:
            movement = {"deferrals": of(deferrals), "interest": accrued, "amortization": earned}
        held = carried if corridor and balance == "dac" else end
        estimates = {
            "true_up": of(at_trued_up_ratios) - of(at_opening_ratios),
            "unlocking": of(free_end) - of(at_trued_up_ratios),
        }
        if held is carried:
            estimates = {"catch_up": end.dac - carried.dac}
            if abs(estimates["catch_up"]) < HALF_A_CENT:  # It is only how closely the return was solved for.
                movement["amortization"] += estimates["catch_up"]
                estimates["catch_up"] = 0.0
        constraints = {
            name: of(held.constraints.get(name, _NONE)) - of(start.constraints.get(name, _NONE)) * interest.growth
            for name in {**start.constraints, **held.constraints}
        }
        return {
            "opening": of(start),
            **movement,
            **estimates,
            **{name: amount for name, amount in constraints.items() if amount},
        }

    return {balance: items(balance) for balance in BALANCES}
