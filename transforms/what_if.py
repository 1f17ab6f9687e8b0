"""What a shock would do to earnings: by the marginal rates, and by revaluing the ten numbers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from transforms.accounting.loss_recognition import recognize_losses, shortfalls, with_a_standing_liability
from transforms.accounting.marginal_rates import MarginalRates
from transforms.accounting.market_shocks import MARKET_SHOCKS, Sensitivities, is_far_beyond
from transforms.accounting.protocols import AccountingPosition, ClosedCohort
from transforms.balances import HALF_A_CENT
from transforms.cohort import CohortState
from transforms.errors import TrueupError
from transforms.fas97.cohort import Fas97Position
from transforms.lines import INDEX, UNIT_LINES, Floats, amounts, by_line
from transforms.measures import NOTHING, Measures
from transforms.model.plans import Plan
from transforms.quick_records import record
from transforms.reinsurance import estimate as ceded_estimate
from transforms.reinsurance.cession import Cession
from transforms.reinsurance.direct import Direct
from transforms.stochastic.holding import Edges, held_back
from transforms.voba.balance import Voba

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
_LINES_WITH_NO_FUND = {"mortality": ("death_benefits",), "lapse": ("policy_benefits",), "spread": ()}
SHOCKS = tuple(_LINES)
"""Those of a cohort's own experience. There are the `MARKET_SHOCKS` too."""
SHARES_ONLY = ("lapse", "volume", *MARKET_SHOCKS)
_DECREMENTS = {"mortality": "deaths", "lapse": "lapses"}
_MOST_POINTS = {"rates": 10, "volatility": 100}


@dataclass(frozen=True)
class Shock:
    """A share of what is expected, or else an amount of money. For rates and volatility, 1% is one point."""

    kind: str
    size: float
    is_share: bool = True

    @classmethod
    def parse(cls, kind: str, text: str) -> "Shock":
        match = re.fullmatch(r"([+-]?(?:\d{1,15}\.?\d*|\.\d+))\s*(%?)", text.strip())
        may_be_an_amount = kind not in SHARES_ONLY
        if match:
            number, percent_sign = match.groups()
            if kind in _MOST_POINTS and abs(float(number)) > _MOST_POINTS[kind]:
                raise TrueupError(
                    f"The {kind} shock is in points, and {text} is more than {_MOST_POINTS[kind]} of them."
                )
            if percent_sign and -100 <= float(number) <= 10_000:
                return cls(kind, float(number) / 100)
            if not percent_sign and may_be_an_amount:
                return cls(kind, float(number), is_share=False)
        if kind in _MOST_POINTS:
            raise TrueupError(f"Give the {kind} shock in points, with a % sign: 1% is one. '{text}' is not that.")
        or_amount = ", or as an amount like 5000" if may_be_an_amount else ""
        raise TrueupError(f"Give the {kind} shock as a share from -100% up, like 10%{or_amount}. '{text}' is neither.")

    def __str__(self) -> str:
        if self.kind in _MOST_POINTS:
            return f"{self.kind} {self.size * 100:+g} point{'s' * (abs(self.size) != 0.01)}"
        return f"{self.kind} {self.size * 100:+g}%" if self.is_share else f"{self.kind} {self.size:+,.2f}"


@dataclass(frozen=True, eq=False)
class Subject:
    """A closed cohort, with what had been expected of the period and its projection from there."""

    closed_cohort: ClosedCohort
    expected: Floats
    projection: Floats
    cessions: Mapping[str, Cession] = field(default_factory=dict)
    voba: Voba | None = None
    per_unit_of_shock: Mapping[str, Measures] = field(default_factory=dict)
    """For policies with no fund, what its close measured of a shock to mortality and to lapses."""
    sensitivities: Sensitivities = field(default_factory=Sensitivities)
    fair_values: Mapping[str, float] = field(default_factory=dict)
    """On its basis: any `mrb`, its `embedded_derivative`, and its `host` less the account values that they replace."""
    corridor: Edges | None = None

    @property
    def state(self) -> CohortState:
        return self.closed_cohort.state

    def through_treaties(self, past: Measures, future: Measures) -> float:
        """What a change adds to earnings through the cohort's treaties."""
        return (
            ceded_estimate.what_if(self.cessions, self.closed_cohort.position, past, future) if self.cessions else 0.0
        )

    def through_fair_values(self, shocks: Sequence[Shock], when: When) -> float:
        """What the shocks add to earnings through those balances. Each shock is taken alone."""
        more = 0.0
        for shock in shocks if self.fair_values else ():
            if shock.kind in MARKET_SHOCKS or (when == "assumption" and shock.is_share):
                more += sum(self.sensitivities.change(name, shock.kind, shock.size) for name in self.fair_values)
            if shock.kind == "volume":
                more += shock.size * sum(self.fair_values.values())
            elif when == "variance" and shock.is_share and shock.kind in _DECREMENTS:
                more -= _share_lost(self, _DECREMENTS[shock.kind], shock.size) * sum(self.fair_values.values())
        return -more

    def through_voba(self, past: Measures, future: Measures) -> float:
        """The same through the amortization of its VOBA, before any write-down."""
        if not self.voba:
            return 0.0
        position = self.closed_cohort.position
        after = self.voba.moved(past).balance(Direct.of(position.moved(past, future)))
        return after - self.voba.balance(Direct.of(position))


@record
class Answer:
    """The effect on earnings: `direct` before any offset, and then after it, both ways. All three are gross.

    The last two include what comes through `fair_values`, and what a `corridor` holds back.
    """

    cohort: str
    direct: float
    marginal: float
    exact: float
    warning: str | None
    ceded: float = 0.0
    fair_values: float = 0.0
    corridor: float = 0.0

    @property
    def net(self) -> float:
        return self.exact + self.ceded


Changes = Mapping[str, tuple[Measures, Measures]]
"""By cohort: the change in A(), and in P()."""


def shocked(subjects: Mapping[str, Subject], shocks: Sequence[Shock], when: When) -> Changes:
    """As in Malerich's examples, a variance falls on the valuation date."""
    past = dict.fromkeys(subjects, NOTHING)
    future = dict.fromkeys(subjects, NOTHING)
    for shock in shocks:
        if shock.kind in MARKET_SHOCKS:
            for cohort, subject in subjects.items() if shock.kind == "equity" else ():
                future[cohort] += subject.sensitivities.future(shock.size)
            continue
        bases = {cohort: _shocked_lines(subject, shock, when) for cohort, subject in subjects.items()}
        for cohort, subject in subjects.items():
            if shock.kind == "volume":
                future[cohort] += subject.closed_cohort.future * shock.size
            elif shock.is_share and when == "assumption" and shock.kind in subject.per_unit_of_shock:
                future[cohort] += subject.per_unit_of_shock[shock.kind] * shock.size
            elif shock.kind == "lapse" and when == "assumption":
                future[cohort] += _with_more_lapses(subject, shock.size)
            elif when == "assumption":
                future[cohort] += amounts(_change_in_lines(cohort, bases, shock))
            else:
                past[cohort] += amounts(_change_in_lines(cohort, bases, shock))
                if shock.kind == "lapse":
                    future[cohort] -= _lost_to(subject, "lapses", shock.size)
                elif shock.kind == "mortality" and shock.is_share and subject.per_unit_of_shock:
                    future[cohort] -= _lost_to(subject, "deaths", shock.size)
    return {cohort: (past[cohort], future[cohort]) for cohort in subjects}


def _shocked_lines(subject: Subject, shock: Shock, when: When) -> Floats:
    """The lines that the shock is a share of: the period's expected ones, or their present values."""
    lines = subject.expected if when == "variance" else subject.state.present
    moved = (_LINES | _LINES_WITH_NO_FUND if subject.per_unit_of_shock else _LINES)[shock.kind]
    if shock.kind == "lapse" and subject.per_unit_of_shock and not subject.expected[INDEX["lapses"]]:
        moved = ()
    return lines * by_line(**dict.fromkeys(moved, 1))


def _change_in_lines(cohort: str, bases: Mapping[str, Floats], shock: Shock) -> Floats:
    if shock.is_share:
        return bases[cohort] * shock.size
    first_line, *_ = _LINES[shock.kind]
    return by_line(**{first_line: shock.size * _share(cohort, bases, shock)})


def _lost_to(subject: Subject, decrement: str, share: float) -> Measures:
    """The future of the business that so many more deaths or lapses in the period would take."""
    return subject.closed_cohort.future * _share_lost(subject, decrement, share)


def _share_lost(subject: Subject, decrement: str, share: float) -> float:
    in_force = subject.state.actual[INDEX["in_force"]]
    return float(min(subject.expected[INDEX[decrement]] * share / in_force, 1)) if in_force else 0.0


def answers(cohorts: Mapping[str, ClosedCohort], changes: Changes, *, with_losses: bool = True) -> list[Answer]:
    """`cohorts` has the whole book, since loss recognition is by group. Any cohort that it reaches is answered for."""
    after = {name: cohort.position for name, cohort in cohorts.items()}
    after |= {
        name: after[name].moved(*change) for name, change in changes.items() if name in after and any(map(any, change))
    }
    set_aside = {name: cohorts[name].premium_deficiency for name in with_a_standing_liability(cohorts)}
    losses = recognize_losses(after, {name: cohort.loss_group for name, cohort in cohorts.items()}, set_aside)
    today = shortfalls(cohorts)
    answered = []
    for name, cohort in cohorts.items():
        loss = 0.0
        if with_losses:
            # What is locked in, or held for later losses, stands whatever the shock.
            stands = cohort.state.terms.locks_deficiency or cohort.premium_deficiency > today[name] + HALF_A_CENT
            deficiency = max(losses[name].premium_deficiency, cohort.premium_deficiency if stands else 0.0)
            loss = losses[name].write_down + deficiency - cohort.premium_deficiency
        if name in changes or abs(loss) >= HALF_A_CENT:
            past, future = changes.get(name, (NOTHING, NOTHING))
            answered.append(_answer(name, cohort.position, after[name], past, future, loss))
    return answered


def with_all_beside(
    subjects: Mapping[str, Subject], changes: Changes, fair_values: Mapping[str, float] = {}
) -> list[Answer]:
    """The `answers`, with VOBA, corridors and the effects through `fair_values` in earnings, and the treaties'."""
    answered = answers({name: subject.closed_cohort for name, subject in subjects.items()}, changes)
    for number, answer in enumerate(answered):
        subject = subjects[answer.cohort]
        if answer.cohort in changes and (subject.cessions or subject.voba):
            voba = subject.through_voba(*changes[answer.cohort])
            ceded = subject.through_treaties(*changes[answer.cohort])
            answered[number] = replace(answer, marginal=answer.marginal + voba, exact=answer.exact + voba, ceded=ceded)

    held = _held_by_corridors(subjects, changes)
    answered += [
        Answer(name, 0.0, 0.0, 0.0, None)
        for name in held
        if held[name] and name not in [each.cohort for each in answered]
    ]
    for number, answer in enumerate(answered):
        fair_value, corridor = fair_values.get(answer.cohort, 0.0), held.get(answer.cohort, 0.0)
        if fair_value or corridor:
            answer = replace(answer, fair_values=fair_value, corridor=corridor)
            more = fair_value + corridor
            answered[number] = replace(answer, marginal=answer.marginal + more, exact=answer.exact + more)
    return answered


def _held_by_corridors(subjects: Mapping[str, Subject], changes: Changes) -> dict[str, float]:
    edges = {}
    before = {}
    after = {}
    for name, subject in subjects.items():
        position = subject.closed_cohort.position
        if subject.corridor and isinstance(position, Fas97Position):
            edges[name] = subject.corridor
            before[name] = position.position
            after[name] = position.moved(*changes.get(name, ())).position
    return held_back(edges, before, after)


def doubts(subjects: Mapping[str, Subject], shocks: Sequence[Shock]) -> str:
    """What a reader should know of the effects through fair values."""
    if any(subject.fair_values and not subject.sensitivities.measured for subject in subjects.values()):
        return "An earlier release closed this period, and measured no shock to its market risk benefits. Use --full."
    if not any(subject.sensitivities.measured for subject in subjects.values()):
        return "Nothing here follows the market." if any(shock.kind in MARKET_SHOCKS for shock in shocks) else ""
    if any(is_far_beyond(shock.kind, shock.size) for shock in shocks):
        return "That is far beyond the shocks that the close measured. Use --full."
    return ""


def _answer(
    cohort: str, before: AccountingPosition, after: AccountingPosition, past: Measures, future: Measures, loss: float
) -> Answer:
    reached = [_in_words(limit) for limit in sorted(before.limits ^ after.limits)]
    if loss >= HALF_A_CENT:
        reached.append("loss recognition")
    return Answer(
        cohort,
        direct=past.gp + future.gp,
        marginal=past.gp + before.rates(toward=after).effect(past, future),
        exact=past.gp + after.net_asset - before.net_asset - loss,
        warning=f"reaches {', '.join(reached)}" if reached else None,
    )


def shocked_plan(plan: Plan, shock: Shock) -> Plan:
    """The same shock to the assumptions, for a full projection."""
    factor = 1 + shock.size
    keys = plan.keys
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
    positions = [subject.closed_cohort.position, *subject.closed_cohort.ahead(subject.projection)]
    years = range(0, len(subject.projection), subject.state.terms.interest.periods_a_year)
    return [(periods, positions[periods].rates()) for periods in years]


def _in_words(limit: str) -> str:
    if limit == "amortization_base":
        return "another amortization base"
    if limit == "ratio_cap":
        return "the cap on the ratio"
    balance, _, floor_or_cap = limit.partition("_")
    return f"the {balance.upper()} {floor_or_cap}"


def _share(cohort: str, bases: Mapping[str, Floats], shock: Shock) -> float:
    sizes = {name: abs(amounts(base).gp) for name, base in bases.items()}
    if len(sizes) > 1 and not sum(sizes.values()):
        raise TrueupError(f"No cohort has any {shock.kind} to share that amount by. Name one cohort.")
    return sizes[cohort] / sum(sizes.values()) if len(sizes) > 1 else 1.0


def _with_more_lapses(subject: Subject, share: float) -> Measures:
    """Thin the stored cash flows by the extra lapses, each of which pays its surrender charge."""
    flows = subject.projection
    if not flows[:, [INDEX["lapses"], INDEX["surrender_charges"]]].any():
        return NOTHING
    in_force = flows[:, INDEX["in_force"]]
    lapse_rates = np.divide(flows[:, INDEX["lapses"]], in_force, out=np.zeros(len(flows)), where=in_force > 0)
    staying = np.clip(1 - share * lapse_rates, 0, None)
    starting = np.concatenate([[1.0], np.cumprod(staying)])[:-1]
    thinned = flows * starting[:, None] * (1 + by_line(surrender_charges=share))
    thinned[:, [INDEX[lines.in_force] for lines in UNIT_LINES.values()]] *= staying[:, None]
    return subject.closed_cohort.future_of(thinned) - subject.closed_cohort.future_of(flows)
