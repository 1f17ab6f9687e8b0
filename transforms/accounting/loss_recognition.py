"""The premium deficiency test of a group of cohorts (ASC 944-60-25-7 and 25-8).

The write-down of DAC is that of the wording before ASU 2018-12, and so is made only on the FAS 97 basis. The test here is
in aggregate and at one date. deficiency.py carries the liability on, and tests for profits followed by losses.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from transforms.accounting.protocols import AccountingPosition, ClosedCohort
from transforms.balances import HALF_A_CENT


@dataclass(frozen=True)
class Loss:
    """A cohort's share of its group's shortfall."""

    write_down: float = 0.0
    premium_deficiency: float = 0.0


def recognize_losses(positions: Mapping[str, AccountingPosition], groups: Mapping[str, str | None]) -> dict[str, Loss]:
    """Test each group. A cohort whose group is None, an investment contract, is not tested."""
    members: dict[str, dict[str, AccountingPosition]] = defaultdict(dict)
    for cohort, position in positions.items():
        if (group := groups[cohort]) is not None:
            members[group][cohort] = position

    losses = dict.fromkeys(positions, Loss())
    for of_the_group in members.values():
        losses |= _test_group(of_the_group)
    return losses


def _test_group(positions: Mapping[str, AccountingPosition]) -> dict[str, Loss]:
    """A shortfall first writes DAC down, in proportion, on a basis that tests DAC.

    What DAC can't absorb is a liability, of the cohorts that are still short.
    """
    margins = {cohort: position.margin for cohort, position in positions.items()}
    shortfall = -sum(margins.values())
    if shortfall < HALF_A_CENT:
        return {}
    dac = {cohort: position.recoverable for cohort, position in positions.items()}
    absorbed = min(shortfall, sum(dac.values()))
    write_downs = shared(absorbed, dac)
    still_short = {cohort: max(-margins[cohort] - dac[cohort], 0.0) for cohort in positions}
    deficiencies = shared(shortfall - absorbed, still_short)
    return {cohort: Loss(write_downs[cohort], deficiencies[cohort]) for cohort in positions}


def shortfalls(cohorts: Mapping[str, ClosedCohort]) -> dict[str, float]:
    """Each closed cohort's premium deficiency in aggregate, as today's code measures it."""
    losses = recognize_losses(
        {name: cohort.position for name, cohort in cohorts.items()},
        {name: cohort.loss_group for name, cohort in cohorts.items()},
    )
    return {name: loss.premium_deficiency for name, loss in losses.items()}


def shared(amount: float, weights: Mapping[str, float]) -> dict[str, float]:
    total = sum(weights.values())
    return {cohort: amount * (weight / total) if total else 0.0 for cohort, weight in weights.items()}
