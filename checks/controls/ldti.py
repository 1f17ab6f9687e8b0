"""What LDTI's net amortization does not show: the run-off to come, current rates, and a liability that is not held."""

from collections.abc import Iterator

from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Raised
from checks.figures import money
from transforms.interim import carried_forward
from transforms.ldti.cohort import LdtiCohort
from transforms.ldti.current_rates import at_current_rates
from transforms.ldti.level import DEFERRED
from transforms.ldti.position import LdtiPosition
from warehouse.run import records
from warehouse.run.bases import CURRENT_CURVE


def _with_estimates(evidence: Evidence) -> Iterator[tuple[str, LdtiCohort, LdtiPosition]]:
    for cohort, estimate in evidence.estimates.items():
        valued = evidence.valued[cohort]
        if (
            isinstance(valued.closed_cohort, LdtiCohort)
            and isinstance(estimate.position, LdtiPosition)
            and not valued.estimated
        ):
            yield cohort, valued.closed_cohort, estimate.position


def run_off(evidence: Evidence) -> Iterator[Raised]:
    """Under the immediate method a new projection moves only later periods, whose estimates then start from it."""
    for cohort, carried, estimated in _with_estimates(evidence):
        at, a_year = carried.position, carried.state.terms.interest.periods_a_year
        lifetimes = [p.future.unit_periods / p.future.units if p.future.units > 0 else 0.0 for p in (estimated, at)]
        was, now = (
            sum(at.balances[name] for name in DEFERRED) * a_year / max(periods, a_year) for periods in lifetimes
        )
        if at.elections.adjustment == "immediate" and abs(now - was) > (threshold := evidence.valued[cohort].threshold):
            cause = (
                f"the business is now expected to stay {lifetimes[1] / a_year:.2f} years, against an estimate of "
                f"{lifetimes[0] / a_year:.2f}, which changes a year's amortization"
            )
            if any(change.approval for change in evidence.known.declared[cohort]):
                cause += ". If an approved change did that, changes.csv must give its unit_periods"
            amount = round(now - was, 2)
            yield Raised("run_off", cohort, [Cause("run_off", cause, amount)], amount, threshold, evidence.basis)


def current_rates(evidence: Evidence) -> Iterator[Raised]:
    """An approved change comes as a present value, which says nothing of its timing, so it leaves nothing to test."""
    known = evidence.known
    tested = [
        (cohort, carried, estimated.funding)
        for cohort, carried, estimated in _with_estimates(evidence)
        if estimated.funding.is_net_premium and not any(change.approval for change in known.declared[cohort])
    ]
    if tested and (curve := records.curves(evidence.db).get(CURRENT_CURVE)):
        projections = records.flows(evidence.db, "prior.cash_flows")
        for cohort, carried, funding in tested:
            flows = carried_forward(known.prior[cohort], projections[cohort], known.actuals[cohort], ())
            current = at_current_rates(flows, funding.ratio, 0.0, carried.state.terms.interest, curve)
            estimate, actual = current.current_lfpb - funding.liability, carried.kept.discount_rate_effect
            if abs(amount := round(actual - estimate, 2)) > (threshold := evidence.valued[cohort].threshold):
                cause = f"current rates add {money(actual)} to the liability, against an estimate of {money(estimate)}"
                causes = [Cause("current_rates", cause, amount)]
                yield Raised("current_rates", cohort, causes, amount, threshold, evidence.basis)


def unreserved_losses(evidence: Evidence) -> Iterator[Raised]:
    """Told once, when the test is made. An election of `additional_liability` in so many words settles it."""
    for cohort, valued in evidence.valued.items():
        carried, own = valued.closed_cohort, evidence.workspace.settings.of(cohort)
        if (
            not isinstance(carried, LdtiCohort)
            or cohort in evidence.estimates
            or own.additional_liability
            or valued.state.terms.has_separate_account
        ):
            continue
        if carried.kept.expects_losses and carried.position.elections.liability == "none":
            cause = "death benefits are projected to exceed mortality charges, and it holds no additional liability"
            yield Raised("additional_liability", cohort, [Cause("additional_liability", cause)], basis=evidence.basis)


def changed_carryovers(evidence: Evidence) -> Iterator[Raised]:
    """A net premium ratio stays within 0 and 100%, so a liability can open at another amount than was sent."""
    query = "SELECT cohort, balance, amount FROM rollforward WHERE basis = 'ldti' AND item = 'opening' ORDER BY ALL"
    given = records.carried_over(evidence.db)
    for cohort, balance, opening in evidence.db.execute(query).fetchall() if evidence.basis == "ldti" else ():
        if abs(amount := round(opening - given[cohort].get(balance, opening), 2)) > 0.01:
            cause = (
                f"{balance.upper()} opens at {money(opening)}, not at the {money(given[cohort][balance])} "
                "carried over, "
                "which its future can't support. The difference is not posted: it belongs in opening retained earnings"
            )
            yield Raised("carryover", cohort, [Cause("carryover", cause, amount)], amount, basis=evidence.basis)
