"""The marginal control: is each cohort's amortization what an independent estimate says it should be?"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

from checks.controls.deviations.causes import absorbed_causes, deviation_causes, nonlinearity
from checks.controls.deviations.moves import Move, cohort_feed_moves
from checks.controls.evidence import Evidence
from checks.controls.exceptions import Raised
from transforms.accounting.protocols import AccountingPosition
from transforms.products.vocabulary import ALL_LOGGED
from warehouse.run import records

Outcome = Literal["baseline", "estimate", "pass", "explained", "exception"]


class _Absorbed(NamedTuple):
    """A cohort's estimated position `before` its corridor's new return, and how far the valuation is from it there."""

    before: AccountingPosition
    gap: float


def outcome(evidence: Evidence, cohort: str) -> Outcome:
    estimate = evidence.estimates.get(cohort)
    valued = evidence.valued[cohort]
    if estimate is None:
        return "baseline"
    if not valued.is_revalued:  # There is no new valuation to test, so it must not be said to pass.
        return "estimate"
    if abs(valued.amortization - estimate.exact) > valued.threshold:
        return "exception"
    return "explained" if abs(valued.amortization - estimate.estimated) > valued.threshold else "pass"


def deviations(bases: Sequence[Evidence]) -> Iterator[Iterator[Raised]]:
    """The exceptions on each basis. The policies of every flagged cohort are traced once, for them all."""
    absorbed = {evidence.basis: _absorbed_by_corridors(evidence) for evidence in bases}
    flagged = {}
    for evidence in bases:
        missed = [cohort for cohort in evidence.valued if outcome(evidence, cohort) == "exception"]
        flagged[evidence.basis] = {*missed, *absorbed[evidence.basis]}
    moves = moves_of(bases, flagged)
    for evidence in bases:
        yield _raised(evidence, moves[evidence.basis], absorbed[evidence.basis])


def moves_of(bases: Sequence[Evidence], flagged: Mapping[str, set[str]]) -> dict[str, dict[str, list[Move]]]:
    """By basis, how each `flagged` cohort's future differs from its estimate."""
    prior = bases[0].independent.prior
    policy_fed = {cohort for cohort in set().union(*flagged.values()) if prior[cohort].terms.feed == "policy"}
    moves = {}
    for evidence in bases:
        cohort_fed = flagged[evidence.basis] - policy_fed
        moves[evidence.basis] = {cohort: cohort_feed_moves(evidence, cohort) for cohort in cohort_fed}
    if policy_fed:
        from checks.controls.deviations.policy_moves import policy_feed_moves, trace  # It loads the compiler.

        traced = trace(bases[0], sorted(policy_fed))
        for evidence in bases:
            moves[evidence.basis] |= policy_feed_moves(evidence, traced, flagged[evidence.basis] & policy_fed)
    return moves


def _absorbed_by_corridors(evidence: Evidence) -> dict[str, _Absorbed]:
    """Within a corridor an error leaves DAC alone, and goes into the equity return. So test the value before that."""
    if evidence.basis != "fas97":
        return {}
    absorbed = {}
    for cohort, change in records.corridor_changes(evidence.db).items():
        valued = evidence.valued[cohort]
        if outcome(evidence, cohort) in ("pass", "explained") and not valued.write_down:
            estimated_change = evidence.independent.outcome(cohort).change
            before = evidence.estimates[cohort].position.moved(future=estimated_change * -1)
            gap = round(before.net_asset - valued.closed_cohort.position.moved(future=change * -1).net_asset, 2)
            if abs(gap) > valued.threshold:
                absorbed[cohort] = _Absorbed(before, gap)
    return absorbed


def _raised(
    evidence: Evidence, moves: Mapping[str, Sequence[Move]], absorbed: Mapping[str, _Absorbed]
) -> Iterator[Raised]:
    for cohort, (before, gap) in absorbed.items():
        causes = absorbed_causes(before, evidence.estimates[cohort], moves[cohort], gap)
        yield Raised("corridor", cohort, causes, gap, evidence.valued[cohort].threshold, evidence.basis)
    for cohort, valued in evidence.valued.items():
        result = outcome(evidence, cohort)
        if result not in ("exception", "explained"):
            continue
        estimate = evidence.estimates[cohort]
        if result == "exception":
            claims = evidence.prior[cohort].past(valued.state.actual - evidence.independent.actuals[cohort])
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
    return "If the change is right, send it in policy_changes.csv" if set(fields) & set(ALL_LOGGED) else ""
