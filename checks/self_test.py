"""Published examples that every close works out first, to show that this installation's mathematics is sound."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from transforms.fas97.marginal import marginal_rates
from transforms.fas97.valuation import value
from transforms.interest import Interest
from transforms.ldti import constant_level
from transforms.ldti.constant_level import ConstantLevel, ExpectedPeriod
from transforms.ldti.funding import Flows, Funding
from transforms.lines import amounts, by_line
from transforms.measures import Measures
from transforms.position import Amounts, Position


class Example(NamedTuple):
    """A `printed` figure, which its source's rounding leaves within `tolerance` of the true one."""

    name: str
    printed: float
    computed: float
    tolerance: float

    @property
    def holds(self) -> bool:
        return abs(self.computed - self.printed) <= self.tolerance

    def __str__(self) -> str:
        return f"{self.name} is printed as {self.printed:,g}, and comes out as {self.computed:,.6g}"


def examples() -> list[Example]:
    return [*_malerich(), *_constant_level(), *_additional_liability(), *_limited_payment()]


def failures() -> list[Example]:
    return [example for example in examples() if not example.holds]


def _malerich() -> Iterator[Example]:
    position = Position(
        accumulated=Amounts(gp=23_721, ta=56_657, cm=11_004, de=40_120, dr=12_676),
        present=Amounts(gp=19_029, ta=115_346, cm=68_366, de=3_265, dr=12_406),
    )
    valuation = value(position)
    rates = marginal_rates(position)
    yield Example("DAC in Malerich (2008)", 28_596, valuation.dac, 1)
    yield Example("URR in Malerich (2008)", 6_013, valuation.urr, 1)
    yield Example("MR in Malerich (2008)", 12_365, valuation.mr, 1)
    yield Example("the rate m for assessments in Malerich (2008)", 0.550, rates.m_assessment, 0.001)
    yield Example("the rate p for mortality in Malerich (2008)", 0.279, rates.p_mortality, 0.001)


def _constant_level() -> Iterator[Example]:
    """In the second year 1,000 units were expected to stay three more years, and only 700 are left."""
    level = ConstantLevel(dac=74, sia=0, urr=0, expected=1000).a_period_on(1000, ExpectedPeriod(1, 3))
    shares = constant_level.shares(level, Measures(units=700, unit_periods=1300), "immediate")
    yield Example("amortization in ASC 944-30-55-7A", 19, -constant_level.amortization(74, shares), 0.51)
    yield Example("the adjustment in ASC 944-30-55-7B", 17, -constant_level.experience_adjustment(74, shares), 0.5)
    yield Example("closing DAC in ASC 944-30-55-7B", 38, constant_level.balance(74, shares), 0.9)


def _additional_liability() -> Iterator[Example]:
    """At the end of the first year, with flows at the end of each year and interest at 8%."""
    assessments = [
        868.00, 946.02, 1010.19, 1067.12, 1128.65, 1210.32, 1230.42, 1114.39, 1296.25, 1359.97, 1409.28, 1458.88,
        1512.28, 1564.18, 1621.69, 1685.29, 1713.95, 1745.09, 1771.70, 1807.63,
    ]  # fmt: skip
    benefits = [
        0.00, 12.20, 20.61, 25.94, 31.58, 44.05, 49.53, 52.00, 65.93, 76.78, 93.75, 104.76, 120.67, 142.22, 151.25,
        153.64, 210.92, 236.72, 270.72, 270.82,
    ]  # fmt: skip
    flows = np.array([by_line(policy_charges=a, death_benefits=b) for a, b in zip(assessments, benefits, strict=True)])
    future = amounts(Interest(0.08, 1, "end").present_value(flows[1:]))
    funding = Funding("additional", Flows(assessments[0], benefits[0]), Flows(future.ta, future.cm))
    yield Example("the additional liability in ASC 944-40-55-14", 51.14, funding.liability, 0.03)


def _limited_payment() -> Iterator[Example]:
    """Example 4 of question 5.3, after one year: 151 and 8 were carried over, and premiums of 50 run for five."""
    past = Flows(income=50, benefits=28.5 - 151, base=1)
    funding = Funding("limited_payment", past, Flows(income=200, benefits=329.65, base=9), carried_profit=8)
    source = "the American Academy of Actuaries' LDTI practice note (2023)"
    yield Example(f"the liability for future policy benefits in {source}", 164, funding.liability, 0.5)
    yield Example(f"the deferred profit liability in {source}", 11, funding.deferred_profit, 0.5)
