"""The list of controls. To add one, write its test in this folder and list it here."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from checks.controls import (
    accumulation,
    booked,
    changes,
    claims,
    data_warnings,
    experience,
    ldti,
    marginal,
    recoverability,
    scenarios,
    trusted_changes,
)
from checks.controls.evidence import Evidence
from checks.controls.exceptions import Raised


@dataclass(frozen=True)
class BookEvidence:
    """The evidence on each basis, with what is worked out once for them all."""

    bases: Sequence[Evidence]

    @property
    def first(self) -> Evidence:
        return self.bases[0]

    @cached_property
    def comparisons(self) -> list[experience.Comparison]:
        return experience.comparisons(self.bases)


Test = Callable[[BookEvidence], Iterable[Iterable[Raised]]]
"""It gives exceptions in groups, such as one for each basis. Each group is shown largest first."""


def on_each_basis(test: Callable[[Evidence], Iterable[Raised]]) -> Test:
    return lambda book: map(test, book.bases)


def once(test: Callable[[Evidence], Iterable[Raised]]) -> Test:
    """For what is the same on every basis. It is held to the first basis's thresholds."""
    return lambda book: [test(book.first)]


@dataclass(frozen=True)
class Control:
    name: str
    """The `control` of its exceptions."""

    title: str
    """What the pages and the close pack call it."""

    tests: Sequence[Test]

    only_with: Sequence[Literal["ldti", "policies", "future_benefits", "corridor", "market_risk_benefits"]] = ()
    """A period that lacks one of these does not list the control."""

    needs: Literal["earlier_close", "revaluation", "booked"] | None = None
    """A period that lacks this lists the control as not run."""


_LISTED = (
    Control(
        "marginal",
        "Amortization against an independent estimate",
        [lambda book: marginal.deviations(book.bases)],
        needs="revaluation",
    ),
    Control("booked", "General ledger against the valuation", [on_each_basis(booked.booked_balances)], needs="booked"),
    Control(
        "policy_changes",
        "The size of the change log",
        [on_each_basis(trusted_changes.change_log)],
        only_with=["policies"],
        needs="earlier_close",
    ),
    Control(
        "routine_fields",
        "Statuses, paid-to dates and policies' own rates",
        [on_each_basis(trusted_changes.routine_fields), once(trusted_changes.interest_by_policy)],
        only_with=["policies"],
        needs="earlier_close",
    ),
    Control(
        "claims",
        "Claims that stay unpaid",
        [once(claims.stale_claims), once(claims.short_claims)],
        only_with=["policies"],
    ),
    Control("data", "Data checks and reconciliations", [once(data_warnings.data_warnings)]),
    Control(
        "change",
        "Changes to settings, products and tables",
        [once(changes.changed_files), on_each_basis(changes.outgrown_approval)],
        needs="earlier_close",
    ),
    Control(
        "carryover", "Balances carried over at transition", [on_each_basis(ldti.changed_carryovers)], only_with=["ldti"]
    ),
    Control(
        "run_off",
        "The run-off to come, against an estimate",
        [on_each_basis(ldti.run_off)],
        only_with=["ldti"],
        needs="earlier_close",
    ),
    Control(
        "current_rates",
        "The effect of current rates, against an estimate",
        [on_each_basis(ldti.current_rates)],
        only_with=["ldti", "future_benefits"],
        needs="earlier_close",
    ),
    Control(
        "corridor", "The DAC corridor and its scenarios", [on_each_basis(scenarios.corridors)], only_with=["corridor"]
    ),
    Control(
        "market_risk",
        "Market risk benefits against an estimate",
        [on_each_basis(scenarios.market_risk_benefits)],
        only_with=["market_risk_benefits"],
        needs="earlier_close",
    ),
    Control(
        "actual_to_expected",
        "Each line against its band",
        [lambda book: [experience.outside_bands(book.comparisons, book.first.independent)]],
        needs="earlier_close",
    ),
    Control("loss_recognition", "Recoverability of the net asset", [on_each_basis(recoverability.recognized_losses)]),
    Control("amortization_base", "A base to amortize on", [on_each_basis(recoverability.amortization_bases)]),
    Control(
        "additional_liability",
        "Profits followed by losses",
        [on_each_basis(ldti.unreserved_losses)],
        only_with=["ldti"],
    ),
    Control(
        "aggregate",
        "Small deviations across the book",
        [on_each_basis(accumulation.across_cohorts)],
        needs="earlier_close",
    ),
    Control(
        "drift", "Small deviations over the year", [on_each_basis(accumulation.over_the_year)], needs="earlier_close"
    ),
)
"""In the order that a reviewer should read them: those that name a fault before those that hint at one."""

CONTROLS = {control.name: control for control in _LISTED}


def run_controls(book: BookEvidence) -> dict[str, Raised]:
    """Every exception by its id, in the order of reading, with the open ones first."""
    raised = sorted(_in_order(book), key=lambda exception: exception.status != "open")
    if unlisted := {exception.control for exception in raised} - CONTROLS.keys():
        raise LookupError(f"An exception names the control {min(unlisted)}, which is not listed.")
    return {exception.id(book.first.workspace.period): exception for exception in raised}


def _in_order(book: BookEvidence) -> Iterator[Raised]:
    for control in CONTROLS.values():
        for test in control.tests:
            for group in test(book):
                yield from sorted(group, key=lambda exception: -abs(exception.amount or 0))
