"""A cession's cash flows, and the direct cohort's base that their cost is spread on."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from transforms.cohort import CohortFlows
from transforms.interest import Interest
from transforms.ldti.opening import implied_starting_units
from transforms.lines import INDEX, LINES, UNIT_LINES, UNITS, Floats, by_line
from transforms.measures import Measures
from transforms.reinsurance.treaties import Treaty

COLUMNS = ("premiums", "recoveries", "allowances", "expense_allowances")
"""Of a row of ceded flows. `allowances` repay acquisition costs, and `expense_allowances` are the rest."""

PREMIUMS, RECOVERIES, ALLOWANCES, EXPENSE_ALLOWANCES = range(len(COLUMNS))

# Premiums, recoveries and allowances fall when these direct lines do.
_FALL_WITH = [INDEX["gross_premiums"], INDEX["death_benefits"], INDEX["deferrable_expenses"]]

_GP, _TA, _CM, _DE, _DR, _ = UNITS.T

Base = Literal["income", "benefits", "face_amount", "policies", "deposits"]
"""`income` is gross premiums, or for universal life assessments (the practice note, question 7.15)."""


class Ceded(NamedTuple):
    """A cession's amounts, with the direct cohort's `base` over the same periods."""

    premiums: float = 0.0
    recoveries: float = 0.0
    allowances: float = 0.0
    base: float = 0.0

    @property
    def net_cost(self) -> float:
        return self.premiums - self.recoveries

    def plus(self, other: "Ceded", times: float = 1.0) -> "Ceded":
        return Ceded(*(ours + theirs * times for ours, theirs in zip(self, other, strict=True)))

    def times(self, factor: float) -> "Ceded":
        return Ceded(*(amount * factor for amount in self))


NONE = Ceded()


@dataclass(frozen=True, eq=False)
class CededFlows:
    """Rows of `COLUMNS`. The `history` runs up to the period, and is sent only with a cohort's first close."""

    history: Floats
    actual: Floats
    projection: Floats


def no_rows() -> Floats:
    return np.zeros((0, len(COLUMNS)))


def coinsured(lines: Floats, share: float, allowance: float = 0.0) -> Floats:
    """The ceded flows that are a `share` of the direct `lines`. The reinsurer repays an `allowance` of its expenses.

    A universal life contract's deposits are not revenue, so its ceded premiums are its assessments and loads.
    """
    weights = np.array([_TA + _DR, _CM, allowance * _DE, allowance * (_TA - _CM - _GP)]).T
    flows: Floats = share * lines @ weights
    return flows


def on_a_policy_feed(treaty: Treaty, flows: CohortFlows) -> CededFlows:
    """Coinsurance has its share of every policy, and so of their sum."""
    share = treaty.share_or_all
    return CededFlows(
        no_rows(), *(coinsured(rows, share, treaty.allowance) for rows in (flows.actual, flows.projection))
    )


def base_for(flows: CohortFlows, releases_profit_on_benefits: bool) -> Base:
    """Limited payments end before the contracts do, so there the base is deferred profit's (the note's Supplement)."""
    lifetime = flows.actual + flows.projection.sum(axis=0)
    if flows.terms.contract != "limited_payment":
        return "income" if lifetime @ _TA > 0 else "benefits"
    units = flows.terms.constant_level_on
    return "benefits" if releases_profit_on_benefits or not lifetime @ weights_of(units) else units


def with_starting_units(rows: Floats, before: Floats | None) -> Floats:
    """Deferred profit is released on the units that start each period. `before` is the period before the `rows`."""
    starting = rows.copy()
    if not len(rows):
        return starting
    for lines in UNIT_LINES.values():
        column = INDEX[lines.in_force]
        endings = np.append(0.0 if before is None else before[column], rows[:-1, column])
        starting[:, column] = endings + rows[:, INDEX[lines.issued]]
        if before is None and not starting[0, column]:
            starting[0, column] = implied_starting_units(rows[0], rows[0, column])
    return starting


def as_ceded(flows: CohortFlows, last_actual: Floats | None) -> CohortFlows:
    """The direct flows as a cession reads them: a limited-payment cohort's lines of units are those of each start."""
    if flows.terms.contract != "limited_payment":
        return flows
    history = flows.history if flows.history is not None else flows.projection[:0]
    rows = with_starting_units(np.vstack([history, flows.actual, flows.projection]), last_actual)
    return replace(
        flows,
        history=rows[: len(history)],
        actual=rows[len(history)],
        projection=rows[len(history) + 1 :],
        last_projection=with_starting_units(flows.last_projection, last_actual),
    )


def weights_of(base: Base) -> Floats:
    """What 1 of each direct line adds to the base."""
    if base in ("income", "benefits"):
        weights: Floats = _TA if base == "income" else _CM
        return weights
    return by_line(**{UNIT_LINES[base].in_force: 1})


def base_in(future: Measures, base: Base) -> float:
    """The measure that the base moves with."""
    return {"income": future.ta, "benefits": future.cm}.get(base, future.present_units)


@dataclass(frozen=True)
class Timing:
    """Turns rows of ceded flows and of direct lines into amounts, at one period's `interest`.

    A cession that `mirrors` a share of the direct balances counts only what its flows differ by from that share.
    """

    interest: Interest
    base: Base
    mirrors: float = 0.0

    def later(self, periods: int = 1) -> "Timing":
        return Timing(self.interest.later(periods), self.base, self.mirrors)

    @property
    def growth_of_recoveries(self) -> float:
        """From when they fall to the period's end."""
        return float(self.interest.growth_by_line[_FALL_WITH[RECOVERIES]])

    def as_they_fell(self, ceded: Floats, lines: Floats) -> Ceded:
        return self._amounts(ceded[None], lines[None], np.ones((1, len(LINES))))

    def at_end(self, ceded: Floats, lines: Floats) -> Ceded:
        """One period's, with interest to its end."""
        return self._amounts(ceded[None], lines[None], self.interest.growth_by_line[None])

    def present_value(self, ceded: Floats, lines: Floats) -> Ceded:
        """Of the periods after this one."""
        factors = self.interest.discounted(np.ones((max(len(ceded), len(lines)), len(LINES))))
        return self._amounts(ceded, lines, factors)

    def accumulated(self, ceded: Floats, lines: Floats) -> Ceded:
        """Of the periods before this one, to its start. Both have a row for each."""
        past = NONE
        for number, rows in enumerate(zip(ceded, lines, strict=True)):
            then = self.later(number - len(ceded))
            past = past.times(then.interest.growth).plus(then.at_end(*rows))
        return past

    def _amounts(self, ceded: Floats, lines: Floats, factors: Floats) -> Ceded:
        def valued(rows: Floats) -> Floats:
            sums: Floats = (rows[:, :EXPENSE_ALLOWANCES] * factors[: len(rows), _FALL_WITH]).sum(axis=0)
            return sums

        amounts = valued(ceded) - valued(coinsured(lines, self.mirrors))
        base = (lines * factors[: len(lines)]).sum(axis=0) @ weights_of(self.base)
        return Ceded._make([*amounts.tolist(), float(base)])
