"""A period of VOBA: its roll-forward, and any write-down."""

from collections.abc import Mapping
from dataclasses import dataclass

from transforms.accounting.loss_recognition import by_group, shared
from transforms.accounting.protocols import CohortValuation
from transforms.balances import HALF_A_CENT
from transforms.reinsurance.direct import Direct
from transforms.voba.balance import Voba


@dataclass(frozen=True)
class VobaValuation:
    voba: Voba
    items: Mapping[str, float]
    before_losses: float
    write_down: float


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
        closed[cohort] = VobaValuation(
            voba, items | {"closing": closing + is_replaced}, balances[cohort], write_downs.get(cohort, 0.0)
        )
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
    liabilities = sum(closings.get(name, 0.0) for name in ("lfpb", "dpl", "mrb"))
    return valuation.closed_cohort.position.margin + liabilities + _already_provided(valuation)


def _already_provided(valuation: CohortValuation) -> float:
    """A premium deficiency that the period opened with is an existing liability (944-60-25-7). A new one is not."""
    items = valuation.rollforward.get("premium_deficiency", {})
    return items["closing"] if items.get("opening") else 0.0


def _write_downs(
    balances: Mapping[str, float], valuations: Mapping[str, CohortValuation], groups: Mapping[str, str]
) -> dict[str, float]:
    """944-60-25-8 allows either a write-down or a liability. Here a group's shortfall comes off VOBA first."""
    write_downs: dict[str, float] = {}
    for members in by_group(groups):
        held = {cohort: max(balances[cohort], 0.0) for cohort in members if cohort in balances}
        if held:
            shortfall = sum(balances.get(cohort, 0.0) - margin(valuations[cohort]) for cohort in members)
            if shortfall >= HALF_A_CENT:
                write_downs |= shared(min(shortfall, sum(held.values())), held)
    return write_downs
