"""Deviations too small to flag, added up: across the book without netting, and over each cohort's year."""

from collections.abc import Iterator

from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Raised
from checks.controls.marginal import outcome


def across_cohorts(evidence: Evidence) -> Iterator[Raised]:
    small = _unflagged(evidence)
    thresholds = [evidence.valued[cohort].threshold for cohort in small]
    # What one cohort may deviate by is not an exception for the book either.
    threshold = max([evidence.limits.aggregate_share * sum(thresholds), *thresholds])
    if sum(map(abs, small.values())) > threshold:
        causes = [
            Cause("aggregate", f"small deviations add up across the book: {cohort}", round(abs(amount), 2))
            for cohort, amount in sorted(small.items(), key=lambda item: -abs(item[1]))
            if round(amount, 2)
        ]
        amount = round(sum(cause.amount or 0 for cause in causes), 2)
        yield Raised("aggregate", None, causes, amount, threshold, evidence.basis)


def over_the_year(evidence: Evidence) -> Iterator[Raised]:
    for cohort, drift in _drifts(evidence).items():
        if abs(drift) > (threshold := _drift_threshold(evidence, cohort)):
            cause = Cause("drift", "small deviations in one direction have added up over the year", round(drift, 2))
            yield Raised("drift", cohort, [cause], cause.amount, threshold, evidence.basis)


def unreported_drift(evidence: Evidence) -> dict[str, float]:
    """What each cohort carries forward. Once a drift is reported, it starts again from zero."""
    return {
        cohort: drift if abs(drift) <= _drift_threshold(evidence, cohort) else 0.0
        for cohort, drift in _drifts(evidence).items()
    }


def _unflagged(evidence: Evidence) -> dict[str, float]:
    """Measured from the exact estimate, since nonlinearity is no error."""
    return {
        cohort: evidence.valued[cohort].amortization - estimate.exact
        for cohort, estimate in evidence.estimates.items()
        if outcome(evidence, cohort) in ("pass", "explained")
    }


def _drifts(evidence: Evidence) -> dict[str, float]:
    """This period's small deviations, added to those of the calendar year so far."""
    period = evidence.workspace.period
    small = _unflagged(evidence)
    earlier = dict(evidence.rows("earlier_drifts")) if period.year == (period - 1).year else {}
    return {cohort: earlier.get(cohort, 0.0) + small.get(cohort, 0.0) for cohort in evidence.valued}


def _drift_threshold(evidence: Evidence, cohort: str) -> float:
    return evidence.limits.drift_multiple * evidence.valued[cohort].threshold
