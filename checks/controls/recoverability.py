"""Exceptions that the valuation itself calls for: a recognized loss, or no gross profits to amortize on."""

from collections.abc import Iterator

from checks.controls.evidence import BASIS, Evidence
from checks.controls.exceptions import Cause, Raised
from checks.figures import money
from transforms.fas97.valuation import ratios


def recognized_losses(evidence: Evidence) -> Iterator[Raised]:
    for cohort, valued in evidence.valued.items():
        why = f"loss recognition: group {valued.state.terms.loss_group} can't recover its net asset, so"
        parts = (
            Cause("write_down", f"{why} DAC is written down", round(valued.write_down, 2)),
            Cause(
                "premium_deficiency",
                f"{why} a premium deficiency liability is held",
                round(valued.state.premium_deficiency, 2),
            ),
        )
        if causes := [cause for cause in parts if cause.amount]:
            yield Raised("loss_recognition", cohort, causes, sum(cause.amount or 0 for cause in causes), basis=BASIS)


def amortization_bases(evidence: Evidence) -> Iterator[Raised]:
    for cohort, valued in evidence.valued.items():
        position = valued.state.position
        chosen, used = position.amortize_on, ratios(position).base
        if used != chosen and any(position.total):
            total = position.total.of(chosen)
            instead = (
                f"it amortizes on {used}" if used else "there is nothing to amortize on, and it carries no DAC or URR"
            )
            cause = (
                f"the lifetime total of {chosen.replace('_', ' ')} is not positive ({money(total)}), "
                f"so its ratios mean nothing: {instead}. Set amortize_on for the cohort to settle this"
            )
            yield Raised("amortization_base", cohort, [Cause("amortization_base", cause)], basis=BASIS)
