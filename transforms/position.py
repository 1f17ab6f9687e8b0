"""The ten numbers that the valuation and the control need."""

from collections.abc import Iterator
from typing import Literal

from transforms.quick_records import record

Base = Literal["gross_profits", "assessments", "in_force"]


@record
class Amounts:
    """The five amounts of Malerich (2008), under his symbols.

    `gp` is tentative gross profits, `ta` tentative assessments, `cm` the cost of mortality, `de` deferrable expenses
    and `dr` deferrable revenue. `in_force` matters only to a cohort that amortizes on it.

    In a `Position`, `ta` includes the front-end loads, as the paper's does. A sum of lines and a projection's
    `Measures` have loads in `dr` alone, and `with_loads` makes the one from the other.
    """

    gp: float = 0.0
    ta: float = 0.0
    cm: float = 0.0
    de: float = 0.0
    dr: float = 0.0
    in_force: float = 0.0

    def __iter__(self) -> Iterator[float]:
        return iter((self.gp, self.ta, self.cm, self.de, self.dr, self.in_force))

    def __add__(self, other: "Amounts") -> "Amounts":
        """Whatever more `other` counts is dropped."""
        return Amounts(
            self.gp + other.gp, self.ta + other.ta, self.cm + other.cm, self.de + other.de, self.dr + other.dr,
            self.in_force + other.in_force,
        )  # fmt: skip

    def __sub__(self, other: "Amounts") -> "Amounts":
        return Amounts(
            self.gp - other.gp, self.ta - other.ta, self.cm - other.cm, self.de - other.de, self.dr - other.dr,
            self.in_force - other.in_force,
        )  # fmt: skip

    def __mul__(self, factor: float) -> "Amounts":
        return Amounts(
            self.gp * factor, self.ta * factor, self.cm * factor, self.de * factor, self.dr * factor,
            self.in_force * factor,
        )  # fmt: skip

    @property
    def with_loads(self) -> "Amounts":
        """Tentative assessments come before the change in URR, so they hold the loads (ASC 944-40-30-22A)."""
        return Amounts(self.gp, self.ta + self.dr, self.cm, self.de, self.dr, self.in_force)

    @property
    def without_loads(self) -> "Amounts":
        return Amounts(self.gp, self.ta - self.dr, self.cm, self.de, self.dr, self.in_force)

    @property
    def other_costs(self) -> float:
        """Costs besides mortality, which are what is left between assessments and gross profits."""
        return self.ta - self.cm - self.gp

    @property
    def money(self) -> tuple[float, ...]:
        return self.gp, self.ta, self.cm, self.de, self.dr

    def dot(self, other: "Amounts") -> float:
        """Of the five money amounts, as vectors."""
        return sum(a * b for a, b in zip(self.money, other.money, strict=True))


ZERO = Amounts()


@record
class Position:
    """A cohort at a valuation date: the past accumulated, A(), and the future discounted, P().

    `written_off` is the history that a DAC write-down closed for good. DAC looks past it; URR and MR do not.

    A book's positions set the last two. A load is revenue only as URR is amortized, in proportion to the other
    assessments, so a book that amortizes on assessments has no `loads_in_base`. One that `has_carried_mr` has it as
    negative past death benefits, so their lifetime total may be negative too.
    """

    accumulated: Amounts
    present: Amounts
    mortality_reserve: bool = True
    amortize_on: Base = "gross_profits"
    written_off: Amounts = ZERO
    loads_in_base: bool = True
    has_carried_mr: bool = False

    def on_base(self, amounts: Amounts, base: Base) -> float:
        """What these amounts add to a base of amortization."""
        if base == "assessments":
            return amounts.ta if self.loads_in_base else amounts.ta - amounts.dr
        return amounts.gp if base == "gross_profits" else amounts.in_force

    @property
    def total(self) -> Amounts:
        return self.accumulated + self.present

    def moved(self, accumulated: Amounts = ZERO, present: Amounts = ZERO) -> "Position":
        return Position(
            self.accumulated + accumulated,
            self.present + present,
            self.mortality_reserve,
            self.amortize_on,
            self.written_off,
            self.loads_in_base,
            self.has_carried_mr,
        )
