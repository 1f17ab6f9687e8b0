"""The marginal control: is each cohort's amortization what an independent estimate says it should be?"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

from checks.controls.causes import absorbed_causes, deviation_causes, nonlinearity
from checks.controls.evidence import Evidence
from checks.controls.exceptions import Raised
from checks.controls.moves import Move, cohort_feed_moves
from transforms.accounting.protocols import AccountingPosition
from transforms.policies import LOGGED
from warehouse.run import records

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
    absorbed = list(map(_absorbed, books))
    flagged = [
        [cohort for cohort in book.valued if outcome(book, cohort) == "exception"] + list(own)
        for book, own in zip(books, absorbed, strict=True)
    ]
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
    return list(map(_raised, books, moves, absorbed))


def _absorbed(evidence: Evidence) -> dict[str, tuple[AccountingPosition, float]]:
    """Within a corridor an error leaves DAC alone, and goes into the equity return. So test the value before that."""
    found: dict[str, tuple[AccountingPosition, float]] = {}
    for cohort, change in records.corridor_changes(evidence.db).items() if evidence.basis == "fas97" else ():
        valued = evidence.valued[cohort]
        if outcome(evidence, cohort) in ("pass", "explained") and not valued.write_down:
            before = evidence.estimates[cohort].position.moved(future=evidence.known.outcomes[cohort].change * -1)
            gap = round(before.net_asset - valued.closed_cohort.position.moved(future=change * -1).net_asset, 2)
            found |= {cohort: (before, gap)} if abs(gap) > valued.threshold else {}
    return found


def _raised(
    evidence: Evidence, moves: Mapping[str, Sequence[Move]], absorbed: Mapping[str, tuple[AccountingPosition, float]]
) -> Iterator[Raised]:
    for cohort, (before, gap) in absorbed.items():
        causes = absorbed_causes(before, evidence.estimates[cohort], moves[cohort], gap)
        yield Raised("corridor", cohort, causes, gap, evidence.valued[cohort].threshold, evidence.basis)
    outcomes = {cohort: outcome(evidence, cohort) for cohort in evidence.valued}
    for cohort, result in outcomes.items():
        if result in ("exception", "explained"):
            estimate, valued = evidence.estimates[cohort], evidence.valued[cohort]
            if result == "exception":
                claims = evidence.prior[cohort].past(valued.state.actual - evidence.known.actuals[cohort])
                causes = deviation_causes(estimate, valued, moves[cohort], claims)
            else:
                causes = nonlinearity(estimate, valued)
            yield Raised(
                "marginal",
                cohort,
                causes,
                amount=round(valued.amortization - estimate.estimated, 2),
                threshold=valued.threshold,
                basis=evidence.basis,
                status="open" if result == "exception" else "cleared",
                advice=_what_to_send(causes[0].kind),
            )


def _what_to_send(kind: str) -> str:
    """For a changed record, in case the change is right and only the account of it is missing."""
    fields = kind.removeprefix("record:").split("+") if kind.startswith("record:") else []
    return "If the change is right, send it in policy_changes.csv" if set(fields) & set(LOGGED) else ""
