"""The table of lines. It drives the readers, the suites, the sums and the file templates."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from transforms.position import Amounts

Floats: TypeAlias = NDArray[np.float64]
Kind = Literal["assessment", "mortality", "other", "deferrable_expense", "deferrable_revenue", "volume"]


@dataclass(frozen=True)
class Line:
    """A line is positive in its natural direction. `unit` is what 1 of it adds to the amounts.

    A line that is `for_ldti` is a column of a feed only in a book with that basis.
    """

    name: str
    kind: Kind
    unit: Amounts
    lumpy: bool = False
    for_ldti: bool = False

    @property
    def is_deferral(self) -> bool:
        return self.kind in ("deferrable_expense", "deferrable_revenue")


_INCOME = Amounts(gp=1, ta=1)
_COST = Amounts(gp=-1)

MONEY_LINES = (
    Line("mortality_charges", "assessment", _INCOME),
    Line("surrender_charges", "assessment", _INCOME, lumpy=True),
    Line("policy_charges", "assessment", _INCOME),
    Line("investment_income", "assessment", _INCOME),
    Line("interest_credited", "assessment", _INCOME * -1),
    Line("asset_defaults", "assessment", _INCOME * -1, lumpy=True),
    Line("death_benefits", "mortality", Amounts(gp=-1, cm=1), lumpy=True),
    Line("maintenance_expenses", "other", _COST),
    Line("commissions", "other", _COST),
    Line("premium_taxes", "other", _COST),
    Line("deferrable_expenses", "deferrable_expense", Amounts(de=1)),
    Line("deferrable_revenue", "deferrable_revenue", Amounts(dr=1)),
    Line("sales_inducements", "deferrable_expense", Amounts(de=1), for_ldti=True),
    Line("gross_premiums", "assessment", _INCOME, for_ldti=True),
    Line("policy_benefits", "mortality", Amounts(gp=-1, cm=1), lumpy=True, for_ldti=True),
)
VOLUME_LINES = (
    Line("in_force", "volume", Amounts(in_force=1)),
    Line("new_in_force", "volume", Amounts()),
    Line("deaths", "volume", Amounts()),
    Line("lapses", "volume", Amounts()),
    Line("policies", "volume", Amounts(), for_ldti=True),
    Line("new_policies", "volume", Amounts(), for_ldti=True),
    Line("deposits", "volume", Amounts(), for_ldti=True),
    Line("new_deposits", "volume", Amounts(), for_ldti=True),
)
Unit = Literal["face_amount", "policies", "deposits"]


class UnitLines(NamedTuple):
    """The line that has the units in force at a period's end, and the one that has its new issues."""

    in_force: str
    issued: str


UNIT_LINES: dict[Unit, UnitLines] = {
    "face_amount": UnitLines("in_force", "new_in_force"),
    "policies": UnitLines("policies", "new_policies"),
    "deposits": UnitLines("deposits", "new_deposits"),
}
"""What a constant level can be on."""

LINES = MONEY_LINES + VOLUME_LINES
NAMES = [line.name for line in LINES]
INDEX = {name: index for index, name in enumerate(NAMES)}
FUND_LINES = [
    line.name for line in MONEY_LINES if line.kind in ("assessment", "deferrable_revenue") and not line.for_ldti
]
"""Those that only a contract with a fund has."""
IS_DEFERRAL = np.array([line.is_deferral for line in LINES])

UNITS = np.array([list(line.unit) for line in LINES], dtype=np.float64)
"""A row for each line, with what 1 of it adds to each of the `Amounts`."""


def by_line(**values: float) -> Floats:
    """A vector with a cell for each line, in the table's order."""
    vector = np.zeros(len(LINES))
    for name, value in values.items():
        vector[INDEX[name]] = value
    return vector


def amounts(lines: Floats) -> Amounts:
    """Sum a vector of lines into the amounts of a position.

    >>> amounts(by_line(mortality_charges=10, interest_credited=2, death_benefits=5, commissions=1))
    Amounts(gp=2.0, ta=8.0, cm=5.0, de=0.0, dr=0.0, in_force=0.0)
    """
    return Amounts(*lines.dot(UNITS).tolist())
