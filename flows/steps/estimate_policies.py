"""The estimate's work on a policy feed: the rolled policies, a batch at a time, on the approved plans."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from transforms.claims import Unreported
from transforms.cohort import CohortState
from transforms.estimate.batches import Estimated, estimate_batch
from transforms.estimate.by_policy import KnownSteps
from transforms.estimate.independent import SINCE_APPROVAL, MarketRiskEstimate, PolicyEstimate
from transforms.model.frames import joined
from transforms.model.plans import with_credited_rates
from transforms.model.results import add_flows
from transforms.products.listed import indexed_products
from transforms.projection.projector import Projector
from transforms.reinsurance.by_policy import ByCession, Covered, rolled_and_expected
from transforms.reinsurance.treaties import Treaties
from warehouse import sql
from warehouse.run import hybrid_work, period_terms, policy_batches, records, scenario_sets, unreported_claims, workers
from warehouse.run.scenario_sets import REAL_WORLD
from warehouse.run.scenario_work import ScenarioWork
from warehouse.run.setup import Setup


def estimate_policies(setup: Setup, db: sql.Connection, prior: Mapping[str, CohortState]) -> PolicyEstimate:
    declared_rates = records.credited_rates(db)
    approved_plans = with_credited_rates(setup.approved_plans, declared_rates)
    last_terms = {
        cohort: replace(state.terms, interest=state.terms.interest.later()) for cohort, state in prior.items()
    }
    projector = Projector(setup.period, last_terms, records.current_plans(db, setup))

    unreported: dict[str, Unreported] = {}
    if records.holds_unreported_claims(db, approved_plans):
        in_force = policy_batches.rolled_in_force(db, last_terms)
        unreported = unreported_claims.work_out(db, in_force, projector, approved_plans)

    with_sales = period_terms.with_all_sales(db, setup.settings, setup.period, last_terms, prior)
    steps = KnownSteps(
        records.last_plans(db, setup),
        {"credited_rate": with_credited_rates(setup.prior_plans, declared_rates), SINCE_APPROVAL: approved_plans},
        then=projector,
        now=unreported_claims.with_delays(replace(projector, terms=with_sales), unreported),
    )
    by_policy = Estimated()
    for of_the_batch in workers.in_order(estimate_batch, policy_batches.rolled(db, setup), steps):
        by_policy.add(of_the_batch)

    hybrids = _hybrids(setup, db, steps)
    work = _scenario_work(setup, db, steps, unreported)
    if work is None:
        return PolicyEstimate(steps, by_policy, unreported, outcomes={}, market_risk=None, hybrids=hybrids)
    outcomes, _ = work.outcomes()
    return PolicyEstimate(steps, by_policy, unreported, outcomes, _market_risk(work), hybrids)


def ceded(
    setup: Setup, db: sql.Connection, steps: KnownSteps, approved: Treaties, covered: Covered
) -> tuple[ByCession, ByCession]:
    """Yearly renewable flows: of the rolled policies, and of those that the last close expected."""
    now = approved, steps.approved_plans, steps.now
    then = setup.prior_treaties, steps.last, steps.then
    totals: tuple[ByCession, ByCession] = {}, {}
    for of_the_batch in workers.in_order(rolled_and_expected, policy_batches.rolled(db, setup), now, then, covered):
        for total, flows in zip(totals, of_the_batch, strict=True):
            add_flows(total, flows)
    return totals


def _hybrids(setup: Setup, db: sql.Connection, steps: KnownSteps) -> pd.DataFrame | None:
    if not indexed_products(steps.now.current) or not setup.prior_settings:
        return None
    contracts = hybrid_work.indexed_among(policy_batches.rolled_in_force(db, steps.now.terms), steps.now.current)
    if contracts.empty:
        return None
    valuer = hybrid_work.valuer_of(db, steps.now, steps.approved_plans)
    return hybrid_work.valued_contracts(db, contracts, valuer, setup.settings)


def _scenario_work(
    setup: Setup, db: sql.Connection, steps: KnownSteps, unreported: Mapping[str, Unreported]
) -> ScenarioWork | None:
    """For the cohorts that were closed before and use scenarios, on the last close's settings."""
    settings = setup.prior_settings
    if not settings or not setup.may_use_scenarios:
        return None
    needs = scenario_sets.needs(db, settings).among(steps.now.terms)
    # New settings may have done away with a set, and with the files that it came from.
    if scenario_sets.is_from_file(settings, REAL_WORLD) and not scenario_sets.kept(db, REAL_WORLD):
        needs = replace(needs, corridor=[], benefit_ratio=[])
    if "ldti" not in setup.settings.bases:
        needs = replace(needs, market_risk=[])
    if not needs.all_cohorts:
        return None
    policies = joined(policy_batches.rolled_in_force(db, needs.all_cohorts))
    actuals = records.incurred(db, setup.period, {cohort: claims.amount for cohort, claims in unreported.items()})
    return ScenarioWork(setup, db, settings, steps.approved_plans, steps.now, needs, policies, actuals)


def _market_risk(work: ScenarioWork) -> MarketRiskEstimate | None:
    if not work.needs.market_risk:
        return None
    contracts = work.valued_contracts()
    return MarketRiskEstimate(
        cohorts=work.needs.market_risk,
        contracts=contracts,
        ceded=work.ceded_market_risk(contracts, work.setup.approved_treaties),
        plans_differ=work.plans != work.projector.current,
        settings_differ=work.settings.scenarios != work.setup.settings.scenarios,
    )
