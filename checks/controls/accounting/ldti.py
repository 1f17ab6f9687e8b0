"""What LDTI's net amortization does not show: the run-off to come, current rates, and a liability that is not held."""

from collections.abc import Iterator

from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Raised
from checks.figures import money
from transforms.accounting.interim import carried_forward
from transforms.estimate.independent import IndependentEstimate
from transforms.ldti.cohort import LdtiCohort
from transforms.ldti.constant_level import DEFERRED
from transforms.ldti.current_rates import at_current_rates
from transforms.ldti.funding import Funding
from transforms.ldti.position import LdtiPosition
from transforms.lines import Floats
from transforms.model.results import add_flows
from warehouse.run import records
from warehouse.run.records import CURRENT_CURVE, LAST_CLOSE


def run_off(evidence: Evidence) -> Iterator[Raised]:
    """Under the immediate method a new projection moves only later periods, whose estimates then start from it."""
    for cohort, closed, estimated in revalued(evidence):
        position = closed.position
        a_year = closed.state.terms.interest.periods_a_year
        deferred = sum(position.balances[name] for name in DEFERRED)
        projected_amortization = deferred * a_year / max(position.future.lifetime, a_year)
        estimated_amortization = deferred * a_year / max(estimated.future.lifetime, a_year)
        difference = projected_amortization - estimated_amortization
        threshold = evidence.valued[cohort].threshold
        if position.elections.adjustment == "immediate" and abs(difference) > threshold:
            cause = (
                f"the business is now expected to stay {position.future.lifetime / a_year:.2f} years, against an "
                f"estimate of {estimated.future.lifetime / a_year:.2f}, which changes a year's amortization"
            )
            if _has_approved_change(evidence, cohort):
                cause += ". If an approved change did that, changes.csv must give its unit_periods"
            amount = round(difference, 2)
            yield Raised("run_off", cohort, [Cause("run_off", cause, amount)], amount, threshold, evidence.basis)


def with_current_rates_to_test(evidence: Evidence) -> list[tuple[str, LdtiCohort, Funding]]:
    """An approved change comes as a present value, which says nothing of its timing, so it leaves nothing to test."""
    candidates = [
        (cohort, closed, estimated.funding)
        for cohort, closed, estimated in revalued(evidence)
        if estimated.funding.is_net_premium and not _has_approved_change(evidence, cohort)
    ]
    return candidates if candidates and CURRENT_CURVE in records.curves(evidence.db) else []


def current_rates(evidence: Evidence) -> Iterator[Raised]:
    tested = with_current_rates_to_test(evidence)
    if not tested:
        return
    curve = records.curves(evidence.db)[CURRENT_CURVE]
    independent = evidence.independent
    last_projections = records.cash_flows(evidence.db, LAST_CLOSE)
    for cohort, closed, funding in tested:
        flows = _estimated_flows(independent, cohort, last_projections[cohort])
        current = at_current_rates(flows, funding.ratio, 0.0, closed.state.terms.interest, curve)
        estimate = current.current_lfpb - funding.liability
        actual = closed.carryforward.discount_rate_effect
        amount = round(actual - estimate, 2)
        threshold = evidence.valued[cohort].threshold
        if abs(amount) > threshold:
            cause = f"current rates add {money(actual)} to the liability, against an estimate of {money(estimate)}"
            causes = [Cause("current_rates", cause, amount)]
            yield Raised("current_rates", cohort, causes, amount, threshold, evidence.basis)


def _estimated_flows(independent: IndependentEstimate, cohort: str, last_projection: Floats) -> Floats:
    """The last projection a period on: moved by each policy's events, or for a cohort feed scaled to its volume."""
    if independent.policies and independent.prior[cohort].terms.feed == "policy":
        flows = {cohort: last_projection[1:]}
        add_flows(flows, {cohort: independent.policies.by_policy.flows.get(cohort, last_projection[:0])})
        return flows[cohort]
    return carried_forward(independent.prior[cohort], last_projection, independent.actuals[cohort], ())


def unreserved_losses(evidence: Evidence) -> Iterator[Raised]:
    """Told once, when the test is made. An election of `additional_liability` in so many words settles it."""
    for cohort, valued in evidence.valued.items():
        closed = valued.closed_cohort
        if not isinstance(closed, LdtiCohort) or cohort in evidence.estimates:
            continue
        if evidence.workspace.settings.of(cohort).additional_liability or closed.state.terms.has_market_risk:
            continue
        if closed.carryforward.expects_losses and closed.position.elections.liability == "none":
            cause = "death benefits are projected to exceed mortality charges, and it holds no additional liability"
            yield Raised("additional_liability", cohort, [Cause("additional_liability", cause)], basis=evidence.basis)


def revalued(evidence: Evidence) -> Iterator[tuple[str, LdtiCohort, LdtiPosition]]:
    """Each LDTI cohort that has both an estimate and a new projection, with its estimated position."""
    for cohort, estimate in evidence.estimates.items():
        closed = evidence.valued[cohort].closed_cohort
        is_revalued = evidence.valued[cohort].is_revalued
        if is_revalued and isinstance(closed, LdtiCohort) and isinstance(estimate.position, LdtiPosition):
            yield cohort, closed, estimate.position


def _has_approved_change(evidence: Evidence, cohort: str) -> bool:
    return any(change.approval for change in evidence.independent.declared[cohort])
