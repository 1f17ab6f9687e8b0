"""A what-if's changes in P() by a full projection of a closed period's policies."""

import tempfile
from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path

from transforms.errors import TrueupError
from transforms.lines import Floats
from transforms.measures import NOTHING
from transforms.model.results import add_flows, by_period
from transforms.periods import Period
from transforms.projection.engine import project
from transforms.what_if import Changes, Shock, Subject, shocked_plan
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.run import policy_batches, records, workers
from warehouse.run.workspace import Workspace
from warehouse.store import closes


def reprojected(book: BookFolder, period: Period, subjects: Mapping[str, Subject], shocks: Sequence[Shock]) -> Changes:
    if not all(shock.is_share for shock in shocks):
        raise TrueupError("A full projection needs each shock as a share, like 10%.")
    with tempfile.TemporaryDirectory(prefix="trueup-what-if-") as scratch:
        workspace = Workspace(Path(scratch), period)
        workspace.restore(book, closes.published(book)[period])
        own, monthly = [shock for shock in shocks if shock.kind != "volume"], dict[str, Floats]()
        terms = {cohort: subject.state.terms for cohort, subject in subjects.items()}
        with workspace.tables() as db:
            basis = {
                name: reduce(shocked_plan, own, plan) for name, plan in records.current_plans(db, workspace).items()
            }
            added = records.scenario_benefits(db, "benefits")
            batches = policy_batches.in_force(db, f"cohort IN {sql.texts(subjects)}")
            for projection in workers.in_order(project, batches, basis, period, terms):
                add_flows(monthly, projection.monthly)
    if not monthly:
        raise TrueupError(
            "Only a policy feed can be projected. For a cohort feed, the exact figure is as full as it gets."
        )
    volume = 1 + sum(shock.size for shock in shocks if shock.kind == "volume")
    return {
        cohort: (NOTHING, (carried.future_of(by_period(flows, period)) + added[cohort]) * volume - carried.future)
        for cohort, flows in monthly.items()
        for carried in [subjects[cohort].closed_cohort]
    }
