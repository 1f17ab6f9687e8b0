"""Amortization of DAC, SIA and URR on a constant level basis (ASC 944-30-35-3A to 35-3C).

    balance = cost * unamortized share * persisting share

The cost is the reporting period's opening balance plus its deferrals. It earns no interest, and has no future deferral
in it (35-3C). Sales inducements (944-30-35-18) and unearned revenue (944-605-35-2) follow the same method.

A reporting period stands alone. So each close works from the start of its reporting period, and what it posts is the
change in the amounts to date.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

from transforms.measures import Measures
from transforms.quick_records import record

Adjustment = Literal["immediate", "prospective"]
"""`experience_adjustment` in book.toml: how terminations that differ from those expected are taken.

`immediate`, the default, amortizes the period on the projection that it began with, then writes off any excess
terminations, as the standard's example does (ASC 944-30-55-7B). `prospective` amortizes it on the actual units and the
new projection, which leaves none to write off. The standard does not illustrate that. The American Academy of
Actuaries' practice note on ASU 2018-12 (2023, section 6) describes both, and credits it to the AICPA's audit guide.
"""

DEFERRED = {"dac": "deferrable_expenses", "sia": "sales_inducements", "urr": "deferrable_revenue"}
"""The constant-level balances, and the line that each defers."""


class ExpectedPeriod(NamedTuple):
    """What a projection expects of a period.

    `survival` is the share of its units that stay, and `lifetime` how many later periods each of those will start.
    """

    survival: float
    lifetime: float


@record
class ConstantLevel:
    """A reporting period's costs and units to date. It is archived by these names."""

    dac: float
    sia: float
    urr: float
    """Each balance's cost: its opening amount plus the deferrals since."""

    used: float = 0.0
    """The sum of the units that started each period so far, new issues included."""

    expected_used: float = 0.0
    """The same, had the business run off as was projected when the reporting period began."""

    expected: float = 0.0
    """The units that would now be in force, on that projection."""

    step: ExpectedPeriod | None = None
    """That projection's view of the latest period. None if there was no business to project."""

    @classmethod
    def opening(cls, balances: Mapping[str, float], units: float = 0.0) -> "ConstantLevel":
        return cls(balances["dac"], balances["sia"], balances["urr"], expected=units)

    @property
    def costs(self) -> dict[str, float]:
        return {"dac": self.dac, "sia": self.sia, "urr": self.urr}

    def a_period_on(self, units: float, step: ExpectedPeriod | None) -> "ConstantLevel":
        """Count one more period, which really starts with `units`."""
        expected = self.expected * step.survival if step else 0.0
        return ConstantLevel(
            self.dac, self.sia, self.urr, self.used + units, self.expected_used + self.expected, expected, step
        )

    def deferring(self, dac: float = 0.0, sia: float = 0.0, urr: float = 0.0) -> "ConstantLevel":
        return ConstantLevel(
            self.dac + dac, self.sia + sia, self.urr + urr, self.used, self.expected_used, self.expected, self.step
        )

    def issuing(self, units: float) -> "ConstantLevel":
        """New issues are taken to run off like the business that they join."""
        if not units:
            return self
        staying = units * self.step.survival if self.step else 0.0
        return replace(
            self, used=self.used + units, expected_used=self.expected_used + units, expected=self.expected + staying
        )


class Shares(NamedTuple):
    """Of the cost, `unamortized` is left after amortization, and `persisting` of that after excess terminations.

    `all_units` is the whole base of the amortization: the units used so far, and those to come.
    """

    unamortized: float
    persisting: float
    all_units: float

    @property
    def carried(self) -> float:
        """The share of the cost that stays on the balance sheet."""
        return self.unamortized * self.persisting


def shares(level: ConstantLevel, future: Measures, adjustment: Adjustment) -> Shares:
    """The shares at the end of a period whose new projection is `future`.

    In the second year of the standard's example (ASC 944-30-55-7A and 55-7B), 1,000 units were expected to stay three
    more years. Only 700 are left. The standard prints 19 and 17:

    >>> level = ConstantLevel(dac=74, sia=0, urr=0, expected=1000)
    >>> level = level.a_period_on(1000, ExpectedPeriod(survival=1, lifetime=3))
    >>> at_the_end = shares(level, Measures(units=700, unit_periods=1300), "immediate")
    >>> round(amortization(74, at_the_end), 2), round(experience_adjustment(74, at_the_end), 2)
    (-18.5, -16.65)
    """
    if adjustment == "immediate" and level.step:
        used = level.expected_used
        to_come = level.expected * level.step.lifetime
        persisting = persisting_share(future.units, level.expected)
    else:
        used = level.used
        to_come = max(future.unit_periods, 0.0)
        persisting = 1.0
    return Shares(unamortized_share(used, to_come), persisting, all_units=used + to_come)


def unamortized_share(units_used: float, units_to_come: float) -> float:
    """Every unit bears the same cost in each period of the expected term (ASC 944-30-35-3A(b))."""
    return units_to_come / (units_used + units_to_come) if units_to_come > 0 else 0.0


def persisting_share(actual_units: float, expected_units: float) -> float:
    """Actual over expected units in force. ASC 944-30-35-3B only ever reduces the balance, so it is at most 1."""
    if expected_units <= 0:
        return 1.0
    return min(max(actual_units, 0.0) / expected_units, 1.0)


def balance(cost: float, shares: Shares) -> float:
    return max(cost, 0.0) * shares.carried


def amortization(cost: float, shares: Shares) -> float:
    """The change in the balance from the units used so far (ASC 944-30-35-3A)."""
    if cost < 0:  # A reversal of deferrals that is larger than the balance goes straight to income.
        return -cost
    return -cost * (1 - shares.unamortized)


def experience_adjustment(cost: float, shares: Shares) -> float:
    """The change in the balance from unexpected terminations (ASC 944-30-35-3B), after the period's amortization."""
    if cost < 0:
        return 0.0
    return -cost * shares.unamortized * (1 - shares.persisting)
