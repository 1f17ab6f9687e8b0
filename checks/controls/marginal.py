"""The marginal control: is each cohort's amortization what an independent estimate says it should be?"""

from collections.abc import Iterator
from typing import Literal

from checks.controls.causes import deviation_causes, nonlinearity
from checks.controls.evidence import Evidence
from checks.controls.exceptions import Raised
from checks.controls.moves import cohort_feed_moves

Outcome = Literal["baseline", "estimate", "pass", "explained", "exception"]


def outcome(evidence: Evidence, cohort: str) -> Outcome:
    estimate, valued = evidence.estimates.get(cohort), evidence.valued[cohort]
    if estimate is None:
        return "baseline"
    if valued.estimated:  # There is no new valuation to test, so it must not be said to pass.
        return "estimate"
    if abs(valued.amortization - estimate.exact) > valued.threshold:
        return "exception"
    return "explained" if abs(valued.amortization - estimate.estimated) > valued.threshold else "pass"


def deviations(evidence: Evidence) -> Iterator[Raised]:
    outcomes = {cohort: outcome(evidence, cohort) for cohort in evidence.valued}
    flagged = [cohort for cohort, result in outcomes.items() if result == "exception"]
    by_policy = [cohort for cohort in flagged if evidence.valued[cohort].state.terms.feed == "policy"]
    moves = {cohort: cohort_feed_moves(evidence, cohort) for cohort in flagged if cohort not in by_policy}
    if by_policy:
        from checks.controls.policy_moves import policy_feed_moves  # It loads the compiler.

        moves |= policy_feed_moves(evidence, by_policy)

    for cohort, result in outcomes.items():
        if result in ("exception", "explained"):
            estimate, valued = evidence.estimates[cohort], evidence.valued[cohort]
            yield Raised(
                "marginal",
                cohort,
                deviation_causes(estimate, valued, moves[cohort])
                if result == "exception"
                else nonlinearity(estimate, valued),
                amount=round(valued.amortization - estimate.estimated, 2),
                threshold=valued.threshold,
                basis=evidence.basis,
                status="open" if result == "exception" else "cleared",
            )
