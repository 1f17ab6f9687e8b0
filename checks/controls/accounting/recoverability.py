"""Exceptions that the valuation itself calls for: a recognized loss, or nothing to amortize on."""

from collections.abc import Iterator

from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Raised


def recognized_losses(evidence: Evidence) -> Iterator[Raised]:
    later_losses = {cohort: amount for cohort, amount, _ in evidence.rows("later_losses")}
    for cohort, valued in evidence.valued.items():
        why = f"loss recognition: group {valued.state.terms.loss_group} can't recover its net asset, so"
        parts = (
            Cause("write_down", f"{why} DAC is written down", round(valued.write_down, 2)),
            Cause(
                "premium_deficiency",
                f"{why} a premium deficiency liability is held",
                round(valued.closed_cohort.premium_deficiency - later_losses.get(cohort, 0.0), 2),
            ),
        )
        if causes := [cause for cause in parts if cause.amount]:
            yield Raised(
                "loss_recognition", cohort, causes, sum(cause.amount or 0 for cause in causes), basis=evidence.basis
            )


def profits_followed_by_losses(evidence: Evidence) -> Iterator[Raised]:
    """Told when a group's accrual starts (ASC 944-60-25-9)."""
    rows = evidence.rows("later_losses")
    groups = {cohort: evidence.valued[cohort].closed_cohort.loss_group for cohort, _, _ in rows}
    accruing = {groups[cohort] for cohort, _, had_one in rows if had_one}
    for cohort, amount, _ in rows:
        if groups[cohort] not in accruing and round(amount, 2):
            cause = (
                f"group {groups[cohort]} expects profits followed by losses, so a liability for them starts to accrue"
            )
            causes = [Cause("later_losses", cause, round(amount, 2))]
            yield Raised("loss_recognition", cohort, causes, round(amount, 2), basis=evidence.basis)


def amortization_bases(evidence: Evidence) -> Iterator[Raised]:
    for cohort, valued in evidence.valued.items():
        terms = valued.state.terms
        cause = valued.closed_cohort.position.unamortizable
        if not cause and terms.has_negative_profits and evidence.basis == "fas97":
            base = "still amortizes on them" if terms.amortize_on == "gross_profits" else "amortizes on assessments"
            cause = f"significant negative gross profits are expected, and it {base}. Set amortize_on to settle this"
        if cause:
            yield Raised("amortization_base", cohort, [Cause("amortization_base", cause)], basis=evidence.basis)
