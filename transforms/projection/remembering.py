"""A run over scenarios is not made twice on the same numbers.

The valuation runs the extract, and the control's estimate then runs the rolled records. Where every record of a
partition has rolled forward to what the extract has, on the same plan, terms and scenarios, the two runs are one
sum. A result is found only by all that its run is given, so the estimate learns nothing of the extract.
"""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from transforms.model.layout import Group, Layout
from transforms.model.plans import Plan
from transforms.scenarios.sets import Scenarios

Result = TypeVar("Result")

LEAST_WORK = 20_000
"""Policies times scenarios. A smaller run is quicker made again."""
_MOST_POLICIES = 8_000_000
"""In all the runs that a process remembers. A policy takes at most 32 bytes."""
_MOST_RUNS = 2_000


class _Run(NamedTuple):
    plan: Plan
    policies: int
    result: Any


_lock = threading.Lock()
_remembered: OrderedDict[bytes, _Run] = OrderedDict()


def once(run: Callable[[], Result], layout: Layout, group: Group, scenarios: Scenarios, *also: object) -> Result:
    """What `run` gives, which must depend on nothing but the other arguments. The result must not be changed."""
    if len(group.order) * len(scenarios) < LEAST_WORK:
        return run()
    key = _digest(layout.only(group), scenarios, also)
    with _lock:
        earlier = _remembered.get(key)
    result: Result = earlier.result if earlier and earlier.plan == group.plan else run()
    with _lock:
        _remembered[key] = _Run(group.plan, len(group.order), result)
        _remembered.move_to_end(key)
        held = sum(each.policies for each in _remembered.values())
        while held > _MOST_POLICIES or len(_remembered) > _MOST_RUNS:
            held -= _remembered.popitem(last=False)[1].policies
    return result


def _digest(layout: Layout, scenarios: Scenarios, also: tuple[object, ...]) -> bytes:
    (group,) = layout.groups
    rates = group.rates
    parts = (
        layout.period, layout.terms[group.cohort], group.kind, scenarios.digest, *also,
        layout.policies, layout.life, layout.elapsed, layout.weights, layout.rows_of(group),
        rates.issue_ages, rates.by_life, rates.by_year, rates.constants,
    )  # fmt: skip
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            cells = repr(part.tolist()).encode() if part.dtype == object else part.tobytes()
            digest.update(f"{part.dtype} {part.shape} {len(cells)}:".encode() + cells)
        else:
            digest.update(f"{part!r};".encode())
    return digest.digest()
