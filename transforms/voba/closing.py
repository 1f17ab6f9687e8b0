"""A period of VOBA: its roll-forward, and any write-down."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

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
    was_replaced: float


def close_voba(
    starts: Mapping[str, Voba],
    openings: Mapping[str, Direct],
    valuations: Mapping[str, CohortValuation],
    groups: Mapping[str, str],
    turning: Collection[str] = (),
) -> dict[str, VobaValuation]:
    """For the cohorts in `starts`. `valuations` and `groups` have the rest of their groups too.

    A cohort that is `turning` to another base of amortization takes its VOBA along, with a catch-up.
    """
    closings = {cohort: Direct.at_close(valuations[cohort].closed_cohort) for cohort in starts}
    on_the_last_base = {}
    advanced = {}
    for cohort, start in starts.items():
        state = valuations[cohort].state
        voba = on_the_last_base[cohort] = start.a_period_on(state.terms.interest, openings[cohort], state.actual)
        advanced[cohort] = replace(voba, base=state.terms.amortize_on) if voba.base and cohort in turning else voba
    balances = {cohort: voba.balance(closings[cohort]) for cohort, voba in advanced.items()}
    write_downs = _write_downs(balances, valuations, groups)
    at_the_start = {cohort: start.balance(openings[cohort]) for cohort, start in starts.items()}
    first_replaced = _replaced_by_deficiency(at_the_start, valuations, groups, "opening")
    replaced = _replaced_by_deficiency(balances, valuations, groups, "closing")

    closed = {}
    for cohort, voba in advanced.items():
        start = starts[cohort]
        items = _items(start, on_the_last_base[cohort], openings[cohort], closings[cohort], valuations[cohort])
        if voba.base:
            items["true_up"] = balances[cohort] - sum(items.values())
        write_down = write_downs.get(cohort, 0.0)
        closing = balances[cohort] - write_down
        if write_down:  # What is left is a new cost basis, which no later good news restores.
            voba = voba.written_down_to(closing, closings[cohort])
        was_replaced = first_replaced[cohort] if start.replaced is None else start.replaced
        items["opening"] += was_replaced
        if loss := replaced[cohort] - was_replaced - write_down:
            items["loss_recognition"] = loss
        items["closing"] = closing + replaced[cohort]
        voba = replace(voba, replaced=replaced[cohort])
        closed[cohort] = VobaValuation(voba, items, balances[cohort], write_down, was_replaced)
    return closed


def _replaced_by_deficiency(
    balances: Mapping[str, float], valuations: Mapping[str, CohortValuation], groups: Mapping[str, str], item: str
) -> dict[str, float]:
    """A group's premium deficiency is measured without its negative VOBA, and so takes the place of that much of it."""
    replaced: dict[str, float] = {}
    for members in by_group(groups):
        negative = {cohort: max(-balances[cohort], 0.0) for cohort in members if cohort in balances}
        deficiency = sum(
            valuations[cohort].rollforward.get("premium_deficiency", {}).get(item, 0.0) for cohort in members
        )
        replaced |= shared(min(deficiency, sum(negative.values())), negative)
    return replaced


def _items(start: Voba, end: Voba, opening: Direct, closing: Direct, valuation: CohortValuation) -> dict[str, float]:
    """Amortization is at the opening ratio, as it is for FAS 97's DAC. A true-up then moves to the new one."""
    items = {"opening": start.balance(opening)}
    if end.base is None:
        return items | {"amortization": end.balance(closing) - items["opening"]}
    interest = valuation.state.terms.interest
    before = start.spread(opening)
    earned = end.spread(closing).past_base - before.past_base * interest.growth
    items["interest"] = items["opening"] * (interest.growth - 1) - before.ratio * earned * (
        1 - 1 / interest.profit_growth
    )
    items["amortization"] = -before.ratio * earned / interest.profit_growth
    return items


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
