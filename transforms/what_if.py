"""What a shock would do to earnings: by the marginal rates, and by revaluing the ten numbers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from transforms.accounting.loss_recognition import recognize_losses
from transforms.accounting.protocols import ClosedCohort
from transforms.cohort import CohortState
from transforms.errors import TrueupError
from transforms.fas97.marginal import MarginalRates
from transforms.lines import INDEX, UNIT_LINES, Floats, amounts, by_line
from transforms.measures import NOTHING, Measures
from transforms.model.plans import Plan

When = Literal["assumption", "variance"]

# The lines that each shock moves. A shock that is an amount goes into the first.
_LINES = {
    "mortality": ("death_benefits", "policy_benefits"),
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

    closed_cohort: ClosedCohort
    expected: Floats
    projection: Floats

    @property
    def state(self) -> CohortState:
        return self.closed_cohort.state


@dataclass(frozen=True)
class Answer:
    """The effect on earnings: `direct` before any offset, and then after it, both ways."""

    cohort: str
    direct: float
    marginal: float
    exact: float
    warning: str | None


Changes = Mapping[str, tuple[Measures, Measures]]
"""By cohort: the change in A(), and in P()."""


def shocked(subjects: Mapping[str, Subject], shocks: Sequence[Shock], when: When) -> Changes:
    """As in Malerich's examples, a variance falls on the valuation date."""
    past, future = dict.fromkeys(subjects, NOTHING), dict.fromkeys(subjects, NOTHING)
    for shock in shocks:
        lines = _LINES[shock.kind]
        bases = {
            cohort: (own.expected if when == "variance" else own.state.present) * by_line(**dict.fromkeys(lines, 1))
            for cohort, own in subjects.items()
        }
        for cohort, own in subjects.items():
            if shock.kind == "volume":
                future[cohort] += own.closed_cohort.future * shock.size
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
                    future[cohort] -= own.closed_cohort.future * min(
                        own.expected[INDEX["lapses"]] * shock.size / in_force, 1
                    )
    return {cohort: (past[cohort], future[cohort]) for cohort in subjects}


def answers(cohorts: Mapping[str, ClosedCohort], changes: Changes, *, with_losses: bool = True) -> list[Answer]:
    """`cohorts` has the whole book, since loss recognition is by group. Any cohort that it reaches is answered for."""
    after = {cohort: own.position.moved(*changes.get(cohort, ())) for cohort, own in cohorts.items()}
    losses = recognize_losses(after, {cohort: own.state.terms.loss_group for cohort, own in cohorts.items()})
    found = []
    for cohort, own in cohorts.items():
        loss = (losses[cohort].write_down + losses[cohort].premium_deficiency - own.premium_deficiency) * with_losses
        if cohort in changes or abs(loss) >= 0.005:
            (past, future), was, now = changes.get(cohort, (NOTHING, NOTHING)), own.position, after[cohort]
            reached = [_in_words(limit) for limit in sorted(was.limits ^ now.limits)] + ["loss recognition"] * (
                loss >= 0.005
            )
            marginal = past.gp + was.rates(toward=now).effect(past, future)
            exact = past.gp + now.net_asset - was.net_asset - loss
            warning = f"reaches {', '.join(reached)}" if reached else None
            found.append(Answer(cohort, past.gp + future.gp, marginal, exact, warning))
    return found


def shocked_plan(plan: Plan, shock: Shock) -> Plan:
    """The same shock to the assumptions, for a full projection."""
    factor, keys = 1 + shock.size, plan.keys

    if shock.kind == "spread":
        spread = keys["earned_rate"] - max(keys["credited_rate"], keys["guaranteed_rate"])
        return plan.changed(earned_rate=keys["earned_rate"] + shock.size * spread)
    if shock.kind == "expense":
        return plan.scaled("expense_per_policy", factor).scaled("expense_share_of_premium", factor)
    if shock.kind == "lapse":
        return plan.scaled("lapse", factor, 1)
    return plan.scaled({"mortality": "mortality_multiplier", "defaults": "default_rate"}[shock.kind], factor)


def rates_over_life(subject: Subject) -> list[tuple[int, MarginalRates]]:
    """The marginal rates now and at each later year, by the number of periods on, if all goes as projected."""
    standings = [subject.closed_cohort.position, *subject.closed_cohort.ahead(subject.projection)]
    years = range(0, len(subject.projection), subject.state.terms.interest.periods_a_year)
    return [(periods, standings[periods].rates()) for periods in years]


def _in_words(limit: str) -> str:
    balance, _, kind = limit.partition("_")
    return {"amortization_base": "another amortization base", "ratio_cap": "the cap on the ratio"}.get(
        limit, f"the {balance.upper()} {kind}"
    )


def _share(cohort: str, bases: Mapping[str, Floats], shock: Shock) -> float:
    sizes = {name: abs(amounts(base).gp) for name, base in bases.items()}
    if len(sizes) > 1 and not sum(sizes.values()):
        raise TrueupError(f"No cohort has any {shock.kind} to share that amount by. Name one cohort.")
    return sizes[cohort] / sum(sizes.values()) if len(sizes) > 1 else 1.0


def _with_more_lapses(subject: Subject, share: float) -> Measures:
    """Thin the stored cash flows by the extra lapses, each of which pays its surrender charge."""
    flows = subject.projection
    lapses, staying = flows[:, INDEX["lapses"]], flows[:, INDEX["in_force"]]
    kept = np.clip(1 - share * np.divide(lapses, staying, out=np.zeros(len(flows)), where=staying > 0), 0, None)
    thinned = flows * np.concatenate([[1.0], np.cumprod(kept)])[:-1, None] * (1 + by_line(surrender_charges=share))
    thinned[:, [INDEX[line] for line, _ in UNIT_LINES.values()]] *= kept[:, None]
    return subject.closed_cohort.future_of(thinned) - subject.closed_cohort.future_of(flows)
