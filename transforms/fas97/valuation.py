"""DAC, URR and MR, solved together, with their floors and caps."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import get_args

from transforms.errors import TrueupError
from transforms.position import Base, Position


@dataclass(frozen=True)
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


@dataclass(frozen=True)
class Balances:
    dac: float
    urr: float
    mr: float

    @property
    def net_asset(self) -> float:
        return self.dac - self.urr - self.mr

    def __sub__(self, other: "Balances") -> "Balances":
        return Balances(self.dac - other.dac, self.urr - other.urr, self.mr - other.mr)


@dataclass(frozen=True)
class Valuation(Balances):
    """The balances as carried. `constraints` holds what each floor or cap that binds added to them."""

    ratios: Ratios
    constraints: Mapping[str, Balances]


def value(position: Position) -> Valuation:
    """Value ten numbers (Malerich 2008, with the constraints that the paper leaves out).

    >>> from transforms.position import Amounts
    >>> valuation = value(Position(
    ...     accumulated=Amounts(gp=23_721, ta=56_657, cm=11_004, de=40_120, dr=12_676),
    ...     present=Amounts(gp=19_029, ta=115_346, cm=68_366, de=3_265, dr=12_406),
    ... ))
    >>> round(valuation.dac), round(valuation.urr), round(valuation.mr)
    (28596, 6013, 12365)
    """
    return value_at(position, ratios(position))


def value_at(position: Position, k: Ratios) -> Valuation:
    """The balances that the position's past gives at these ratios, within their floors and caps."""
    past = position.accumulated
    urr_cap = max(past.dr, 0.0) if k.base else 0.0
    dac_cap = max(past.de - position.written_off.de, 0.0) if k.amortizes_dac else 0.0

    free = solve(position, k)
    floored = _given_mr(position, k, max(free.mr, 0.0))
    # A limited URR changes the assessments that MR accrues on, so MR is solved again around it.
    urr = _within(free.urr, urr_cap)
    around = _given_mr(position, k, max(k.benefit * (past.ta - urr) - _past_cm(position), 0.0))
    limited = Balances(around.dac, _within(around.urr, urr_cap), around.mr)
    carried = Balances(_within(limited.dac, dac_cap), limited.urr, limited.mr)

    steps = {
        "mr_floor": floored - free,
        "urr_floor" if limited.urr > floored.urr else "urr_cap": limited - floored,
        "dac_floor" if carried.dac > limited.dac else "dac_cap": carried - limited,
    }
    noise = 1e-13 * max(abs(x) for x in (past.gp, past.ta, past.cm, past.de, past.dr))
    binding = {name: b for name, b in steps.items() if max(abs(b.dac), abs(b.urr), abs(b.mr)) > noise}
    return Valuation(carried.dac, carried.urr, carried.mr, k, binding)


def ratios(position: Position) -> Ratios:
    """Lifetime ratios, on the chosen base or else on the next one whose lifetime total is positive."""
    total = position.total
    if not all(math.isfinite(x) for x in total):
        raise TrueupError("A position must hold finite numbers.")
    for name, amount in ("deferrable expenses", total.de), ("deferrable revenue", total.dr):
        if amount < -0.005:
            raise TrueupError(f"The lifetime total of {name} is negative ({amount:,.2f}). Check its sign.")
    if total.cm < -0.005:
        raise TrueupError(f"The lifetime total of death benefits is negative ({total.cm:,.2f}). Check its sign.")

    bases: tuple[Base, ...] = get_args(Base)
    base = next((b for b in bases[bases.index(position.amortize_on) :] if total.of(b) > 0), None)
    dac_base = _dac_base(position, base)
    return Ratios(
        expense=(total.de - position.written_off.de) / dac_base if dac_base > 0 else 0.0,
        revenue=total.dr / total.of(base) if base else 0.0,
        benefit=total.cm / total.ta if position.mortality_reserve and total.ta > 0 else 0.0,
        base=base,
        amortizes_dac=dac_base > 0,
    )


def solve(position: Position, k: Ratios) -> Balances:
    """The balances at these ratios with no floor or cap: two linear equations in URR and MR.

    URR = A(DR) - rk * (A(GP) - MR)
    MR  = b * (A(TA) - URR) - A(CM)
    """
    urr_without_mr = _given_mr(position, k, 0.0).urr
    feedback = k.revenue * k.benefit if k.base == "gross_profits" else 0.0
    mr = (k.benefit * (position.accumulated.ta - urr_without_mr) - _past_cm(position)) / (1 + feedback)
    return _given_mr(position, k, mr)


def _given_mr(position: Position, k: Ratios, mr: float) -> Balances:
    past, written_off = position.accumulated, position.written_off
    if k.base is None:
        return Balances(past.de - written_off.de, past.dr, mr)
    # Final gross profits are the tentative ones less what went into MR. The other bases ignore MR.
    earned = past.of(k.base) - (mr if k.base == "gross_profits" else 0.0)
    dac = past.de - written_off.de - k.expense * (earned - written_off.of(k.base))
    return Balances(dac, past.dr - k.revenue * earned, mr)


def _dac_base(position: Position, base: Base | None) -> float:
    return (position.total - position.written_off).of(base) if base else 0.0


def _past_cm(position: Position) -> float:
    return position.accumulated.cm if position.mortality_reserve else 0.0


def _within(balance: float, cap: float) -> float:
    return min(max(balance, 0.0), cap)
