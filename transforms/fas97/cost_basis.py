"""Starting from today's DAC, URR and MR, with no history: a new cost basis."""

from collections.abc import Mapping

from transforms.lines import Floats, by_line


def as_a_past(balances: Mapping[str, float]) -> Floats:
    """Accumulated lines that give these balances at any ratios, so the ratios come from the future alone.

    DAC and URR are as if deferred today. MR is as if death benefits of that much had been paid in, not out.

    >>> from transforms.fas97.valuation import value
    >>> from transforms.lines import amounts
    >>> from transforms.position import Amounts, Position
    >>> past = amounts(as_a_past({"dac": 300, "urr": 100, "mr": 50})).with_loads
    >>> valuation = value(Position(past, Amounts(gp=500, ta=900, cm=400)))
    >>> round(valuation.dac), round(valuation.urr), round(valuation.mr)
    (300, 100, 50)
    """
    return by_line(
        deferrable_expenses=balances.get("dac", 0.0),
        sales_inducements=balances.get("sia", 0.0),
        deferrable_revenue=balances.get("urr", 0.0),
        death_benefits=-balances.get("mr", 0.0),
    )
