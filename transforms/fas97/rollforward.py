"""How each balance moved from its opening to its closing value."""

from transforms.fas97.valuation import Balances, solve, value
from transforms.interest import Interest
from transforms.position import Amounts, Position

BALANCES = ("dac", "urr", "mr")

_NONE = Balances(0.0, 0.0, 0.0)


def roll_forward(
    opening: Position, actual: Amounts, trued_up: Position, unlocked: Position, interest: Interest
) -> dict[str, dict[str, float]]:
    """Each balance's items from `opening` up to loss recognition, signed so that they add up.

    Amortization is at the opening ratios. The true-up moves to the ratios of `trued_up`, which has the
    period's experience, and unlocking to those of `unlocked`, which has its new assumptions too. These
    are measured free of constraints; each constraint's item is then the change in what it adds.
    """
    start, end = value(opening), value(unlocked)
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
        constraints = {
            name: of(end.constraints.get(name, _NONE)) - of(start.constraints.get(name, _NONE)) * interest.growth
            for name in {**start.constraints, **end.constraints}
        }
        return {
            "opening": of(start),
            **movement,
            "true_up": of(at_trued_up_ratios) - of(at_opening_ratios),
            "unlocking": of(free_end) - of(at_trued_up_ratios),
            **{name: amount for name, amount in constraints.items() if amount},
        }

    return {balance: items(balance) for balance in BALANCES}
