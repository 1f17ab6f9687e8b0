"""Each cession's and each VOBA's valuation beside its independent estimate."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from checks.controls.evidence import Evidence
from checks.controls.marginal import Outcome
from transforms.reinsurance.cession import Cession
from transforms.reinsurance.direct import Direct
from transforms.reinsurance.estimate import ESTIMATED, CededEstimate, in_income
from transforms.voba.estimate import VobaEstimate
from warehouse.run import ceded_records


@dataclass(frozen=True, eq=False)
class Compared:
    """With no `treaty` it is of the cohort's VOBA. A first valuation has no `estimate`.

    The amounts are what the balances add to equity, before any premium deficiency or write-down of VOBA, and
    before the write-down of a ceding commission.
    """

    cohort: str
    treaty: str | None
    estimate: CededEstimate | VobaEstimate | None
    actual: float
    threshold: float
    is_revalued: bool
    cession: Cession | None = None

    @property
    def gap(self) -> float:
        return self.actual - self.estimate.exact if self.estimate else 0.0

    @property
    def outcome(self) -> Outcome:
        if not self.estimate:
            return "baseline"
        if abs(self.gap) > self.threshold:
            return "exception"
        if not self.is_revalued:
            return "estimate"
        return "explained" if abs(self.actual - self.estimate.estimated) > self.threshold else "pass"


def compared(evidence: Evidence) -> list[Compared]:
    return [*(_cessions(evidence) if evidence.workspace.treaties else ()), *_vobas(evidence)]


def _threshold(evidence: Evidence, cohort: str, size: float) -> float:
    """The cohort's own, unless what stands beside it is the larger."""
    valued = evidence.valued[cohort]
    return evidence.limits.threshold(valued.state.terms.feed, max(valued.threshold_base, size))


def _cessions(evidence: Evidence) -> Iterator[Compared]:
    estimates = evidence.independent.ceded.get(evidence.basis, {})
    published = ceded_records.published_closings(evidence.db, evidence.basis)
    for cohort, as_valued in ceded_records.cessions(evidence.db, evidence.basis).items():
        valued = evidence.valued[cohort]
        cessions = {treaty: replace(cession, written_down=0.0) for treaty, cession in as_valued.items()}
        for treaty, actual in in_income(cessions, Direct.of(valued.closed_cohort.position)).items():
            size = sum(abs(published.get((cohort, treaty), {}).get(name, 0.0)) for name in ESTIMATED)
            threshold = _threshold(evidence, cohort, size)
            estimate = estimates.get((cohort, treaty))
            yield Compared(cohort, treaty, estimate, actual, threshold, valued.is_revalued, cessions[treaty])


def _vobas(evidence: Evidence) -> Iterator[Compared]:
    estimates = evidence.independent.vobas.get(evidence.basis, {})
    for cohort, before_losses in evidence.rows("voba_before_losses"):
        estimate = estimates.get(cohort)
        threshold = _threshold(evidence, cohort, abs(estimate.expected) if estimate else 0.0)
        yield Compared(cohort, None, estimate, before_losses, threshold, evidence.valued[cohort].is_revalued)
