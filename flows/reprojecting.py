"""A what-if's changes in P() by a full projection of a closed period's policies."""

import tempfile
from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path

from transforms.errors import TrueupError
from transforms.measures import NOTHING
from transforms.periods import Period
from transforms.projection.engine import project
from transforms.what_if import Changes, Shock, Subject, shocked_plan
from warehouse import closes, records, sql
from warehouse.book import BookFolder
from warehouse.workspace import Workspace


def reprojected(book: BookFolder, period: Period, subjects: Mapping[str, Subject], shocks: Sequence[Shock]) -> Changes:
    if not all(shock.is_share for shock in shocks):
        raise TrueupError("A full projection needs each shock as a share, like 10%.")
    with tempfile.TemporaryDirectory(prefix="trueup-what-if-") as scratch:
        workspace = Workspace(Path(scratch), period)
        workspace.restore(book, closes.published(book)[period])
        with workspace.tables() as db:
            policies = records.policies(db, f"register WHERE in_force AND cohort IN {sql.texts(subjects)}")
            basis = records.current_basis(db, workspace)
    if policies.empty:
        raise TrueupError(
            "Only a policy feed can be projected. For a cohort feed, the exact figure is as full as it gets."
        )
    own = [shock for shock in shocks if shock.kind != "volume"]
    volume = 1 + sum(shock.size for shock in shocks if shock.kind == "volume")
    terms = {cohort: subject.state.terms for cohort, subject in subjects.items()}
    projection = project(
        policies, {name: reduce(shocked_plan, own, plan) for name, plan in basis.items()}, period, terms
    )
    return {
        cohort: (NOTHING, carried.future_of(projection.by_period(cohort)) * volume - carried.future)
        for cohort in projection.monthly
        for carried in [subjects[cohort].carried]
    }
