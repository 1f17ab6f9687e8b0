"""Moves in a cohort's future that the estimate did not know of, and how a cohort feed shows them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from checks.controls.evidence import Evidence
from checks.figures import money
from transforms.cohort import DeclaredChange
from transforms.fas97.estimate import volume_growth
from transforms.lines import INDEX, LINES, MONEY_LINES, Floats, amounts
from transforms.position import Amounts

# A move is taken for a multiple of an approved change if this share of it, at most, lies in other directions.
_ALIKE = 0.1


@dataclass(frozen=True, eq=False)
class Move:
    """A change in P(). If it is the sum of some policies' changes, `by_policy` has a row for each."""

    kind: str
    cause: str
    present: Amounts
    policies: Sequence[tuple[str, str]] = ()
    by_policy: Floats | None = None


def cohort_feed_moves(evidence: Evidence, cohort: str) -> list[Move]:
    """The new projection less the estimated one: declared changes first, then what is left, line by line."""
    known = evidence.known
    prior, declared = known.prior[cohort], known.declared[cohort]
    estimated = prior.next_present * (1 + volume_growth(prior, known.actuals[cohort]))
    estimated = estimated + sum(change.present for change in declared if change.approval)
    rest = evidence.valued[cohort].state.present - estimated

    moves, money_lines = [], slice(len(MONEY_LINES))
    for change in sorted(declared, key=lambda change: bool(change.approval)):
        if not change.approval:
            moves.append(
                Move("unapproved_change", f"the change '{change.name}' has no approval", amounts(change.present))
            )
            rest = rest - change.present
        elif (own := change.present[money_lines]).any():
            excess = float(rest[money_lines] @ own / (own @ own))
            if np.linalg.norm(rest[money_lines] - excess * own) < _ALIKE * np.linalg.norm(rest[money_lines]):
                moves.append(
                    Move("approved_change", misapplied([change], 1 + excess), amounts(change.present) * excess)
                )
                rest = rest - excess * change.present
    for line in LINES:
        moved, before = float(rest[INDEX[line.name]]), float(estimated[INDEX[line.name]])
        share = f" ({abs(moved / before):.1%})" if before else ""
        direction = "rose" if moved > 0 else "fell"
        cause = f"the present value of {line.name} {direction} by {money(abs(moved))}{share} with no approved change"
        moves.append(Move(f"line:{line.name}", cause, line.unit * moved))
    return moves


def misapplied(changes: Sequence[DeclaredChange], multiple: float) -> str:
    names = " and ".join(f"'{change.name}' ({change.approval})" for change in changes)
    if abs(multiple) < 0.005:
        return f"the approved change {names} is not in the projection"
    return f"the projection moved by {multiple:.2f} times the approved change {names}"
