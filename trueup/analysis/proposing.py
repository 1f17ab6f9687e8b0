"""Propose the folder's products, assumptions and tables as a version, with their impact on the last close."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from checks.controls.changes import setup_differences
from checks.review import assumptions
from transforms.accounting.unlocking import effects, together
from transforms.errors import TrueupError
from transforms.model.plans import Plans, with_credited_rates
from transforms.periods import Period
from transforms.projection.plan_changes import Measured, measure_changes
from transforms.projection.projector import Projector
from warehouse.book.folder import BookFolder
from warehouse.book.plan_files import read_plans
from warehouse.history import governance
from warehouse.run import bases, cohort_records, policy_batches, records, workers
from warehouse.run.workspace import Workspace
from warehouse.store import archive, closes, database
from warehouse.store.accounts import User
from warehouse.store.closes import Close


def edits(book: BookFolder) -> list[str]:
    """How the folder's files differ from the ones that a new version would change."""
    with _side_by_side(book) as (_, _, before, after):
        return _differences(before, after)


def propose(book: BookFolder, user: User, effective: Period | None, reason: str) -> int:
    with _side_by_side(book) as (last, base, before, after):
        effective = effective or last.period + 1
        with database.reading(book) as db:
            assumptions.require_room(db, user, str(effective))
        if not (differences := _differences(before, after)):
            raise TrueupError(
                "The products, assumptions and tables are already the ones in use, so there is nothing to propose. "
                "An edit that a close has used is settled by reviewing its exception, or undone by restating."
            )
        workspace = Workspace(before.parent / "close", last.period)
        workspace.restore(book, last)
        measured = _impact(workspace, before, after)
        files = {name: archive.keep(book, after / name) for name in book.setup_files()}
    details = {**measured, "files": files, "base": base, "differences": differences, "measured_at": str(last.period)}
    return assumptions.propose(book, user, str(effective), reason, details)


@contextmanager
def _side_by_side(book: BookFolder) -> Iterator[tuple[Close, governance.Files, Path, Path]]:
    """The last close, the baseline, and two folders: with the baseline's files, and with a copy of the book's."""
    published = closes.published(book)
    if not published:
        raise TrueupError("Nothing has been closed, so there is nothing to change from. Edit the files freely.")
    last = published[max(published)]
    with database.reading(book) as db:
        base = governance.baseline(governance.versions(db), last)
    with tempfile.TemporaryDirectory(prefix="trueup-propose-") as scratch:
        before = Path(scratch, "before")
        after = Workspace(Path(scratch), last.period)
        for name, digest in base.items():
            archive.restore(book, digest, before / name)
        after.copy_inputs(book, book.setup_files())
        read_plans(after.inputs)
        yield last, base, before, after.inputs


def _differences(before: Path, after: Path) -> list[str]:
    return [cause.cause for cause in chain.from_iterable(setup_differences(before, after))]


def _measure(policies: pd.DataFrame, old: Plans, projector: Projector) -> Measured:
    projector.lay_out(policies, projector.current)  # A table that no longer covers a policy is told now.
    return measure_changes(policies, old, projector)


def _impact(workspace: Workspace, before: Path, after: Path) -> dict[str, Any]:
    """What the change would have done to the last close, as it is kept in the audit log."""
    measured = Measured()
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
    impact = sum(row["alone"] for row in rows if row["basis"] == workspace.settings.bases[0])
    return {
        "effects": rows,
        "present": {cohort: list(total) for cohort, total in totals.items()},
        "impact": round(impact, 2),
    }
