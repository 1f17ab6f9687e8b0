"""Split a deviation, to the cent, into ranked causes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from checks.controls.deviations.moves import Move
from checks.controls.evidence import Valued
from checks.controls.exceptions import Cause, Item
from transforms.accounting.estimate import Estimate
from transforms.accounting.protocols import AccountingPosition
from transforms.measures import Measures
from transforms.stochastic.outcomes import CORRIDOR_RETURN

# A new table moves every policy, and a list of them all says nothing. A changed record is always listed.
_LARGEST_POLICIES = 100

_UNREPORTED = "unreported_claims"


def deviation_causes(estimate: Estimate, valued: Valued, moves: Sequence[Move], claims: Measures) -> list[Cause]:
    """Revalue the estimated position after each move in turn. The reasons for the exception come first.

    `claims` is what the valuation's unreported claims add to the past, beyond the estimate's.
    """
    position, causes = _revalued(estimate.position, estimate, moves)
    before_claims = position
    position = position.moved(past=claims)
    causes += [
        Cause(
            _UNREPORTED,
            "the claims not yet reported differ from the estimated ones",
            before_claims.net_asset - position.net_asset,
        ),
        Cause(
            "settings",
            "mortality_reserve, amortize_on or an election differs from the last close's",
            position.net_asset - position.on_terms_of(valued.closed_cohort.position).net_asset,
        ),
        Cause(
            "loss_recognition",
            "the DAC write-down differs from the estimated one",
            valued.write_down - estimate.write_down,
        ),
    ]
    *found, curve = _to_the_cent([*causes, _curve(estimate)], valued.amortization - estimate.estimated)
    ranked = sorted(found, key=lambda cause: -abs(cause.amount or 0))
    # What the scenarios or the unreported claims make of a fault may be larger than the fault, and is not the reason.
    if any(cause.amount and cause.kind.startswith(("record:", "basis:", "projection")) for cause in found):
        ranked.sort(key=lambda cause: cause.kind.startswith(("scenarios:", _UNREPORTED)))
    return [cause for cause in [*ranked, curve] if cause.amount] or ranked[:1]


def absorbed_causes(before: AccountingPosition, estimate: Estimate, moves: Sequence[Move], gap: float) -> list[Cause]:
    """The causes of a `gap` that the estimate has `before` the corridor's new return."""
    _, causes = _revalued(before, estimate, [move for move in moves if not move.kind.endswith(CORRIDOR_RETURN)])
    ranked = sorted(
        _to_the_cent(causes, gap), key=lambda cause: (cause.kind.startswith("scenarios:"), -abs(cause.amount or 0))
    )
    return [cause for cause in ranked if cause.amount]


def _revalued(
    position: AccountingPosition, estimate: Estimate, moves: Sequence[Move]
) -> tuple[AccountingPosition, list[Cause]]:
    causes = []
    for move in moves:
        moved = position.moved(future=move.present)
        amount = position.net_asset - moved.net_asset
        causes.append(Cause(move.kind, move.cause, amount, _items(move, estimate, amount)))
        position = moved
    return position, causes


def nonlinearity(estimate: Estimate, valued: Valued) -> list[Cause]:
    """The causes of a deviation that the exact estimate clears."""
    unexplained, curve = _to_the_cent([_curve(estimate)], valued.amortization - estimate.estimated)
    return [curve, unexplained] if unexplained.amount else [curve]


def _curve(estimate: Estimate) -> Cause:
    """What the exact estimate adds to the marginal one."""
    crossed = sorted(estimate.expected_position.limits ^ estimate.position.limits)
    if estimate.write_down:
        crossed.append("loss_recognition")
    amount = estimate.exact - estimate.estimated
    if crossed:
        return Cause("constraint", f"a constraint that marginal rates can't see: {', '.join(crossed)}", amount)
    return Cause("nonlinearity", "nonlinearity: marginal rates hold only for small changes", amount)


def _to_the_cent(causes: Sequence[Cause], deviation: float) -> list[Cause]:
    """The rounded causes, after whatever they leave unexplained."""
    rounded = [replace(cause, amount=round(cause.amount or 0.0, 2)) for cause in causes]
    left = round(round(deviation, 2) - sum(cause.amount or 0.0 for cause in rounded), 2)
    return [Cause("unexplained", "unexplained", left), *rounded]


def _items(move: Move, estimate: Estimate, amount: float) -> list[Item]:
    """Each policy's effect at the marginal rates, with the cause's own nonlinearity shared by size."""
    if move.by_policy is None:
        return []
    slopes = np.array([estimate.rates.effect(present=Measures(*unit)) for unit in np.eye(move.by_policy.shape[1])])
    effects = -(move.by_policy * slopes).sum(axis=1)
    if size := np.abs(effects).sum():
        effects += (amount - effects.sum()) * np.abs(effects) / size
    order = [int(row) for row in np.argsort(-np.abs(effects), kind="stable") if move.policies[row][0] is not None]
    listed = order[: None if move.kind.startswith("record:") else _LARGEST_POLICIES]
    return [Item(*move.policies[row], round(float(effects[row]), 2)) for row in listed]
