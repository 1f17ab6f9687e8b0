"""What a cohort's ceded balances should be, from the last close and the direct cohort's own estimate.

Nothing here sees the new ceded projection or the new balances.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from transforms.accounting.estimate import Estimate
from transforms.accounting.protocols import AccountingPosition, ClosedCohort
from transforms.balances import BALANCES
from transforms.interest import Interest
from transforms.lines import Floats
from transforms.measures import Measures
from transforms.reinsurance.cession import COST, RECOVERABLE, Cession, balances_of
from transforms.reinsurance.direct import Direct
from transforms.reinsurance.flows import NONE, Ceded, base_in, with_starting_units
from transforms.reinsurance.treaties import Treaty

ESTIMATED = (RECOVERABLE, COST, "ceded_dac", "net_profits_effect")
"""The balances that follow from a projection."""


class Step(NamedTuple):
    """From the expected net asset towards the estimated one. A step with no `slope` is a revaluation."""

    line: str
    variance: float | None
    slope: float | None
    effect: float


@dataclass(frozen=True, eq=False)
class CededFacts:
    """What is known of a cession's period: its `actual` flows, and its terms as they were and as they are `approved`.

    `by_policy` is the present value of its premiums and recoveries, if the rolled policies give that.
    """

    actual: Floats
    last: Treaty
    approved: Treaty
    has_ended: bool
    by_policy: Ceded | None = None


@dataclass(frozen=True)
class SteppedEstimate:
    """An amount as `expected` by the last close, as `estimated` by the `steps` from there, and `exact`."""

    expected: float
    steps: tuple[Step, ...]
    exact: float

    @property
    def estimated(self) -> float:
        return self.expected + sum(step.effect for step in self.steps)


@dataclass(frozen=True)
class CededEstimate(SteppedEstimate):
    """The amount is what the cession has `in_income`."""

    cession: Cession


def in_income(cessions: Mapping[str, Cession], direct: Direct) -> dict[str, float]:
    """By treaty, what its `ESTIMATED` balances add to equity."""
    return {
        name: sum(BALANCES[balance].effect_on_equity(balances[balance]) for balance in ESTIMATED)
        for name, balances in balances_of(cessions, direct).items()
    }


def following(cession: Cession, future: Ceded, was: Measures, now: Measures) -> Ceded:
    """The ceded `future`, once the direct one has moved. Each amount keeps its proportion to what drives it."""

    def growth(before: float, after: float) -> float:
        return after / before if before > 0 else 1.0

    benefits = growth(was.cm, now.cm)
    if cession.locked.share is not None:
        premiums = growth(was.ta, now.ta)
    else:  # Yearly renewable premiums are on the amount at risk.
        premiums = growth(was.in_force, now.in_force) if was.in_force > 0 else growth(was.ta, now.ta)
    return Ceded(
        premiums=future.premiums * premiums,
        recoveries=future.recoveries * benefits,
        allowances=future.allowances * (growth(was.de, now.de) if cession.locked.share and was.de > 0 else premiums),
        base=future.base * growth(base_in(was, cession.locked.base), base_in(now, cession.locked.base)),
    )


def estimate_cessions(
    last: Mapping[str, Cession],
    known: Mapping[str, CededFacts],
    last_close: ClosedCohort,
    direct: Estimate,
    lines: Floats,
    interest: Interest,
) -> dict[str, CededEstimate]:
    """By treaty. `lines` are the direct cohort's actuals, and `interest` is its own in the period."""
    opening = Direct.at_close(last_close)
    (lines,) = with_starting_units(lines[None], last_close.state.actual)
    as_expected = Direct.of(direct.expected_position)
    as_known = Direct.of(direct.position, direct.write_down)
    expected = {}
    estimated = {}
    for name, cession in last.items():
        timing = cession.timing(interest)
        expected[name] = cession.a_period_on(timing.interest, opening, cession.next_flows, cession.next_future)
        future = _future(cession, known[name], last_close.next_future, direct.future)
        estimated[name] = replace(
            cession.a_period_on(timing.interest, opening, timing.at_end(known[name].actual, lines), future),
            nets_gross_profits=known[name].approved.net_gross_profits,
            is_recaptured=known[name].has_ended,
        )
    before = in_income(expected, as_expected)
    exact = in_income(estimated, as_known)
    estimates = {}
    for name in last:
        steps = list(_by_slopes(expected[name], estimated[name], as_expected))
        with_the_direct = in_income(expected, as_known)[name] - before[name]
        steps.append(Step("direct_balances", None, None, with_the_direct))
        if estimated[name].is_recaptured != expected[name].is_recaptured:
            steps = [Step("recapture", None, None, -before[name])]
        else:
            steps.append(
                Step(
                    "allowances_and_dac",
                    None,
                    None,
                    _beside(estimated, as_known, name) - _beside(expected, as_known, name),
                )
            )
        estimates[name] = CededEstimate(before[name], tuple(steps), exact[name], estimated[name])
    return estimates


def _beside(cessions: Mapping[str, Cession], direct: Direct, name: str) -> float:
    """What a cession adds to DAC, beside its net asset."""
    return in_income(cessions, direct)[name] - cessions[name].net_asset(direct)


def _future(cession: Cession, known: CededFacts, was: Measures, now: Measures) -> Ceded:
    future = following(cession, cession.next_future, was, now)
    if known.by_policy:
        return future._replace(premiums=known.by_policy.premiums, recoveries=known.by_policy.recoveries)
    return on_new_terms(future, known.last, known.approved)


def on_new_terms(future: Ceded, last: Treaty, approved: Treaty) -> Ceded:
    """A cohort feed's rate increase, or its new share, is declared by the change in the treaty's terms."""
    if not approved.is_yrt:
        return future._replace(
            allowances=future.allowances * (approved.allowance / last.allowance if last.allowance else 1)
        )
    future = future.times(approved.share_or_all / last.share_or_all)._replace(base=future.base)
    if isinstance(approved.rate_multiplier, dict) or isinstance(last.rate_multiplier, dict) or not last.rate_multiplier:
        return future
    return future._replace(premiums=future.premiums * approved.rate_multiplier / last.rate_multiplier)


def _by_slopes(expected: Cession, estimated: Cession, direct: Direct) -> Iterator[Step]:
    changes = estimated.past.plus(expected.past, -1), estimated.future.plus(expected.future, -1)
    for when, slopes, change in zip(("", "future_"), expected.slopes(direct), changes, strict=True):
        for line in "premiums", "recoveries", "base":
            variance, slope = getattr(change, line), getattr(slopes, line)
            yield Step(f"{when}{line}", variance, slope, variance * slope)


def what_if(cessions: Mapping[str, Cession], before: AccountingPosition, past: Measures, future: Measures) -> float:
    """What a shock to the direct cohort does to earnings through its treaties."""
    was = Direct.of(before)
    now = Direct.of(before.moved(past, future))
    moved = {}
    cash = 0.0
    for name, cession in cessions.items():
        share = 0.0 if cession.is_recaptured else cession.reinsured_share(was)
        received = Ceded(premiums=0.0 if cession.locked.share is None else share * past.ta, recoveries=share * past.cm)
        cash -= received.net_cost
        if cession.locked.form == "mirror":
            received = NONE
        received = received._replace(base=base_in(past, cession.locked.base))
        change = following(cession, cession.future, was.future, was.future + future).plus(cession.future, -1)
        moved[name] = cession.moved(received, change)
    return cash + sum(in_income(moved, now).values()) - sum(in_income(cessions, was).values())
