"""The marginal control: is each cohort's amortization what an independent estimate says it should be?"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

from checks.controls.causes import deviation_causes, nonlinearity
from checks.controls.evidence import Evidence
from checks.controls.exceptions import Raised
from checks.controls.moves import Move, cohort_feed_moves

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


def deviations(books: Sequence[Evidence]) -> list[Iterator[Raised]]:
    """For each basis."""
    flagged = [[cohort for cohort in book.valued if outcome(book, cohort) == "exception"] for book in books]
    by_policy = {c for own in flagged for c in own if books[0].known.prior[c].terms.feed == "policy"}
    moves = [
        {c: cohort_feed_moves(book, c) for c in own if c not in by_policy}
        for book, own in zip(books, flagged, strict=True)
    ]
    if by_policy:
        from checks.controls.policy_moves import policy_feed_moves, trace  # It loads the compiler.

        traced = trace(books[0].known, sorted(by_policy))
        for book, own, found in zip(books, flagged, moves, strict=True):
            found |= policy_feed_moves(book, traced, by_policy.intersection(own))
    return list(map(_raised, books, moves))


def _raised(evidence: Evidence, moves: Mapping[str, Sequence[Move]]) -> Iterator[Raised]:
    outcomes = {cohort: outcome(evidence, cohort) for cohort in evidence.valued}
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
