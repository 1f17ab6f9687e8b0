"""Policies packed for a kernel: blocks of one month of issue, with a policy to a lane.

A kernel that takes blocks adds each month's lines straight into `sums`, at the places that `LINE` names.
"""

from collections import namedtuple
from dataclasses import dataclass
from typing import Any

import numpy as np

from transforms.lines import Floats
from transforms.model.compiling import inlined
from transforms.model.frames import Integers
from transforms.model.lanes import FOLDED, WIDTH, add_into, zeros
from transforms.model.layout import Group, Layout
from transforms.model.results import FLOW_NAMES, NO_FLOWS

_Places = namedtuple("_Places", FLOW_NAMES)  # type: ignore[misc]
LINE: Any = _Places(*range(len(FLOW_NAMES)))
_LINES_A_MONTH = len(FLOW_NAMES)


@inlined
def add(sums: Any, t: int, line: int, amounts: Any) -> None:
    """Add the lanes' amounts to a line of month `t`."""
    add_into(sums, t * _LINES_A_MONTH + line, (amounts,))


@dataclass(frozen=True, eq=False)
class Blocks:
    """`rows` is indexed [block, row, lane], and `lives` [block, lane]. A lane with no policy has zeros.

    `block` and `lane` say where each of the group's policies is.
    """

    rows: Floats
    lives: Integers
    elapsed: Integers
    block: Integers
    lane: Integers

    @classmethod
    def of(cls, layout: Layout, group: Group) -> "Blocks":
        """The rows that the group's product kind has laid out, for its running policies."""
        elapsed = layout.elapsed[group.order]
        places = np.arange(len(elapsed))
        starts_a_month = np.diff(elapsed, prepend=elapsed[:1] - 1) != 0
        lane = (places - np.maximum.accumulate(places * starts_a_month)) % WIDTH
        block = np.cumsum(lane == 0) - 1
        count = int((lane == 0).sum())

        laid_out = layout.rows_of(group)
        rows = zeros((count, len(laid_out), WIDTH))
        first_cells = block * rows[:1].size + lane
        for row, values in enumerate(laid_out):
            rows.reshape(-1)[first_cells + row * WIDTH] = values[group.order]
        lives = np.zeros((count, WIDTH), np.int64)
        lives[block, lane] = layout.life[group.order]
        return cls(rows, lives, elapsed[lane == 0], block, lane)

    @classmethod
    def of_one_each(cls, layout: Layout, group: Group) -> "Blocks":
        """A block for each policy, which is in all of its lanes."""
        laid_out = layout.rows_of(group)
        rows = zeros((len(group.order), len(laid_out), WIDTH))
        rows[:] = laid_out.T[group.order, :, None]
        lives = np.repeat(layout.life[group.order, None], WIDTH, axis=1)
        places = np.arange(len(group.order))
        return cls(rows, lives, layout.elapsed[group.order], places, 0 * places)

    def new_results(self, rows: int) -> Floats:
        return np.zeros((len(self.rows), rows, WIDTH))

    def by_policy(self, results: Floats) -> Floats:
        """A kernel's results, with a column for each of the group's policies."""
        return results[self.block, :, self.lane].T


def new_sums(months: int, detail: int) -> Floats:
    sums: Floats = zeros((0 if detail == NO_FLOWS else months * _LINES_A_MONTH, FOLDED))
    return sums


def as_flows(sums: Floats) -> Floats:
    """A row a month, with a column for each of `FLOW_NAMES`."""
    flows: Floats = ((sums[:, 0] + sums[:, 1]) + (sums[:, 2] + sums[:, 3])).reshape(-1, _LINES_A_MONTH)
    return flows
