"""The premium deficiency test of a group of cohorts (ASC 944-60)."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

from transforms.fas97.valuation import value
from transforms.position import Amounts, Position

HALF_A_CENT = 0.005


@dataclass(frozen=True)
class Loss:
    """A cohort's share of its group's shortfall."""

    write_down: float = 0.0
    premium_deficiency: float = 0.0


def margin(position: Position) -> float:
    """What the future can pay for, beyond the net asset."""
    future = position.present
    return future.gp + future.dr - future.de - value(position).net_asset


def recognize_losses(positions: Mapping[str, Position], groups: Mapping[str, str | None]) -> dict[str, Loss]:
    """Test each group. A cohort whose group is None, an investment contract, is not tested.

    The write-down is shared by DAC. What DAC can't absorb goes to the cohorts that are still short.
    """
    members = defaultdict(list)
    for cohort in positions:
        if groups[cohort] is not None:
            members[groups[cohort]].append(cohort)

    losses = dict.fromkeys(positions, Loss())
    for cohorts in members.values():
        margins = {cohort: margin(positions[cohort]) for cohort in cohorts}
        shortfall = -sum(margins.values())
        if shortfall < HALF_A_CENT:
            continue
        dac = {cohort: value(positions[cohort]).dac for cohort in cohorts}
        absorbed = min(shortfall, sum(dac.values()))
        short = {cohort: max(-margins[cohort] - dac[cohort], 0.0) for cohort in cohorts}
        write_downs, deficiencies = _share(absorbed, dac), _share(shortfall - absorbed, short)
        losses |= {cohort: Loss(write_downs[cohort], deficiencies[cohort]) for cohort in cohorts}
    return losses


def write_down(position: Position, amount: float) -> Position:
    """Make the written-down DAC a new cost basis, so that no later catch-up can restore the old one."""
    if amount == 0:
        return position
    carried = value(position)
    return replace(position, written_off=position.accumulated - Amounts(gp=carried.mr, de=carried.dac - amount))


def _share(amount: float, weights: Mapping[str, float]) -> dict[str, float]:
    total = sum(weights.values())
    return {cohort: amount * (weight / total) if total else 0.0 for cohort, weight in weights.items()}
