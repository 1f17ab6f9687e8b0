"""The control's estimate of VOBA."""

from dataclasses import dataclass

from transforms.accounting.estimate import Estimate
from transforms.interest import Interest
from transforms.lines import Floats
from transforms.reinsurance.direct import Direct
from transforms.reinsurance.estimate import Step, SteppedEstimate
from transforms.voba.balance import Voba


@dataclass(frozen=True)
class VobaEstimate(SteppedEstimate):
    """The amount is the balance before any loss."""

    voba: Voba


def estimate_voba(
    last: Voba, opening: Direct, expected_lines: Floats, direct: Estimate, lines: Floats, interest: Interest
) -> VobaEstimate:
    """Nothing here sees the new projection or the new balances."""
    as_expected = Direct.of(direct.expected_position)
    as_known = Direct.of(direct.position)
    expected = last.a_period_on(interest, opening, expected_lines)
    estimated = last.a_period_on(interest, opening, lines)
    if last.base is None:
        changes = {"share_carried": (as_known.carried - as_expected.carried, expected.cost)}
    else:
        before = expected.spread(as_expected)
        after = estimated.spread(as_known)
        changes = {
            "base": (after.past_base - before.past_base, before.slopes.past_base),
            "future_base": (after.future_base - before.future_base, before.slopes.future_base),
        }
    steps = tuple(Step(line, change, slope, change * slope) for line, (change, slope) in changes.items())
    return VobaEstimate(expected.balance(as_expected), steps, estimated.balance(as_known), estimated)
