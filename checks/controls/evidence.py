"""What the controls look at: the independent estimate, and the valuation that they hold to it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from transforms import balances
from transforms.accounting.estimate import Estimate, net_amortization
from transforms.accounting.protocols import ClosedCohort
from transforms.book_estimate import BookEstimate
from transforms.cohort import CohortState
from transforms.lines import amounts
from warehouse import named_sql, sql
from warehouse.book.settings import ControlSettings
from warehouse.run import bases, cohort_records, records
from warehouse.run.workspace import Workspace

SQL = named_sql.queries("checks.controls", "controls")


@dataclass(frozen=True)
class Valued:
    """A cohort's new valuation, and the threshold that it is held to."""

    closed_cohort: ClosedCohort
    amortization: float
    write_down: float
    threshold_base: float
    threshold: float
    is_revalued: bool

    @property
    def state(self) -> CohortState:
        return self.closed_cohort.state


@dataclass(frozen=True)
class Evidence:
    """The book on one basis. `db` sees the tables of every earlier step."""

    workspace: Workspace
    db: sql.Connection
    independent: BookEstimate
    basis: str
    valued: Mapping[str, Valued]

    @property
    def prior(self) -> Mapping[str, ClosedCohort]:
        return self.independent.by_basis[self.basis].prior

    @property
    def estimates(self) -> Mapping[str, Estimate]:
        return self.independent.by_basis[self.basis].estimates

    @property
    def limits(self) -> ControlSettings:
        """The section [control] of book.toml."""
        return self.workspace.settings.control

    def rows(self, query: str, **parameters: object) -> list[tuple[Any, ...]]:
        """A query of controls.sql, by its name. It may use `$basis` without being given it."""
        return named_sql.rows(self.db, SQL[query], basis=self.basis, **parameters)


def gather(workspace: Workspace, db: sql.Connection, independent: BookEstimate) -> Sequence[Evidence]:
    """The evidence on each basis, in the order of book.toml."""
    states = cohort_records.states(db, workspace.settings)
    on_each_basis = []
    for basis in workspace.settings.bases:
        valued = _valued(workspace.settings.control, db, basis, bases.closed_cohorts(db, states, basis))
        on_each_basis.append(Evidence(workspace, db, independent, basis, valued))
    return on_each_basis


def _valued(
    limits: ControlSettings, db: sql.Connection, basis: str, cohorts: Mapping[str, ClosedCohort]
) -> dict[str, Valued]:
    items: defaultdict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    rows = named_sql.rows(db, SQL["net_asset_items"], basis=basis, balances=[*balances.IN_NET_ASSET, "voba"])
    for cohort, item, balance, amount in rows:
        items[cohort, item][balance] = amount
    between_revaluations = records.between_revaluations(db)
    valued = {}
    for cohort, closed in cohorts.items():
        opening = items[cohort, "opening"]
        actual = closed.state.actual
        deferred = amounts(actual)
        threshold_base = sum(map(abs, opening.values())) + deferred.de + deferred.dr
        valued[cohort] = Valued(
            closed,
            amortization=net_amortization(balances.net_asset(opening), actual, closed.position.net_asset),
            write_down=-items[cohort, "loss_recognition"].get("dac", 0.0),
            threshold_base=threshold_base,
            threshold=limits.threshold(closed.state.terms.feed, threshold_base),
            is_revalued=cohort not in between_revaluations,
        )
    return valued
