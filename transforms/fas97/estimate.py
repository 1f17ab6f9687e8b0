"""The control's independent estimate of a period's net amortization.

Nothing here sees the new projection or the new balances: only the prior close, the period's actuals and
the known changes to the future.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from transforms.cohort import CohortState, DeclaredChange
from transforms.fas97.loss_recognition import recognize_losses
from transforms.fas97.marginal import MarginalRates, marginal_rates, per_unit_of_profit
from transforms.fas97.valuation import value
from transforms.lines import INDEX, MONEY_LINES, Floats, amounts
from transforms.position import ZERO, Amounts, Position

VOLUME = "in_force"
_DECLARED_LINES = {"assumption": "assumption_changes", "new_business": "new_business"}


@dataclass(frozen=True)
class Variance:
    """One step of the bridge from expected to estimated amortization.

    A step that changes P() has that change, and the part of its amortization that comes from in-force as a base.
    """

    line: str
    variance: float
    marginal_rate: float | None
    amortization: float
    present: Amounts = ZERO
    through_in_force: float = 0.0


@dataclass(frozen=True)
class Estimate:
    """`position` has every known change in it. `exact` values it, and takes `write_down` off its DAC."""

    expected: float
    variances: tuple[Variance, ...]
    exact: float
    rates: MarginalRates
    expected_position: Position
    position: Position
    write_down: float = 0.0

    @property
    def estimated(self) -> float:
        return self.expected + sum(variance.amortization for variance in self.variances)


def net_amortization(opening: Position, flows: Floats, closing: Position) -> float:
    deferred = amounts(flows)
    return value(opening).net_asset + deferred.de - deferred.dr - value(closing).net_asset


def volume_growth(prior: CohortState, actual: Floats) -> float:
    """The share by which the old business in force exceeds what was expected of it."""
    expected = prior.next_flows[INDEX[VOLUME]]
    return float(_volume_variance(prior, actual) / expected) if expected else 0.0


def by_volume(prior: CohortState, actual: Floats) -> dict[str, Amounts]:
    """The paper's estimate of the change in P(): all of it scales with the business in force."""
    return {VOLUME: amounts(prior.next_present) * volume_growth(prior, actual)}


def with_approved(changes: Mapping[str, Amounts], declared: Sequence[DeclaredChange]) -> dict[str, Amounts]:
    """Add the declared changes that name an approval."""
    known = dict(changes)
    for change in declared:
        if change.approval:
            line = _DECLARED_LINES[change.kind]
            known[line] = known.get(line, ZERO) + amounts(change.present)
    return known


def estimate_book(
    prior: Mapping[str, CohortState],
    actuals: Mapping[str, Floats],
    changes: Mapping[str, Mapping[str, Amounts]],
) -> dict[str, Estimate]:
    """Estimate each cohort that has a prior close. `changes` holds its known changes to P(), by name."""
    estimates = {cohort: _estimate(state, actuals[cohort], changes[cohort]) for cohort, state in prior.items()}
    losses = recognize_losses(
        {cohort: estimate.position for cohort, estimate in estimates.items()},
        {cohort: state.terms.loss_group for cohort, state in prior.items()},
    )
    return {
        cohort: replace(e, exact=e.exact + losses[cohort].write_down, write_down=losses[cohort].write_down)
        for cohort, e in estimates.items()
    }


def _estimate(prior: CohortState, actual: Floats, changes: Mapping[str, Amounts]) -> Estimate:
    expected = prior.rolled_forward(prior.next_flows, prior.next_present)
    rates = marginal_rates(expected)
    difference = actual - prior.next_flows
    with_interest = prior.terms.interest.at_end(difference)

    variances = []
    for line in MONEY_LINES:
        index, deferred = INDEX[line.name], line.unit.de - line.unit.dr
        slope = rates.effect(accumulated=line.unit)
        rate: float | None = deferred - slope if line.is_deferral else -slope * line.unit.gp
        amortization = deferred * difference[index] - slope * with_interest[index]
        variances.append(Variance(line.name, float(difference[index]), rate, float(amortization)))
    for name, change in changes.items():
        past = Amounts(in_force=float(with_interest[INDEX[VOLUME]]) if name == VOLUME else 0.0)
        effect, as_base = rates.effect(past, change), rates.effect(past, Amounts(in_force=change.in_force))
        # Where all of P() scales alike, the volume row's rate is the paper's seventh. By policy it is their own.
        rate = per_unit_of_profit(effect, change) if change != ZERO or name != VOLUME else rates.p_volume
        variance = _volume_variance(prior, actual) if name == VOLUME else change.gp
        variances.append(Variance(name, variance, rate, -effect, change, -as_base))

    position = valuable(prior.rolled_forward(actual, prior.next_present).moved(present=sum(changes.values(), ZERO)))
    return Estimate(
        expected=net_amortization(prior.position, prior.next_flows, expected),
        variances=tuple(variances),
        exact=net_amortization(prior.position, actual, position),
        rates=rates,
        expected_position=expected,
        position=position,
    )


def _volume_variance(prior: CohortState, actual: Floats) -> float:
    return float(actual[INDEX[VOLUME]] - actual[INDEX["new_in_force"]] - prior.next_flows[INDEX[VOLUME]])


def valuable(position: Position) -> Position:
    """A mis-stated change can take a lifetime total below zero. That must show as a deviation, not a failure."""
    total = position.total
    return position.moved(present=Amounts(cm=max(-total.cm, 0), de=max(-total.de, 0), dr=max(-total.dr, 0)))
