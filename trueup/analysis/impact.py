"""What a proposed version would have done to a closed period."""

import shutil
import tempfile
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from flows.comparing import Figures, figures_of
from flows.steps.once import value_only
from transforms.accounting.unlocking import effects, together
from transforms.balances import BALANCES, HALF_A_CENT
from transforms.errors import TrueupError
from transforms.model.plans import Plans, with_credited_rates
from transforms.periods import Period
from transforms.projection.plan_changes import Measured, measure_changes
from transforms.projection.projector import Projector
from warehouse.book.folder import BookFolder
from warehouse.book.plan_files import read_plans
from warehouse.book.settings import FILE
from warehouse.run import bases, cohort_records, policy_batches, records, workers
from warehouse.run.workspace import Workspace
from warehouse.store import closes
from warehouse.store.closes import Close


@dataclass(frozen=True)
class Impact:
    """`effects` are on the net asset, and `present` is each cohort's change in P(). The total is on one `basis`."""

    effects: list[dict[str, Any]] = field(default_factory=list)
    present: dict[str, list[float]] = field(default_factory=dict)
    basis: str = ""
    note: str = ""

    def as_logged(self) -> dict[str, Any]:
        total = sum(row["alone"] for row in self.effects if row["basis"] == self.basis)
        return {"effects": self.effects, "present": self.present, "impact": round(total, 2), "note": self.note}


def of_plans(book: BookFolder, last: Close, before: Path, after: Path) -> Impact:
    """Of the products, assumptions and tables in `after`, against those in `before`."""
    measured = Measured()
    workspace = Workspace(before.parent / "close", last.period)
    workspace.restore(book, last)
    with workspace.tables() as db:
        states = cohort_records.states(db, workspace.settings)
        by_basis = {basis: bases.closed_cohorts(db, states, basis) for basis in workspace.settings.bases}
        rates = records.credited_rates(db)
        old_plans = with_credited_rates(read_plans(before), rates)
        new_plans = with_credited_rates(read_plans(after), rates)
        projector = Projector(workspace.period, {cohort: state.terms for cohort, state in states.items()}, new_plans)
        for of_the_batch in workers.in_order(_measure, policy_batches.in_force(db), old_plans, projector):
            measured.add(of_the_batch)
    totals = {cohort: together(changes) for cohort, changes in measured.changes.items()}
    rows = []
    for basis, cohorts in by_basis.items():
        for cohort, changes in measured.changes.items():
            start = cohorts[cohort].position
            of_the_cohort = effects(start, changes, start.moved(future=totals[cohort]))
            rows += [{"cohort": cohort, "basis": basis, **asdict(effect)} for effect in of_the_cohort]
    return Impact(rows, {cohort: list(total) for cohort, total in totals.items()}, workspace.settings.bases[0])


def _measure(policies: pd.DataFrame, old: Plans, projector: Projector) -> Measured:
    projector.lay_out(policies, projector.current)  # A table that no longer covers a policy is told now.
    return measure_changes(policies, old, projector)


def with_settings(impact: Impact, book: BookFolder, period: Period, settings: Path) -> Impact:
    """Add what the new `settings` do, by valuing a closed period again with its own and with them."""
    try:
        before = _valued_again(book, period, None)
        after = _valued_again(book, period, settings)
    except TrueupError as error:
        why = " ".join(str(error).split())[:400]
        return replace(impact, note=f"The impact of {FILE} is not measured, as {period} can't be valued on it: {why}")
    changes: dict[tuple[str, str], float] = {}
    for cohort, basis, name in before | after:
        if name in BALANCES:
            change = after.get((cohort, basis, name), 0.0) - before.get((cohort, basis, name), 0.0)
            on_equity = BALANCES[name].effect_on_equity(change)
            changes[cohort, basis] = changes.get((cohort, basis), 0.0) + on_equity
    rows = [
        {"cohort": cohort, "basis": basis, "change": FILE, "alone": amount, "in_order": amount}
        for (cohort, basis), amount in sorted(changes.items())
        if abs(amount) >= HALF_A_CENT
    ]
    note = f"The impact of {FILE} is on all the balances at the end of {period}. A threshold moves none."
    return replace(impact, effects=[*impact.effects, *rows], note=note)


def _valued_again(book: BookFolder, period: Period, settings: Path | None) -> Figures:
    published = closes.published(book)
    with tempfile.TemporaryDirectory(prefix="trueup-propose-") as scratch:
        workspace = Workspace(Path(scratch), period)
        workspace.keeps_earlier_defaults = published[period].keeps_earlier_defaults
        inputs = published[period].inputs
        workspace.restore_inputs(book, {name: inputs[name] for name in inputs if name != FILE or not settings})
        if settings:
            shutil.copyfile(settings, workspace.inputs / FILE)
        if prior := published.get(period - 1):
            workspace.restore_prior(book, prior)
        value_only(workspace)
        return figures_of(workspace)
