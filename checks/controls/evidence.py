"""What the controls look at, in two parts: what was known without the new valuation, and the valuation."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from transforms.cohort import CohortState, DeclaredChange
from transforms.fas97.closing import opening_position
from transforms.fas97.estimate import Estimate, by_volume, estimate_book, net_amortization, with_approved
from transforms.fas97.valuation import value
from transforms.lines import Floats, amounts
from transforms.position import ZERO, Amounts
from transforms.projection.basis import Basis, with_credited_rates
from warehouse import records, sql
from warehouse.governance import VERSION_FILE
from warehouse.workspace import Workspace

if TYPE_CHECKING:
    from transforms.projection.by_policy import PolicyEstimate
    from transforms.projection.projector import Projector

BASIS = "fas97"
SINCE_APPROVAL = "since_approval"

_DEFAULT_BP = {"policy": 2.0, "cohort": 25.0}


@dataclass(frozen=True)
class Known:
    """The prior close, the period's books and actuals, and declared changes. The estimate has only this.

    What projects policies is imported where it is used, so that a cohort feed never loads the compiler.
    """

    workspace: Workspace
    db: sql.Connection

    @cached_property
    def prior(self) -> Mapping[str, CohortState]:
        return records.states(self.db, self.workspace.settings, "prior")

    @cached_property
    def actuals(self) -> Mapping[str, Floats]:
        return records.vectors(self.db, f"cohort_actuals WHERE period = '{self.workspace.period}'")

    @cached_property
    def declared(self) -> Mapping[str, Sequence[DeclaredChange]]:
        return records.declared_changes(self.db)

    @cached_property
    def books(self) -> pd.DataFrame:
        return records.books(self.db)

    @cached_property
    def last_basis(self) -> Basis:
        return records.last_basis(self.db, self.workspace)

    @cached_property
    def declared_basis(self) -> Basis:
        """The last close's basis, with this period's declared credited rates."""
        return with_credited_rates(self.workspace.prior_basis, records.credited_rates(self.db))

    @cached_property
    def approved_basis(self) -> Basis:
        """The same again, unless a version of the assumptions takes effect in this period."""
        return with_credited_rates(self.workspace.approved_basis, records.credited_rates(self.db))

    @cached_property
    def approved_impact(self) -> Mapping[str, Amounts]:
        """By cohort, the change in P() that such a version was approved at."""
        path, impact = self.workspace.inputs / VERSION_FILE, defaultdict[str, Amounts](Amounts)
        for version in json.loads(path.read_text(encoding="utf-8")) if path.exists() else ():
            for cohort, change in version["present"].items():
                impact[cohort] += Amounts(*change)
        return impact

    @cached_property
    def projector(self) -> "Projector":
        from transforms.projection.projector import Projector

        current = records.current_basis(self.db, self.workspace)
        interest = {cohort: state.terms.interest for cohort, state in self.prior.items()}
        return Projector(self.workspace.period, interest, current)

    @cached_property
    def by_policy(self) -> "PolicyEstimate":
        from transforms.projection.by_policy import estimate_policies

        steps = {"credited_rate": self.declared_basis, SINCE_APPROVAL: self.approved_basis}
        return estimate_policies(self.books, self.last_basis, steps, self.projector)

    def _policy_changes(self, cohort: str) -> Mapping[str, Amounts]:
        """A version enters at its approved impact, and then for how the book has moved since that was measured."""
        changes = dict(self.by_policy.changes.get(cohort, {}))
        if (now := changes.pop(SINCE_APPROVAL, ZERO)) != ZERO or self.approved_impact[cohort] != ZERO:
            changes |= {
                "assumption_changes": self.approved_impact[cohort],
                SINCE_APPROVAL: now - self.approved_impact[cohort],
            }
        return changes

    @cached_property
    def estimates(self) -> Mapping[str, Estimate]:
        changes = {
            cohort: with_approved(
                self._policy_changes(cohort)
                if state.terms.feed == "policy"
                else by_volume(state, self.actuals[cohort]),
                self.declared[cohort],
            )
            for cohort, state in self.prior.items()
        }
        return estimate_book(self.prior, self.actuals, changes)


@dataclass(frozen=True)
class Valued:
    """A cohort's new valuation, and the threshold that it is held to."""

    state: CohortState
    amortization: float
    write_down: float
    threshold_base: float
    threshold: float
    estimated: bool


@dataclass(frozen=True)
class Evidence:
    known: Known
    valued: Mapping[str, Valued]

    @property
    def workspace(self) -> Workspace:
        return self.known.workspace

    @property
    def db(self) -> sql.Connection:
        return self.known.db


def gather(workspace: Workspace, db: sql.Connection) -> Evidence:
    known, control = Known(workspace, db), workspace.settings.control
    written_down = dict(
        db.execute(
            "SELECT cohort, -amount FROM rollforward WHERE balance = 'dac' AND item = 'loss_recognition'"
        ).fetchall()
    )
    valued, estimated = {}, records.estimated(db)
    for cohort, state in records.states(db, workspace.settings).items():
        opening = opening_position(state, known.prior.get(cohort))
        start, deferred = value(opening), amounts(state.actual)
        base = start.dac + start.urr + start.mr + deferred.de + deferred.dr
        bp = _DEFAULT_BP[state.terms.feed] if control.threshold_bp is None else control.threshold_bp
        valued[cohort] = Valued(
            state,
            amortization=net_amortization(opening, state.actual, state.position),
            write_down=written_down.get(cohort, 0.0),
            threshold_base=base,
            threshold=max(control.threshold_amount, base * bp / 10_000),
            estimated=cohort in estimated,
        )
    return Evidence(known, valued)
