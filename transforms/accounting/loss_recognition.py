"""The premium deficiency test of a group of cohorts (ASC 944-60)."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from transforms.accounting.protocols import AccountingPosition

HALF_A_CENT = 0.005


@dataclass(frozen=True)
class Loss:
    """A cohort's share of its group's shortfall."""

    write_down: float = 0.0
    premium_deficiency: float = 0.0


def recognize_losses(positions: Mapping[str, AccountingPosition], groups: Mapping[str, str | None]) -> dict[str, Loss]:
    """Test each group. A cohort whose group is None, an investment contract, is not tested.

    The write-down is shared by DAC, on a basis that tests it. What DAC can't absorb goes to the cohorts that are
    still short.
    """
    members = defaultdict(list)
    for cohort in positions:
        if groups[cohort] is not None:
            members[groups[cohort]].append(cohort)

    losses = dict.fromkeys(positions, Loss())
    for cohorts in members.values():
        margins = {cohort: positions[cohort].margin for cohort in cohorts}
        shortfall = -sum(margins.values())
        if shortfall < HALF_A_CENT:
            continue
        dac = {cohort: positions[cohort].recoverable for cohort in cohorts}
        absorbed = min(shortfall, sum(dac.values()))
        short = {cohort: max(-margins[cohort] - dac[cohort], 0.0) for cohort in cohorts}
        write_downs, deficiencies = _share(absorbed, dac), _share(shortfall - absorbed, short)
        losses |= {cohort: Loss(write_downs[cohort], deficiencies[cohort]) for cohort in cohorts}
    return losses


def deficiency_items(opening: float, loss: Loss) -> dict[str, dict[str, float]]:
    """The liability's roll-forward, if there is one."""
    closing = loss.premium_deficiency
    items = {"opening": opening, "loss_recognition": closing - opening, "closing": closing}
    return {"premium_deficiency": items} if opening or closing else {}


def _share(amount: float, weights: Mapping[str, float]) -> dict[str, float]:
    total = sum(weights.values())
    return {cohort: amount * (weight / total) if total else 0.0 for cohort, weight in weights.items()}
