"""The estimate: what each cohort's amortization should be, from the last close and what is known of the period.

Its arguments are the proof of its independence. Neither leads to the extract, the new projection or the new balances.
"""

from collections.abc import Mapping
from dataclasses import replace

from flows.steps.estimate_ceded import estimate_treaties, estimate_vobas
from transforms.accounting.protocols import ClosedCohort
from transforms.book_estimate import BookEstimate
from transforms.cohort import CohortState
from transforms.estimate.independent import IndependentEstimate, PolicyEstimate, estimate_basis, known_changes
from transforms.ldti.cohort import LdtiCohort
from transforms.lines import Floats
from transforms.measures import LOCKED_RATE, NOTHING, Measures
from transforms.stochastic.outcomes import Outcome
from warehouse import sql
from warehouse.run import bases, cohort_records, period_terms, records
from warehouse.run.records import LAST_CLOSE
from warehouse.run.setup import Setup
from warehouse.run.step_outputs import KnownFacts
from warehouse.run.tables import connect


def estimate(setup: Setup, facts: KnownFacts) -> BookEstimate:
    with connect(setup.prior_results, facts) as db:
        prior = cohort_records.states(db, setup.settings, LAST_CLOSE)
        declared = records.declared_changes(db)
        policies = None
        if any(state.terms.feed == "policy" for state in prior.values()):
            from flows.steps.estimate_policies import estimate_policies  # It loads the compiler.

            policies = estimate_policies(setup, db, prior)
        unreported = policies.unreported if policies else {}
        actuals = records.incurred(db, setup.period, {cohort: claims.amount for cohort, claims in unreported.items()})
        changes = _changes_by_policy(setup, db, prior, policies) if policies else {}
        outcomes = policies.outcomes if policies else {}

        by_basis = {}
        for basis in setup.settings.bases:
            last_closes = bases.closed_cohorts(db, prior, basis, LAST_CLOSE)
            relocked = _from_new_rates(setup, db, last_closes, actuals)
            by_basis[str(basis)] = estimate_basis(last_closes, actuals, declared, changes | relocked, outcomes)
        direct = IndependentEstimate(prior, actuals, declared, policies, by_basis)
        ceded = estimate_treaties(setup, db, direct) if setup.prior_treaties else {}
        return BookEstimate(**vars(direct), ceded=ceded, vobas=estimate_vobas(setup, db, direct))


def _from_new_rates(
    setup: Setup, db: sql.Connection, last_closes: Mapping[str, ClosedCohort], actuals: Mapping[str, Floats]
) -> dict[str, dict[str, Measures]]:
    """For each cohort whose sales move its rate, what that does to the future of the business that it already had.

    A policy feed's estimate finds that by policy.
    """
    changes = {}
    for cohort, last_close in last_closes.items():
        state = last_close.state
        if (
            not isinstance(last_close, LdtiCohort)
            or state.terms.contract == "universal_life"
            or state.terms.feed == "policy"
        ):
            continue
        terms = replace(state.terms, interest=state.terms.interest.later())
        interest = period_terms.with_sales(
            db, setup.settings, setup.period, cohort, terms, state, actuals[cohort]
        ).interest
        if interest != terms.interest:
            projection = records.cash_flows(db, LAST_CLOSE)[cohort]
            changes[cohort] = {LOCKED_RATE: last_close.from_new_rate(projection, interest, actuals[cohort])}
    return changes


def _changes_by_policy(
    setup: Setup, db: sql.Connection, prior: Mapping[str, CohortState], policies: PolicyEstimate
) -> dict[str, dict[str, Measures]]:
    scenario_benefits = records.scenario_benefits(db, LAST_CLOSE)
    return {
        cohort: known_changes(
            policies.by_policy.changes.get(cohort, {}),
            setup.approved_impact.get(cohort, NOTHING),
            policies.outcomes.get(cohort, Outcome()),
            scenario_benefits[cohort].a_period_on,
        )
        for cohort in prior
    }
