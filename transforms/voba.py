"""The value of business acquired: its amortization (ASC 944-805-35-3), and its premium deficiency test (944-60-25-7).

It starts from an opening amount, and may be negative. FAS 97 amortizes it on gross profits, with interest. LDTI does so
at the cohort's constant level, unless the cohort elects gross profits there too.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, get_args

from transforms.accounting.estimate import Estimate
from transforms.accounting.loss_recognition import by_group, shared
from transforms.accounting.protocols import CohortValuation
from transforms.accounting.spread import Spread
from transforms.balances import HALF_A_CENT
from transforms.errors import TrueupError
from transforms.interest import Interest
from transforms.lines import Floats, amounts
from transforms.position import ZERO, Amounts, Base
from transforms.reinsurance.direct import Direct
from transforms.reinsurance.estimate import Step

Method = Literal["constant_level", "gross_profits"]

_BASES: tuple[Base, ...] = get_args(Base)


@dataclass(frozen=True)
class Voba:
    """One cohort's, on one basis. It is archived as JSON, by these names.

    With no `base` it is at a constant level, and `cost` is the reporting period's. With one, `cost` is its amount when
    it was last set, with interest, and `earned` the lines since. Gross profits there include the MR of that date,
    since final gross profits are after the change in MR.
    """

    cost: float
    base: Base | None = None
    earned: Amounts = ZERO

    @classmethod
    def of(cls, amount: float, direct: Direct, first_base: Base | None) -> "Voba":
        """At a new cost basis. Where gross profits are not positive, the base is the next that is."""
        if first_base is None:
            if abs(amount) >= HALF_A_CENT and not direct.carried:
                raise TrueupError("It has no units in force to amortize its VOBA on.")
            return cls(amount / direct.carried if direct.carried else 0.0)
        voba = cls(amount, first_base, Amounts(gp=direct.sum_of("mr")))
        bases = [base for base in _BASES[_BASES.index(first_base) :] if voba._on(base, direct).future_base > 0]
        if abs(amount) >= HALF_A_CENT and not bases:
            raise TrueupError("It has no future gross profits, assessments or insurance to amortize its VOBA on.")
        return replace(voba, base=bases[0] if bases else first_base)

    def _on(self, base: Base, direct: Direct) -> Spread:
        past, future = (
            {"gross_profits": side.gp, "assessments": side.ta, "in_force": side.in_force}[base]
            for side in (self.earned, direct.future)
        )
        into_mr = direct.sum_of("mr") if base == "gross_profits" else 0.0
        return Spread(self.cost, 0.0, past - into_mr, future + into_mr)

    def spread(self, direct: Direct) -> Spread:
        """On its base, or on the next while the lifetime total of that is not positive."""
        assert self.base
        spreads = [self._on(base, direct) for base in _BASES[_BASES.index(self.base) :]]
        return next((spread for spread in spreads if spread.past_base + spread.future_base > 0), spreads[0])

    def balance(self, direct: Direct) -> float:
        """It keeps its sign, and never passes its cost with interest."""
        if self.base is None:
            return self.cost * direct.carried
        return self.cost * min(max(self.spread(direct).share_to_come, 0.0), 1.0)

    def a_period_on(self, interest: Interest, direct: Direct, lines: Floats) -> "Voba":
        """`direct` is as the period starts."""
        if self.base is None:
            return Voba(direct.level_to_date(self.cost))
        earned = self.earned * interest.growth + amounts(interest.at_end(lines))
        return Voba(self.cost * interest.growth, self.base, earned)

    def written_down_to(self, amount: float, direct: Direct) -> "Voba":
        if self.base is None:
            return Voba(amount / direct.carried)
        return Voba(amount, self.base, Amounts(gp=direct.sum_of("mr")))

    def moved(self, past: Amounts) -> "Voba":
        return replace(self, earned=self.earned + past)


@dataclass(frozen=True)
class VobaValuation:
    voba: Voba
    items: Mapping[str, float]
    before_losses: float


def close_voba(
    starts: Mapping[str, Voba],
    openings: Mapping[str, Direct],
    valuations: Mapping[str, CohortValuation],
    groups: Mapping[str, str],
) -> dict[str, VobaValuation]:
    """For the cohorts in `starts`. The other three have the rest of their groups too."""
    closings = {cohort: Direct.at_close(valuations[cohort].closed_cohort) for cohort in starts}
    advanced = {}
    for cohort, start in starts.items():
        state = valuations[cohort].state
        advanced[cohort] = start.a_period_on(state.terms.interest, openings[cohort], state.actual)
    balances = {cohort: voba.balance(closings[cohort]) for cohort, voba in advanced.items()}
    write_downs = _write_downs(balances, valuations, groups)

    closed = {}
    for cohort, voba in advanced.items():
        items = _items(starts[cohort], voba, openings[cohort], closings[cohort], valuations[cohort])
        closing = balances[cohort] - write_downs.get(cohort, 0.0)
        if write_downs.get(cohort):  # What is left is a new cost basis, which no later good news restores.
            voba = voba.written_down_to(closing, closings[cohort])
        # A premium deficiency is measured without negative VOBA, and so takes the place of that much of it.
        was_replaced = _replaced_by_deficiency(items["opening"], openings[cohort])
        is_replaced = _replaced_by_deficiency(closing, closings[cohort])
        items["opening"] += was_replaced
        if loss := is_replaced - was_replaced - write_downs.get(cohort, 0.0):
            items["loss_recognition"] = loss
        closed[cohort] = VobaValuation(voba, items | {"closing": closing + is_replaced}, balances[cohort])
    return closed


def _replaced_by_deficiency(balance: float, direct: Direct) -> float:
    return min(max(-balance, 0.0), direct.sum_of("premium_deficiency"))


def _items(start: Voba, end: Voba, opening: Direct, closing: Direct, valuation: CohortValuation) -> dict[str, float]:
    """Amortization is at the opening ratio, as it is for FAS 97's DAC, and the true-up moves to the new one."""
    items = {"opening": start.balance(opening)}
    change = end.balance(closing) - items["opening"]
    if end.base is None:
        return items | {"amortization": change}
    interest = valuation.state.terms.interest
    before = start.spread(opening)
    earned = end.spread(closing).past_base - before.past_base * interest.growth
    items["interest"] = items["opening"] * (interest.growth - 1) - before.ratio * earned * (
        1 - 1 / interest.profit_growth
    )
    items["amortization"] = -before.ratio * earned / interest.profit_growth
    return items | {"true_up": change - items["interest"] - items["amortization"]}


def margin(valuation: CohortValuation) -> float:
    """What the cohort's future and its liabilities leave to recover VOBA from. Traditional contracts are tested too."""
    closings = {name: items["closing"] for name, items in valuation.rollforward.items()}
    return valuation.closed_cohort.position.margin + sum(closings.get(name, 0.0) for name in ("lfpb", "dpl", "mrb"))


def _write_downs(
    balances: Mapping[str, float], valuations: Mapping[str, CohortValuation], groups: Mapping[str, str]
) -> dict[str, float]:
    """A group's shortfall comes off VOBA first (944-60-25-8). What is left of it is the direct cohorts' own."""
    write_downs: dict[str, float] = {}
    for members in by_group(groups):
        held = {cohort: max(balances[cohort], 0.0) for cohort in members if cohort in balances}
        if held:
            shortfall = sum(balances.get(cohort, 0.0) - margin(valuations[cohort]) for cohort in members)
            if shortfall >= HALF_A_CENT:
                write_downs |= shared(min(shortfall, sum(held.values())), held)
    return write_downs


@dataclass(frozen=True)
class VobaEstimate:
    """The balance before any loss: as `expected` by the last close, by the `steps` from there, and `exact`."""

    expected: float
    steps: tuple[Step, ...]
    exact: float
    voba: Voba

    @property
    def estimated(self) -> float:
        return self.expected + sum(step.effect for step in self.steps)


def estimate_voba(
    last: Voba, opening: Direct, expected_lines: Floats, direct: Estimate, lines: Floats, interest: Interest
) -> VobaEstimate:
    """Nothing here sees the new projection or the new balances."""
    as_expected = Direct.of(direct.expected_position)
    as_known = Direct.of(direct.position)
    expected = last.a_period_on(interest, opening, expected_lines)
    estimated = last.a_period_on(interest, opening, lines)
    if last.base is None:
        changes = {"share_carried": (as_known.carried - as_expected.carried, expected.cost)}
    else:
        before = expected.spread(as_expected)
        after = estimated.spread(as_known)
        changes = {
            "base": (after.past_base - before.past_base, before.slopes.past_base),
            "future_base": (after.future_base - before.future_base, before.slopes.future_base),
        }
    steps = tuple(Step(line, change, slope, change * slope) for line, (change, slope) in changes.items())
    return VobaEstimate(expected.balance(as_expected), steps, estimated.balance(as_known), estimated)
