"""A future, or a change to one, as every basis needs it."""

import operator
from collections.abc import Iterator
from dataclasses import fields

from transforms.lines import Floats
from transforms.position import Amounts
from transforms.quick_records import record

VOLUME = "in_force"
NEW_BUSINESS = "new_business"
"""The known changes that every feed can have."""

LOCKED_RATE = "locked_rate"
"""The known change from averaging a period's sales into the rate."""


@record
class Measures(Amounts):
    """The amounts, with loads in `dr` alone, and the units that a constant level is on.

    `units` are in force now. `unit_periods` is the plain sum of those that will start each coming period,
    and `present_units` is the same sum discounted. In a change to the past, `units` are new issues.
    """

    units: float = 0.0
    unit_periods: float = 0.0
    present_units: float = 0.0

    def __iter__(self) -> Iterator[float]:
        return iter(vars(self).values())

    def __add__(self, other: Amounts) -> "Measures":
        return Measures(*map(operator.add, self.__dict__.values(), (*other.__dict__.values(), 0.0, 0.0, 0.0)))

    def __sub__(self, other: Amounts) -> "Measures":
        return Measures(*map(operator.sub, self.__dict__.values(), (*other.__dict__.values(), 0.0, 0.0, 0.0)))

    def __mul__(self, factor: float) -> "Measures":
        return Measures(*[amount * factor for amount in self.__dict__.values()])

    @property
    def lifetime(self) -> float:
        """How many more periods the average unit will start."""
        return self.unit_periods / self.units if self.units > 0 else 0.0

    @property
    def volumes(self) -> "Measures":
        """Without the money."""
        return Measures(0.0, 0.0, 0.0, 0.0, 0.0, self.in_force, self.units, self.unit_periods, self.present_units)


NOTHING = Measures()
MEASURES = [field.name for field in fields(Measures)]


def summed(values: Floats) -> Measures:
    """Add up policies' values, a row of measures each."""
    return Measures(*values.sum(axis=0).tolist())
