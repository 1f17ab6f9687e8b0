"""Which of a policy's issues, reinstatements and terminations happen, and which undo an earlier one.

The sign alone can't say. A lapse in grace takes a negative fund, and both a lapse and its reversal may be for nothing.
"""

from collections.abc import Sequence
from typing import NamedTuple

from transforms.policies import STEP


class Event(NamedTuple):
    line: int
    type: str
    amount: float


class Taken(NamedTuple):
    """`step` is what the event adds to the count in force: the opposite of its type's, if it undoes one."""

    event: Event
    step: int


def in_order(events: Sequence[Event], in_force: bool, ended_by: str | None, in_extract: bool) -> list[Taken]:
    """The order in which a policy's events can have happened, from whether it was `in_force` and what it `ended_by`.

    If no order leaves it as the extract has it, each event is taken by its sign, and the count will not reconcile.

    >>> lapse, death = Event(2, "lapse", 0.0), Event(3, "death", 0.0)
    >>> [(event.type, step) for event, step in in_order([death, lapse], False, "lapse", False)]
    [('lapse', 1), ('death', -1)]
    """
    waiting = list(events)
    taken = []
    while possible := [event for event in waiting if _can_happen(event, in_force, ended_by)]:
        step = -1 if in_force else 1
        event = min(possible, key=lambda event: _doubt(event, step, ended_by))
        waiting.remove(event)
        taken.append(Taken(event, step))
        ended_by = event.type if in_force else None
        in_force = not in_force
    if waiting or in_force != in_extract:
        return [Taken(event, _by_sign(event)) for event in events]
    return taken


def _by_sign(event: Event) -> int:
    return -STEP[event.type] if event.amount < 0 else STEP[event.type]


def _can_happen(event: Event, in_force: bool, ended_by: str | None) -> bool:
    step = -1 if in_force else 1
    if _by_sign(event) == step or event.amount == 0:
        return True
    # What is left has a negative fund: it ends or is reinstated with one, or such an ending is undone.
    if step == STEP[event.type]:
        return event.type != "issue"
    return not in_force and ended_by in (event.type, None)


def _doubt(event: Event, step: int, ended_by: str | None) -> int:
    """How unlikely it is that this event comes next. Of those that can, the least unlikely is taken."""
    undoes = step != STEP[event.type]
    against_its_sign = event.amount != 0 and _by_sign(event) != step
    if step > 0:
        undoes_another_type = undoes and ended_by not in (event.type, None)
        return 2 * undoes_another_type + against_its_sign
    if against_its_sign:  # Only a lapse or a death is at all usual with an overdrawn fund.
        return 1 if event.type in ("lapse", "death") else 3
    return 2 if undoes and (event.type == "reinstatement" or event.amount == 0) else 0
