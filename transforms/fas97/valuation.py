"""DAC, URR and MR, solved together, with their floors and caps.

DAC is amortized on gross profits (FAS 97 paragraphs 22 to 25), and unearned revenue in the same way (paragraph 20).
MR is the additional liability of SOP 03-1, now ASC 944-40-30-20. Each changes what the other is earned on.
Tentative assessments include front-end loads. Taking URR from them leaves the loads' amortization (944-40-30-22A).
"""

import math
from collections.abc import Mapping
from typing import cast, get_args

import numpy as np

from transforms.balances import HALF_A_CENT
from transforms.errors import TrueupError
from transforms.lines import Floats
from transforms.position import Amounts, Base, Position
from transforms.quick_records import record

_BASES: tuple[Base, ...] = get_args(Base)


@record
class Ratios:
    """The paper's ek, rk and b. `base` is what they amortize on: None if nothing is left to.

    After a write-down DAC has only the later part of the base, which may be nothing when the whole is not.
    """

    expense: float
    revenue: float
    benefit: float
    base: Base | None
    amortizes_dac: bool

    @property
    def net(self) -> float:
        return self.expense - self.revenue


@record
class Balances:
    dac: float
    urr: float
    mr: float

    @property
    def net_asset(self) -> float:
        return self.dac - self.urr - self.mr

    def __sub__(self, other: "Balances") -> "Balances":
        return Balances(self.dac - other.dac, self.urr - other.urr, self.mr - other.mr)


@record
class Valuation(Balances):
    """The balances as carried. `constraints` holds what each floor or cap that binds added to them."""

    ratios: Ratios
    constraints: Mapping[str, Balances]


def value(position: Position) -> Valuation:
    """Value ten numbers (Malerich 2008, with the constraints that the paper leaves out).

    >>> valuation = value(Position(
    ...     accumulated=Amounts(gp=23_721, ta=56_657, cm=11_004, de=40_120, dr=12_676),
    ...     present=Amounts(gp=19_029, ta=115_346, cm=68_366, de=3_265, dr=12_406),
    ... ))
    >>> round(valuation.dac), round(valuation.urr), round(valuation.mr)
    (28596, 6013, 12365)
    """
    return value_at(position, ratios(position))


def value_at(position: Position, ratios: Ratios) -> Valuation:
    """The balances that the position's past gives at these ratios, within their floors and caps."""
    free, limited, carried = _within_limits(position, ratios)
    binding = {}
    if carried is not free:
        floored = _given_mr(position, ratios, max(free.mr, 0.0))
        steps = {
            "mr_floor": floored - free,
            "urr_floor" if limited.urr > floored.urr else "urr_cap": limited - floored,
            "dac_floor" if carried.dac > limited.dac else "dac_cap": carried - limited,
        }
        noise = 1e-13 * max(map(abs, position.accumulated.money))
        binding = {name: added for name, added in steps.items() if _largest(added) > noise}
    return Valuation(carried.dac, carried.urr, carried.mr, ratios, binding)


def net_asset_at(position: Position, ratios: Ratios) -> float:
    _, _, carried = _within_limits(position, ratios)
    return carried.net_asset


def _within_limits(position: Position, ratios: Ratios) -> tuple[Balances, Balances, Balances]:
    """The balances with no limit, then within those on MR and URR, and then within DAC's too."""
    past = position.accumulated
    urr_cap = max(past.dr, 0.0) if ratios.base else 0.0
    dac_cap = max(past.de - position.written_off.de, 0.0) if ratios.amortizes_dac else 0.0

    free = solve(position, ratios)
    if free.mr >= 0 and 0 <= free.urr <= urr_cap and 0 <= free.dac <= dac_cap:
        return free, free, free
    # A limited URR changes the assessments that MR accrues on, so MR is solved again around it.
    urr = _within(free.urr, urr_cap)
    around = _given_mr(position, ratios, max(ratios.benefit * (past.ta - urr) - _past_cm(position), 0.0))
    limited = Balances(around.dac, _within(around.urr, urr_cap), around.mr)
    return free, limited, Balances(_within(limited.dac, dac_cap), limited.urr, limited.mr)


def ratios(position: Position) -> Ratios:
    """Lifetime ratios, on the chosen base or else on the next one whose lifetime total is positive."""
    total = position.total
    _require_sense(position, total)
    base = _amortization_base(position, total)
    dac_base = position.on_base(total - position.written_off, base) if base else 0.0
    return Ratios(
        expense=(total.de - position.written_off.de) / dac_base if dac_base > 0 else 0.0,
        revenue=total.dr / position.on_base(total, base) if base else 0.0,
        benefit=total.cm / total.ta if position.mortality_reserve and total.ta > 0 else 0.0,
        base=base,
        amortizes_dac=dac_base > 0,
    )


def _require_sense(position: Position, total: Amounts) -> None:
    if not all(map(math.isfinite, total)):
        raise TrueupError("A position must hold finite numbers.")
    never_negative = {"deferrable expenses": total.de, "deferrable revenue": total.dr}
    if not position.has_carried_mr:
        never_negative["death benefits"] = total.cm
    for name, amount in never_negative.items():
        if amount < -HALF_A_CENT:
            raise TrueupError(f"The lifetime total of {name} is negative ({amount:,.2f}). Check its sign.")


def _amortization_base(position: Position, total: Amounts) -> Base | None:
    """With negative gross profits, FAS 97 paragraph 22 turns to gross revenues or to the insurance in force.

    This decides that by the lifetime total. negative_profits.py decides it year by year.
    """
    for base in _BASES[_BASES.index(position.amortize_on) :]:
        if position.on_base(total, base) > 0:
            return base
    return None


def solve(position: Position, ratios: Ratios) -> Balances:
    """The balances at these ratios with no floor or cap: two linear equations in URR and MR.

    URR = A(DR) - rk * (A(GP) - MR)
    MR  = b * (A(TA) - URR) - A(CM)
    """
    urr_without_mr = _given_mr(position, ratios, 0.0).urr
    feedback = ratios.revenue * ratios.benefit if ratios.base == "gross_profits" else 0.0
    mr = (ratios.benefit * (position.accumulated.ta - urr_without_mr) - _past_cm(position)) / (1 + feedback)
    return _given_mr(position, ratios, mr)


def floored_over_time(position: Position, ratios: Ratios) -> dict[str, Floats]:
    """Each balance, at least zero, for a position whose past has an array of dates in each of its amounts."""
    mr = np.maximum(np.atleast_1d(solve(position, ratios).mr), 0.0)
    balances = _given_mr(position, ratios, cast(float, mr))
    return {name: np.maximum(amounts, 0.0) for name, amounts in vars(balances).items()}


def net_assets_over_time(position: Position, ratios: Ratios) -> Floats:
    """The net asset that `value_at` gives, within every floor and cap, for the same kind of position."""
    past = position.accumulated
    urr_cap = np.maximum(past.dr, 0.0) if ratios.base else 0.0
    dac_cap = np.maximum(past.de - position.written_off.de, 0.0) if ratios.amortizes_dac else 0.0
    urr = np.clip(solve(position, ratios).urr, 0.0, urr_cap)
    mr = np.maximum(ratios.benefit * (past.ta - urr) - _past_cm(position), 0.0)
    around = _given_mr(position, ratios, mr)
    net_assets: Floats = np.clip(around.dac, 0.0, dac_cap) - np.clip(around.urr, 0.0, urr_cap) - mr
    return net_assets


def _given_mr(position: Position, ratios: Ratios, mr: float) -> Balances:
    """DAC and URR: what has been deferred, less the ratio's share of the base so far."""
    past = position.accumulated
    written_off = position.written_off
    if ratios.base is None:
        return Balances(past.de - written_off.de, past.dr, mr)
    # Final gross profits are the tentative ones less what went into MR. The other bases ignore MR.
    earned = position.on_base(past, ratios.base) - (mr if ratios.base == "gross_profits" else 0.0)
    dac = past.de - written_off.de - ratios.expense * (earned - position.on_base(written_off, ratios.base))
    return Balances(dac, past.dr - ratios.revenue * earned, mr)


def _past_cm(position: Position) -> float:
    return position.accumulated.cm if position.mortality_reserve else 0.0


def _largest(balances: Balances) -> float:
    return max(abs(balances.dac), abs(balances.urr), abs(balances.mr))


def _within(balance: float, cap: float) -> float:
    return min(max(balance, 0.0), cap)
