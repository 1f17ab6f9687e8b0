"""The premium deficiency test of a group of cohorts (ASC 944-60-25-7 and 25-8).

The write-down of DAC is that of the wording before ASU 2018-12, and so is made only on the FAS 97 basis. The test here
is in aggregate and at one date. deficiency.py carries the liability on, and tests for profits followed by losses.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from transforms.accounting.outlook import profit_between
from transforms.accounting.protocols import AccountingPosition, ClosedCohort
from transforms.balances import HALF_A_CENT
from transforms.lines import Floats


@dataclass(frozen=True)
class Loss:
    """A cohort's share of its group's shortfall."""

    write_down: float = 0.0
    premium_deficiency: float = 0.0


def recognize_losses(
    positions: Mapping[str, AccountingPosition],
    groups: Mapping[str, str | None],
    set_aside: Mapping[str, float] | None = None,
) -> dict[str, Loss]:
    """Test each group. A cohort whose group is None, an investment contract, is not tested.

    `set_aside` is what each cohort's profits so far can put towards the losses that follow them.
    """
    losses = dict.fromkeys(positions, Loss())
    for members in by_group(groups):
        covered = sum((set_aside or {}).get(cohort, 0.0) for cohort in members)
        losses |= _test_group({cohort: positions[cohort] for cohort in members}, max(covered, 0.0))
    return losses


def by_group(groups: Mapping[str, str | None]) -> list[list[str]]:
    members = defaultdict(list)
    for cohort, group in groups.items():
        if group is not None:
            members[group].append(cohort)
    return list(members.values())


def _test_group(positions: Mapping[str, AccountingPosition], covered: float) -> dict[str, Loss]:
    """A shortfall that is not `covered` first writes DAC down, in proportion, on a basis that tests DAC.

    The rest is a liability, of the cohorts that are still short.
    """
    margins = {cohort: position.margin for cohort, position in positions.items()}
    shortfall = -sum(margins.values())
    if shortfall < HALF_A_CENT:
        return {}
    dac = {cohort: position.recoverable for cohort, position in positions.items()}
    absorbed = min(shortfall - covered, sum(dac.values())) if shortfall - covered >= HALF_A_CENT else 0.0
    write_downs = shared(absorbed, dac)
    still_short = {cohort: max(-margins[cohort] - write_downs[cohort], 0.0) for cohort in positions}
    deficiencies = shared(shortfall - absorbed, still_short)
    return {cohort: Loss(write_downs[cohort], deficiencies[cohort]) for cohort in positions}


def shortfalls(cohorts: Mapping[str, ClosedCohort]) -> dict[str, float]:
    """Each closed cohort's premium deficiency in aggregate, as today's code measures it. Its DAC stands as closed."""
    losses = recognize_losses(
        {name: cohort.position for name, cohort in cohorts.items()},
        {name: cohort.loss_group for name, cohort in cohorts.items()},
        dict.fromkeys(cohorts, math.inf),
    )
    return {name: loss.premium_deficiency for name, loss in losses.items()}


def with_a_standing_liability(last_closes: Mapping[str, ClosedCohort]) -> list[str]:
    """The cohorts of each group whose liability stands: it is locked in, or is beside DAC and so for later losses."""
    cohorts = []
    for members in by_group({name: cohort.loss_group for name, cohort in last_closes.items()}):
        liability = sum(last_closes[name].premium_deficiency for name in members)
        dac = sum(last_closes[name].position.recoverable for name in members)
        is_locked = any(last_closes[name].state.terms.locks_deficiency for name in members)
        if liability >= HALF_A_CENT and (is_locked or dac >= HALF_A_CENT):
            cohorts += members
    return cohorts


def still_set_aside(
    last_closes: Mapping[str, ClosedCohort], positions: Mapping[str, AccountingPosition], actuals: Mapping[str, Floats]
) -> dict[str, float]:
    """A liability that stands is one of the existing liabilities of 25-7. It may take all a period's profit."""
    set_aside = {}
    for cohort in positions.keys() & with_a_standing_liability(last_closes):
        last = last_closes[cohort]
        interest = last.state.terms.interest.later()
        profit = profit_between(last.position.balances, positions[cohort], interest, actuals[cohort])
        set_aside[cohort] = last.premium_deficiency * interest.growth + profit
    return dict(sorted(set_aside.items()))


def shared(amount: float, weights: Mapping[str, float]) -> dict[str, float]:
    total = sum(weights.values())
    return {cohort: amount * (weight / total) if total else 0.0 for cohort, weight in weights.items()}
