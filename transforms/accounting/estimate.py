"""The control's independent estimate of a period's net amortization, after Malerich (2008).

Nothing here sees the new projection or the new balances: only the prior close, the period's actuals and
the known changes to the future.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from transforms.accounting.loss_recognition import recognize_losses, still_set_aside
from transforms.accounting.marginal_rates import MarginalRates, per_unit_of_profit
from transforms.accounting.protocols import AccountingPosition, ClosedCohort
from transforms.cohort import DeclaredChange
from transforms.lines import INDEX, MONEY_LINES, UNIT_LINES, Floats, amounts, by_line
from transforms.measures import NEW_BUSINESS, NOTHING, VOLUME, Measures
from transforms.quick_records import record

ASSUMPTION_CHANGES = "assumption_changes"

_ISSUES = by_line(**{lines.issued: 1 for lines in UNIT_LINES.values()})
_LINE_OF_DECLARED = {"assumption": ASSUMPTION_CHANGES, "new_business": NEW_BUSINESS}


@record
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
    """One cohort's net amortization: as `expected` by the last close, `estimated` at marginal rates, and `exact`.

    `position` and its `future` have every known change in them. `exact` values that position, and takes `write_down`
    off its DAC.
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
    """The opening net asset, plus the period's net deferrals, less the closing net asset."""
    deferred = amounts(flows)
    return opening + deferred.de - deferred.dr - closing


def with_approved(
    prior: ClosedCohort, changes: Mapping[str, Measures], declared: Sequence[DeclaredChange]
) -> dict[str, Measures]:
    """Add the declared changes that name an approval."""
    known = dict(changes)
    for change in declared:
        if change.approval:
            line = _LINE_OF_DECLARED[change.kind]
            known[line] = known.get(line, NOTHING) + prior.measure(change)
    return known


def estimate_book(
    prior: Mapping[str, ClosedCohort],
    actuals: Mapping[str, Floats],
    changes: Mapping[str, Mapping[str, Measures]],
) -> dict[str, Estimate]:
    """Estimate each cohort that has a prior close. `changes` holds its known changes to P(), by name."""
    estimates = {cohort: _estimate(prior[cohort], actuals[cohort], changes[cohort]) for cohort in prior}
    positions = {cohort: estimate.position for cohort, estimate in estimates.items()}
    groups = {cohort: last_close.loss_group for cohort, last_close in prior.items()}
    losses = recognize_losses(positions, groups, still_set_aside(prior, positions, actuals))
    for cohort, estimate in estimates.items():
        write_down = losses[cohort].write_down
        estimates[cohort] = replace(estimate, exact=estimate.exact + write_down, write_down=write_down)
    return estimates


def with_catch_up(estimate: Estimate, line: str, catch_up: float) -> Estimate:
    """Show a corridor's catch-up on its own, and leave in `line` what holds DAC where it was carried."""
    steps = {step.line: step for step in estimate.variances}
    whole = steps.pop(line, Variance(line, 0.0, None, 0.0))
    held = replace(
        whole,
        marginal_rate=None,
        amortization=whole.amortization + catch_up,
        through_in_force=whole.through_in_force + catch_up,
    )
    caught_up = Variance("catch_up", catch_up, None, -catch_up, through_in_force=-catch_up)
    return replace(estimate, variances=(*steps.values(), held, caught_up))


def _estimate(prior: ClosedCohort, actual: Floats, changes: Mapping[str, Measures]) -> Estimate:
    opening = prior.position.net_asset
    expected_position = prior.rolled(prior.state.next_flows, prior.next_future)
    known_changes = sum(changes.values(), NOTHING)
    position = prior.rolled(actual, prior.next_future).moved(future=known_changes)
    rates = expected_position.rates(toward=position)
    return Estimate(
        expected=net_amortization(opening, prior.state.next_flows, expected_position.net_asset),
        variances=(*_variances_in_lines(prior, actual, rates), *_changes_in_the_future(prior, actual, changes, rates)),
        exact=net_amortization(opening, actual, position.net_asset),
        rates=rates,
        expected_position=expected_position,
        position=position,
        future=prior.next_future + known_changes,
    )


def _variances_in_lines(prior: ClosedCohort, actual: Floats, rates: MarginalRates) -> Iterator[Variance]:
    """Each line's actual less expected amount, at its marginal rate m."""
    expected = prior.state.next_flows
    for line in MONEY_LINES:
        index = INDEX[line.name]
        if line.for_ldti and not (actual[index] or expected[index]):
            continue
        variance = actual[index] - expected[index]
        deferred = line.unit.de - line.unit.dr
        slope = rates.effect(accumulated=line.unit)
        rate = deferred - slope if line.is_deferral else -slope * line.unit.gp
        on_net_asset = rates.effect(accumulated=prior.past(by_line(**{line.name: variance}))) if variance else 0.0
        yield Variance(line.name, float(variance), rate, float(deferred * variance - on_net_asset))


def _changes_in_the_future(
    prior: ClosedCohort, actual: Floats, changes: Mapping[str, Measures], rates: MarginalRates
) -> Iterator[Variance]:
    """Each known change in P(), at the marginal rates p."""
    # The volume lines move the past too, on a basis that amortizes on them.
    variances = actual - prior.state.next_flows
    pasts = {VOLUME: prior.past(variances * by_line(in_force=1)), NEW_BUSINESS: prior.past(variances * _ISSUES)}
    only_in_the_past = [name for name, past in pasts.items() if any(past) and name not in changes]
    for name in *changes, *only_in_the_past:
        past = pasts.get(name, NOTHING)
        change = changes.get(name, NOTHING)
        on_net_asset = rates.effect(past, change)
        through_in_force = rates.effect(past, change.volumes)
        # Where all of P() scales alike, the volume row's rate is the paper's seventh. By policy it is their own.
        rate = per_unit_of_profit(on_net_asset, change) if any(change) or name != VOLUME else rates.p_volume
        variance = prior.state.volume_variance(actual) if name == VOLUME else change.gp
        yield Variance(name, variance, rate, -on_net_asset, change, -through_in_force)
