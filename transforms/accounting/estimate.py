"""The control's independent estimate of a period's net amortization.

Nothing here sees the new projection or the new balances: only the prior close, the period's actuals and
the known changes to the future.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from transforms.accounting.loss_recognition import recognize_losses
from transforms.accounting.protocols import AccountingPosition, ClosedCohort
from transforms.cohort import DeclaredChange
from transforms.fas97.marginal import MarginalRates, per_unit_of_profit
from transforms.lines import INDEX, MONEY_LINES, UNIT_LINES, Floats, amounts, by_line
from transforms.measures import NEW_BUSINESS, NOTHING, VOLUME, Measures

_ISSUES = by_line(**{issued: 1 for _, issued in UNIT_LINES.values()})
_DECLARED_LINES = {"assumption": "assumption_changes", "new_business": NEW_BUSINESS}


@dataclass(frozen=True)
class Variance:
    """One step of the bridge from expected to estimated amortization.

    A step that changes P() has that change, and in `through_in_force` the part of its amortization that the
    paper's rates don't give: what comes from in-force as a base, or a corridor's catch-up.
    """

    line: str
    variance: float
    marginal_rate: float | None
    amortization: float
    present: Measures = NOTHING
    through_in_force: float = 0.0


@dataclass(frozen=True)
class Estimate:
    """`position` and its `future` have every known change in them.

    `exact` values it, and takes `write_down` off its DAC.
    """

    expected: float
    variances: tuple[Variance, ...]
    exact: float
    rates: MarginalRates
    expected_position: AccountingPosition
    position: AccountingPosition
    future: Measures
    write_down: float = 0.0

    @property
    def estimated(self) -> float:
        return self.expected + sum(variance.amortization for variance in self.variances)


def net_amortization(opening: float, flows: Floats, closing: float) -> float:
    """From the opening and closing net asset."""
    deferred = amounts(flows)
    return opening + deferred.de - deferred.dr - closing


def with_approved(
    prior: ClosedCohort, changes: Mapping[str, Measures], declared: Sequence[DeclaredChange]
) -> dict[str, Measures]:
    """Add the declared changes that name an approval."""
    known = dict(changes)
    for change in declared:
        if change.approval:
            line = _DECLARED_LINES[change.kind]
            known[line] = known.get(line, NOTHING) + prior.measure(change)
    return known


def estimate_book(
    prior: Mapping[str, ClosedCohort],
    actuals: Mapping[str, Floats],
    changes: Mapping[str, Mapping[str, Measures]],
) -> dict[str, Estimate]:
    """Estimate each cohort that has a prior close. `changes` holds its known changes to P(), by name."""
    estimates = {cohort: _estimate(own, actuals[cohort], changes[cohort]) for cohort, own in prior.items()}
    losses = recognize_losses(
        {cohort: estimate.position for cohort, estimate in estimates.items()},
        {cohort: own.state.terms.loss_group for cohort, own in prior.items()},
    )
    return {
        cohort: replace(e, exact=e.exact + losses[cohort].write_down, write_down=losses[cohort].write_down)
        for cohort, e in estimates.items()
    }


def with_catch_up(estimate: Estimate, line: str, catch_up: float) -> Estimate:
    """Show a corridor's catch-up on its own, and leave in `line` what holds DAC where it was carried."""
    steps = {step.line: step for step in estimate.variances}
    own = steps.pop(line, Variance(line, 0.0, None, 0.0))
    held = replace(
        own,
        marginal_rate=None,
        amortization=own.amortization + catch_up,
        through_in_force=own.through_in_force + catch_up,
    )
    moved = Variance("catch_up", catch_up, None, -catch_up, through_in_force=-catch_up)
    return replace(estimate, variances=(*steps.values(), held, moved))


def _estimate(prior: ClosedCohort, actual: Floats, changes: Mapping[str, Measures]) -> Estimate:
    state, opening = prior.state, prior.position.net_asset
    expected = prior.rolled(state.next_flows, prior.next_future)
    future = prior.next_future + (known := sum(changes.values(), NOTHING))
    position = prior.rolled(actual, prior.next_future).moved(future=known)
    rates, difference = expected.rates(toward=position), actual - state.next_flows

    variances = []
    for line in MONEY_LINES:
        index, deferred = INDEX[line.name], line.unit.de - line.unit.dr
        if line.for_ldti and not (actual[index] or state.next_flows[index]):
            continue
        slope = rates.effect(accumulated=line.unit)
        rate: float | None = deferred - slope if line.is_deferral else -slope * line.unit.gp
        effect = rates.effect(accumulated=prior.past(by_line(**{line.name: difference[index]})))
        variances.append(
            Variance(line.name, float(difference[index]), rate, float(deferred * difference[index] - effect))
        )

    # The volume lines move the past too, on a basis that amortizes on them.
    pasts = {VOLUME: prior.past(difference * by_line(in_force=1)), NEW_BUSINESS: prior.past(difference * _ISSUES)}
    for name in {**changes, **{name: NOTHING for name, past in pasts.items() if any(past)}}:
        past, change = pasts.get(name, NOTHING), changes.get(name, NOTHING)
        effect, as_base = rates.effect(past, change), rates.effect(past, change.volumes)
        # Where all of P() scales alike, the volume row's rate is the paper's seventh. By policy it is their own.
        rate = per_unit_of_profit(effect, change) if any(change) or name != VOLUME else rates.p_volume
        variance = state.volume_variance(actual) if name == VOLUME else change.gp
        variances.append(Variance(name, variance, rate, -effect, change, -as_base))

    return Estimate(
        expected=net_amortization(opening, state.next_flows, expected.net_asset),
        variances=tuple(variances),
        exact=net_amortization(opening, actual, position.net_asset),
        rates=rates,
        expected_position=expected,
        position=position,
        future=future,
    )
