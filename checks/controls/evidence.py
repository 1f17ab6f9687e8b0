"""What the controls look at, in two parts: what was known without the new valuation, and the valuation."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from transforms import balances
from transforms.accounting.estimate import Estimate, estimate_book, net_amortization, with_approved, with_catch_up
from transforms.accounting.protocols import ClosedCohort
from transforms.claims import Unreported
from transforms.cohort import CohortState, DeclaredChange
from transforms.fas97.cohort import Fas97Cohort
from transforms.lines import Floats, amounts
from transforms.measures import NOTHING, VOLUME, Measures
from transforms.model.plans import Plans, with_credited_rates
from transforms.stochastic.outcomes import A_BENEFIT, CORRIDOR_RETURN, SCENARIO_BENEFITS, Outcome
from warehouse import sql
from warehouse.history.governance import VERSION_FILE
from warehouse.run import bases, records, unreported_claims
from warehouse.run.workspace import Workspace

if TYPE_CHECKING:
    from transforms.estimate.batches import Estimated
    from transforms.estimate.by_policy import KnownSteps
    from transforms.projection.projector import Projector
    from warehouse.run.stochastic import Stochastic

SINCE_APPROVAL = "since_approval"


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
        unreported = {cohort: claims.amount for cohort, claims in self.unreported.items()}
        return records.incurred(self.db, self.workspace.period, unreported)

    @cached_property
    def unreported(self) -> Mapping[str, Unreported]:
        """The claims not yet reported on the books' policies, by the approved assumptions."""
        if not self.has_policies or not unreported_claims.are_held(self.db, self.approved_plans):
            return {}
        return unreported_claims.of_the_books(self.db, self.projector, self.approved_plans)

    @cached_property
    def declared(self) -> Mapping[str, Sequence[DeclaredChange]]:
        return records.declared_changes(self.db)

    @cached_property
    def last_plans(self) -> Plans:
        return records.last_plans(self.db, self.workspace)

    @cached_property
    def declared_plans(self) -> Plans:
        """The last close's basis, with this period's declared credited rates."""
        return with_credited_rates(self.workspace.prior_plans, records.credited_rates(self.db))

    @cached_property
    def approved_plans(self) -> Plans:
        """The same again, unless a version of the assumptions takes effect in this period."""
        return with_credited_rates(self.workspace.approved_plans, records.credited_rates(self.db))

    @cached_property
    def approved_impact(self) -> Mapping[str, Measures]:
        """By cohort, the change in P() that such a version was approved at."""
        path, impact = self.workspace.inputs / VERSION_FILE, defaultdict[str, Measures](Measures)
        for version in json.loads(path.read_text(encoding="utf-8")) if path.exists() else ():
            for cohort, change in version["present"].items():
                impact[cohort] += Measures(*change)
        return impact

    @cached_property
    def projector(self) -> "Projector":
        from transforms.projection.projector import Projector

        current = records.current_plans(self.db, self.workspace)
        return Projector(self.workspace.period, {cohort: state.terms for cohort, state in self.prior.items()}, current)

    @cached_property
    def steps(self) -> "KnownSteps":
        """From the last close's basis to the one that this close should be using."""
        from transforms.estimate.by_policy import KnownSteps

        approved = {"credited_rate": self.declared_plans, SINCE_APPROVAL: self.approved_plans}
        now = replace(self.projector, terms=unreported_claims.with_delays(self.projector.terms, self.unreported))
        return KnownSteps(self.last_plans, approved, self.projector, now)

    @property
    def has_policies(self) -> bool:
        return any(state.terms.feed == "policy" for state in self.prior.values())

    @cached_property
    def by_policy(self) -> "Estimated":
        """All that the controls need of the books, from one pass over them."""
        from transforms.estimate.batches import Estimated, estimate_batch
        from warehouse.run import policy_batches, workers

        book, batches = Estimated(), policy_batches.rolled(self.db, self.workspace)
        for batch in workers.in_order(estimate_batch, batches, self.steps):
            book.add(batch)
        return book

    @cached_property
    def stochastic(self) -> "Stochastic | None":
        """The books of the cohorts that use scenarios, on the last close's settings and the approved basis."""
        if (
            not (settings := self.workspace.prior_settings)
            or not self.workspace.may_use_scenarios
            or not self.has_policies
        ):
            return None
        from warehouse.run import stochastic

        return stochastic.of_the_books(
            self.workspace, self.db, settings, self.approved_plans, self.steps.now, self.actuals
        )

    @cached_property
    def outcomes(self) -> Mapping[str, Outcome]:
        return defaultdict(Outcome, self.stochastic.outcomes()[0] if self.stochastic else {})

    @cached_property
    def scenario_changes(self) -> Mapping[str, Mapping[str, Measures]]:
        expected = records.scenario_benefits(self.db, "next_benefits", "prior")
        return {
            cohort: {SCENARIO_BENEFITS: A_BENEFIT * own.benefits_before - expected[cohort], CORRIDOR_RETURN: own.change}
            for cohort in self.prior
            for own in [self.outcomes[cohort]]
        }

    def _policy_changes(self, cohort: str) -> Mapping[str, Measures]:
        """A version enters at its approved impact, and then for how the book has moved since that was measured."""
        changes = {k: own for k, own in self.by_policy.changes.get(cohort, {}).items() if any(own) or k == VOLUME}
        if any(now := changes.pop(SINCE_APPROVAL, NOTHING)) or any(self.approved_impact[cohort]):
            changes |= {
                "assumption_changes": self.approved_impact[cohort],
                SINCE_APPROVAL: now - self.approved_impact[cohort],
            }
        return changes | {kind: own for kind, own in self.scenario_changes[cohort].items() if any(own)}

    def estimates(self, prior: Mapping[str, ClosedCohort]) -> Mapping[str, Estimate]:
        """From the last close's cohorts on one basis."""
        changes = {
            cohort: with_approved(
                own,
                self._policy_changes(cohort)
                if own.state.terms.feed == "policy"
                else own.by_volume(self.actuals[cohort]),
                self.declared[cohort],
            )
            for cohort, own in prior.items()
        }
        return {
            cohort: with_catch_up(own, CORRIDOR_RETURN, self.outcomes[cohort].catch_up)
            if self.outcomes[cohort].corridor and isinstance(prior[cohort], Fas97Cohort)
            else own
            for cohort, own in estimate_book(prior, self.actuals, changes).items()
        }


@dataclass(frozen=True)
class Valued:
    """A cohort's new valuation, and the threshold that it is held to."""

    closed_cohort: ClosedCohort
    amortization: float
    write_down: float
    threshold_base: float
    threshold: float
    estimated: bool

    @property
    def state(self) -> CohortState:
        return self.closed_cohort.state


@dataclass(frozen=True)
class Evidence:
    """The book on one basis."""

    known: Known
    basis: str
    prior: Mapping[str, ClosedCohort]
    estimates: Mapping[str, Estimate]
    valued: Mapping[str, Valued]

    @property
    def workspace(self) -> Workspace:
        return self.known.workspace

    @property
    def db(self) -> sql.Connection:
        return self.known.db


def gather(workspace: Workspace, db: sql.Connection) -> list[Evidence]:
    known, states = Known(workspace, db), records.states(db, workspace.settings)
    return [
        Evidence(
            known,
            basis,
            prior,
            known.estimates(prior),
            _valued(workspace, db, basis, bases.closed_cohorts(db, states, basis)),
        )
        for basis in workspace.settings.bases
        for prior in [bases.closed_cohorts(db, known.prior, basis, "prior")]
    ]


def _valued(
    workspace: Workspace, db: sql.Connection, basis: str, cohorts: Mapping[str, ClosedCohort]
) -> dict[str, Valued]:
    control, estimated, valued = workspace.settings.control, records.estimated(db), {}
    items: defaultdict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    query = "SELECT cohort, item, balance, amount FROM rollforward WHERE basis = ? AND balance IN ?"
    for cohort, item, balance, amount in db.execute(query, [basis, balances.IN_NET_ASSET]).fetchall():
        items[cohort, item][balance] = amount
    for cohort, own in cohorts.items():
        opening, deferred = items[cohort, "opening"], amounts(own.state.actual)
        base = sum(map(abs, opening.values())) + deferred.de + deferred.dr
        valued[cohort] = Valued(
            own,
            amortization=net_amortization(balances.net_asset(opening), own.state.actual, own.position.net_asset),
            write_down=-items[cohort, "loss_recognition"].get("dac", 0.0),
            threshold_base=base,
            threshold=control.threshold(own.state.terms.feed, base),
            estimated=cohort in estimated,
        )
    return valued
