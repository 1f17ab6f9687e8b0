"""Exceptions that the valuation itself calls for: a recognized loss, or nothing to amortize on."""

from collections.abc import Iterator

from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Raised


def recognized_losses(evidence: Evidence) -> Iterator[Raised]:
    for cohort, valued in evidence.valued.items():
        why = f"loss recognition: group {valued.state.terms.loss_group} can't recover its net asset, so"
        parts = (
            Cause("write_down", f"{why} DAC is written down", round(valued.write_down, 2)),
            Cause(
                "premium_deficiency",
                f"{why} a premium deficiency liability is held",
                round(valued.closed_cohort.premium_deficiency, 2),
            ),
        )
        if causes := [cause for cause in parts if cause.amount]:
            yield Raised(
                "loss_recognition", cohort, causes, sum(cause.amount or 0 for cause in causes), basis=evidence.basis
            )


def amortization_bases(evidence: Evidence) -> Iterator[Raised]:
    for cohort, valued in evidence.valued.items():
        if cause := valued.closed_cohort.position.unamortizable:
            yield Raised("amortization_base", cohort, [Cause("amortization_base", cause)], basis=evidence.basis)
