"""A run over scenarios is not made twice on the same numbers.

The valuation runs the extract, and the control's estimate then runs the rolled records. Where every record of a
partition has rolled forward to what the extract has, on the same plan, terms and scenarios, the two runs are one
sum. A result is found only by all that its run is given, so the estimate learns nothing of the extract.
"""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from transforms.model.layout import Group, Layout
from transforms.model.plans import Plan
from transforms.scenarios.sets import Scenarios

Result = TypeVar("Result")

LEAST_WORK = 20_000
"""Policies times scenarios. A smaller run is quicker made again."""
_MOST_POLICIES = 4_000_000
"""In all the runs that a process remembers. A policy takes 32 bytes."""

_lock = threading.Lock()
_remembered: OrderedDict[bytes, tuple[Plan, int, Any]] = OrderedDict()


def once(run: Callable[[], Result], layout: Layout, group: Group, scenarios: Scenarios, *also: object) -> Result:
    """What `run` gives, which must depend on nothing but the other arguments. The result must not be changed."""
    if len(group.order) * len(scenarios) < LEAST_WORK:
        return run()
    key = _digest(layout.only(group), scenarios, also)
    with _lock:
        plan, _, result = _remembered.get(key, (None, 0, None))
    if plan != group.plan:
        result = run()
        with _lock:
            _remembered[key] = group.plan, len(group.order), result
            while sum(policies for _, policies, _ in _remembered.values()) > _MOST_POLICIES:
                _remembered.popitem(last=False)
    found: Result = result
    return found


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
