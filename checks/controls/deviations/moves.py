"""Moves in a cohort's future that the estimate did not know of, and how a cohort feed shows them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from checks.controls.evidence import Evidence
from checks.figures import money
from transforms.cohort import DeclaredChange
from transforms.lines import INDEX, LINES, MONEY_LINES, Floats, Line
from transforms.measures import NOTHING, Measures
from warehouse.run import records
from warehouse.run.records import LAST_CLOSE

# A move is taken for a multiple of an approved change if this share of it, at most, lies in other directions.
_ALIKE = 0.1


@dataclass(frozen=True, eq=False)
class Move:
    """A change in P(). If it is the sum of some policies' changes, `by_policy` has a row for each.

    A row with no policy id stands for many small ones.
    """

    kind: str
    cause: str
    present: Measures
    policies: Sequence[tuple[str | None, str]] = ()
    by_policy: Floats | None = None


def cohort_feed_moves(evidence: Evidence, cohort: str) -> list[Move]:
    """The new projection less the estimated one: declared changes first, then what is left, line by line."""
    prior = evidence.independent.prior[cohort]
    declared = evidence.independent.declared[cohort]
    estimated = _expected_present(evidence, cohort) * (1 + prior.volume_growth(evidence.independent.actuals[cohort]))
    estimated = estimated + sum(change.present for change in declared if change.approval)
    rest = evidence.valued[cohort].state.present - estimated

    moves = []
    for change in sorted(declared, key=lambda change: bool(change.approval)):
        measured = evidence.prior[cohort].measure(change)
        if not change.approval:
            moves.append(Move("unapproved_change", f"the change '{change.name}' has no approval", measured))
            rest = rest - change.present
        elif (excess := _multiple_of(change, rest)) is not None:
            moves.append(Move("approved_change", misapplied([change], 1 + excess), measured * excess))
            rest = rest - excess * change.present
    moves += [_move_in_line(line, float(rest[INDEX[line.name]]), float(estimated[INDEX[line.name]])) for line in LINES]

    whole = evidence.valued[cohort].closed_cohort.future - evidence.estimates[cohort].future
    units = sum((move.present * -1 for move in moves), whole).volumes
    if any(units):
        moves.append(Move("line:units", "the projected run-off of the units changed with no approved change", units))
    return moves


def _expected_present(evidence: Evidence, cohort: str) -> Floats:
    """The last projection's lines a period on, at the cohort's rate, which its sales may have moved."""
    prior = evidence.independent.prior[cohort]
    interest = evidence.valued[cohort].state.terms.interest
    if interest == prior.terms.interest.later():
        return prior.next_present
    return interest.present_value(records.cash_flows(evidence.db, LAST_CLOSE)[cohort][1:])


def _multiple_of(change: DeclaredChange, lines: Floats) -> float | None:
    """How many times the change these lines are, if their money is nearly in its proportions."""
    approved = change.present[: len(MONEY_LINES)]
    moved = lines[: len(MONEY_LINES)]
    if not approved.any():
        return None
    multiple = float(moved @ approved / (approved @ approved))
    return multiple if np.linalg.norm(moved - multiple * approved) < _ALIKE * np.linalg.norm(moved) else None


def _move_in_line(line: Line, moved: float, estimated: float) -> Move:
    share = f" ({abs(moved / estimated):.1%})" if estimated else ""
    direction = "rose" if moved > 0 else "fell"
    cause = f"the present value of {line.name} {direction} by {money(abs(moved))}{share} with no approved change"
    return Move(f"line:{line.name}", cause, NOTHING + line.unit * moved)


def misapplied(changes: Sequence[DeclaredChange], multiple: float) -> str:
    names = " and ".join(f"'{change.name}' ({change.approval})" for change in changes)
    if abs(multiple) < 0.005:
        return f"the approved change {names} is not in the projection"
    return f"the projection moved by {multiple:.2f} times the approved change {names}"
