"""What a shock would do to earnings: by the marginal rates, and by revaluing the ten numbers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from transforms.cohort import CohortState
from transforms.errors import TrueupError
from transforms.fas97.estimate import valuable
from transforms.fas97.loss_recognition import recognize_losses
from transforms.fas97.marginal import MarginalRates, marginal_rates
from transforms.fas97.valuation import Valuation, value
from transforms.lines import INDEX, Floats, amounts, by_line
from transforms.position import ZERO, Amounts, Position
from transforms.projection.basis import Plan

When = Literal["assumption", "variance"]

# The lines that each shock moves. A shock that is an amount goes into the first.
_LINES = {
    "mortality": ("death_benefits",),
    "lapse": ("surrender_charges",),
    "expense": ("maintenance_expenses",),
    "spread": ("investment_income", "interest_credited"),
    "defaults": ("asset_defaults",),
    "volume": (),
}
SHOCKS = tuple(_LINES)


@dataclass(frozen=True)
class Shock:
    """A share of what is expected, or else an amount of money."""

    kind: str
    size: float
    is_share: bool = True

    @classmethod
    def parse(cls, kind: str, text: str) -> "Shock":
        found = re.fullmatch(r"([+-]?(?:\d{1,15}\.?\d*|\.\d+))\s*(%?)", text.strip())
        if (
            not found
            or (not found[2] and kind in ("lapse", "volume"))
            or (found[2] and not -100 <= float(found[1]) <= 10_000)
        ):
            amount = "" if kind in ("lapse", "volume") else ", or as an amount like 5000"
            raise TrueupError(f"Give the {kind} shock as a share from -100% up, like 10%{amount}. '{text}' is neither.")
        return cls(kind, float(found[1]) / (100 if found[2] else 1), bool(found[2]))

    def __str__(self) -> str:
        return f"{self.kind} {self.size * 100:+g}%" if self.is_share else f"{self.kind} {self.size:+,.2f}"


@dataclass(frozen=True, eq=False)
class Subject:
    """A closed cohort, with what had been expected of the period and its projection from there."""

    state: CohortState
    expected: Floats
    projection: Floats


@dataclass(frozen=True)
class Answer:
    """The effect on earnings: `direct` before any offset, and then after it, both ways."""

    cohort: str
    direct: float
    marginal: float
    exact: float
    warning: str | None


Changes = Mapping[str, tuple[Amounts, Amounts]]
"""By cohort: the change in A(), and in P()."""


def shocked(subjects: Mapping[str, Subject], shocks: Sequence[Shock], when: When) -> Changes:
    """As in Malerich's examples, a variance falls on the valuation date."""
    past, future = dict.fromkeys(subjects, ZERO), dict.fromkeys(subjects, ZERO)
    for shock in shocks:
        lines = _LINES[shock.kind]
        bases = {
            cohort: (own.expected if when == "variance" else own.state.present) * by_line(**dict.fromkeys(lines, 1))
            for cohort, own in subjects.items()
        }
        for cohort, own in subjects.items():
            if shock.kind == "volume":
                future[cohort] += amounts(own.state.present) * shock.size
            elif shock.kind == "lapse" and when == "assumption":
                future[cohort] += _with_more_lapses(own, shock.size)
            else:
                moved = (
                    bases[cohort] * shock.size
                    if shock.is_share
                    else by_line(**{lines[0]: shock.size * _share(cohort, bases, shock)})
                )
                (past if when == "variance" else future)[cohort] += amounts(moved)
                if shock.kind == "lapse" and (in_force := own.state.actual[INDEX["in_force"]]):
                    future[cohort] -= amounts(own.state.present) * min(
                        own.expected[INDEX["lapses"]] * shock.size / in_force, 1
                    )
    return {cohort: (past[cohort], future[cohort]) for cohort in subjects}


def answers(states: Mapping[str, CohortState], changes: Changes) -> list[Answer]:
    """`states` has the whole book, since loss recognition is by group. Any cohort that it reaches is answered for."""
    before = {cohort: state.position for cohort, state in states.items()}
    after = {
        cohort: valuable(position.moved(*changes.get(cohort, (ZERO, ZERO)))) for cohort, position in before.items()
    }
    losses = recognize_losses(after, {cohort: state.terms.loss_group for cohort, state in states.items()})
    found = []
    for cohort, state in states.items():
        loss = losses[cohort].write_down + losses[cohort].premium_deficiency - state.premium_deficiency
        if cohort in changes or abs(loss) >= 0.005:
            past, future = changes.get(cohort, (ZERO, ZERO))
            (was, rates), now = _unshocked(before[cohort]), value(after[cohort])
            crossed = sorted(was.constraints.keys() ^ now.constraints.keys())
            reached = [
                f"the {balance.upper()} {limit}" for balance, _, limit in (name.partition("_") for name in crossed)
            ]
            reached += ["loss recognition"] * (loss >= 0.005) + ["another amortization base"] * (
                was.ratios.base != now.ratios.base
            )
            marginal = past.gp + rates.effect(past, future)
            exact = past.gp + now.net_asset - was.net_asset - loss
            found.append(
                Answer(
                    cohort, past.gp + future.gp, marginal, exact, f"reaches {', '.join(reached)}" if reached else None
                )
            )
    return found


def shocked_plan(plan: Plan, shock: Shock) -> Plan:
    """The same shock to the assumptions, for a full projection."""
    factor, keys = 1 + shock.size, plan.keys

    def scaled(key: str, most: float = np.inf) -> Plan:
        given = keys[key]
        scale = (
            {years: min(rate * factor, most) for years, rate in given.items()}
            if isinstance(given, dict)
            else min(given * factor, most)
        )
        return plan.changed(**{key: scale})

    if shock.kind == "spread":
        spread = keys["earned_rate"] - max(keys["credited_rate"], keys["guaranteed_rate"])
        return plan.changed(earned_rate=keys["earned_rate"] + shock.size * spread)
    if shock.kind == "expense":
        return scaled("expense_per_policy").adopting("expense_share_of_premium", scaled("expense_share_of_premium"))
    return (
        scaled("lapse", 1)
        if shock.kind == "lapse"
        else scaled({"mortality": "mortality_multiplier", "defaults": "default_rate"}[shock.kind])
    )


def rates_over_life(subject: Subject) -> list[tuple[int, MarginalRates]]:
    """The marginal rates now and at each later year, by the number of periods on, if all goes as projected."""
    state, interest, found = subject.state, subject.state.terms.interest, []
    accumulated, step = state.accumulated, interest.periods_a_year
    for periods in range(0, len(subject.projection), step):
        written_off = state.written_off * interest.growth**periods
        position: Position = state.terms.position(
            accumulated, interest.present_value(subject.projection[periods:]), written_off
        )
        found.append((periods, marginal_rates(position)))
        accumulated = interest.accumulate(accumulated, subject.projection[periods : periods + step])
    return found


def alone(state: CohortState) -> CohortState:
    """Without loss recognition, to show a curve's own shape."""
    return replace(state, terms=replace(state.terms, loss_group=None), premium_deficiency=0.0)


@lru_cache(maxsize=4096)
def _unshocked(position: Position) -> tuple[Valuation, MarginalRates]:
    """The same for every shock in a table."""
    return value(position), marginal_rates(position)


def _share(cohort: str, bases: Mapping[str, Floats], shock: Shock) -> float:
    sizes = {name: abs(amounts(base).gp) for name, base in bases.items()}
    if len(sizes) > 1 and not sum(sizes.values()):
        raise TrueupError(f"No cohort has any {shock.kind} to share that amount by. Name one cohort.")
    return sizes[cohort] / sum(sizes.values()) if len(sizes) > 1 else 1.0


def _with_more_lapses(subject: Subject, share: float) -> Amounts:
    """Thin the stored cash flows by the extra lapses, each of which pays its surrender charge."""
    flows = subject.projection
    lapses, staying = flows[:, INDEX["lapses"]], flows[:, INDEX["in_force"]]
    kept = np.clip(1 - share * np.divide(lapses, staying, out=np.zeros(len(flows)), where=staying > 0), 0, None)
    thinned = flows * np.concatenate([[1.0], np.cumprod(kept)])[:-1, None] * (1 + by_line(surrender_charges=share))
    return amounts(subject.state.terms.interest.present_value(thinned - flows))
