"""What the real-world scenarios make of each cohort's future: its benefit ratio, and its corridor."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from transforms.accounting.loss_recognition import HALF_A_CENT
from transforms.fas97.valuation import value
from transforms.interest import Interest
from transforms.lines import INDEX, Floats
from transforms.measures import NOTHING, Measures
from transforms.model.plans import Plans
from transforms.position import Position
from transforms.scenarios.sets import Scenarios
from transforms.stochastic.corridor import Corridor, corridors, solve_returns

if TYPE_CHECKING:
    import pandas as pd

    from transforms.stochastic.runs import Runs

SCENARIO_BENEFITS, CORRIDOR_RETURN = "scenario_benefits", "corridor_return"
A_BENEFIT = Measures(gp=-1.0, cm=1.0)


@dataclass(frozen=True)
class Asked:
    """A cohort that uses the scenarios. `past` is its position with no future, at the period's end.

    `carried_dac` is what the last close's ratios make of that past. A first close has none.
    """

    past: Position
    scenario_benefit_ratio: bool
    percentiles: tuple[float, float] | None
    group: str
    carried_dac: float | None


@dataclass(frozen=True)
class Outcome:
    """`benefits` brings the best estimate's benefit ratio to the scenarios' one, as a present value.

    With a corridor, `benefits_before` is the same at the last close's return, `change` is what going to
    `equity_return` adds to the future, and `reached` is the DAC that
    results. `deterministic` is the DAC at the products' own equity return.
    """

    benefits: float = 0.0
    benefit_ratio: float | None = None
    corridor: Corridor | None = None
    equity_return: float | None = None
    change: Measures = NOTHING
    group: str = ""
    benefits_before: float = 0.0
    reached: float = 0.0
    deterministic: float = 0.0

    @property
    def catch_up(self) -> float:
        moved = self.reached - self.corridor.carried_dac if self.corridor else 0.0
        return moved if abs(moved) >= HALF_A_CENT else 0.0


@dataclass(frozen=True)
class _Cohort:
    past: Position
    ratio: float | None

    def benefits(self, future: Measures) -> float:
        total = self.past.accumulated + future
        return 0.0 if self.ratio is None or total.ta <= 0 else self.ratio * total.ta - total.cm

    def future(self, projected: Measures) -> Measures:
        return projected + A_BENEFIT * self.benefits(projected)

    def dac(self, projected: Measures) -> float:
        """Nothing can be carried against a future that leaves no profit to amortize on."""
        valuation = value(self.past.moved(present=self.future(projected)))
        return valuation.dac if valuation.ratios.base == self.past.amortize_on else 0.0


def work_out(
    asked: Mapping[str, Asked], policies: "pd.DataFrame", basis: Plans, scenarios: Scenarios, runs: "Runs"
) -> tuple[dict[str, Outcome], dict[str, Floats]]:
    """With each corridor group's unlocked DAC, by scenario. Every cohort asked for must have policies."""
    projected, values = (
        runs.best_estimate(policies, basis),
        runs.values(policies, basis, dict.fromkeys(asked, scenarios)),
    )
    cohorts, outcomes, groups = {}, {}, defaultdict(list)
    for name, own in asked.items():
        total = own.past.accumulated + Measures(*scenarios.mean(values[name]))
        ratio = total.cm / total.ta if own.scenario_benefit_ratio and total.ta > 0 else None
        cohorts[name] = _Cohort(own.past, ratio)
        outcomes[name] = Outcome(before := cohorts[name].benefits(projected[name]), ratio, benefits_before=before)
        if own.percentiles:
            groups[own.group, own.percentiles].append(name)

    def dac(name: str, row: Floats) -> float:
        return cohorts[name].dac(Measures(*row.tolist()))

    shares, distributions = dict[str, Corridor](), {}
    for (group, percentiles), names in groups.items():
        distributions[group] = np.array([[dac(name, row) for row in values[name]] for name in names]).sum(axis=0)
        carried = {n: cohorts[n].dac(projected[n]) if (held := asked[n].carried_dac) is None else held for n in names}
        shares |= corridors(carried, distributions[group], scenarios, percentiles)

    terms, policies = runs.projector.terms, policies[policies["cohort"].isin(list(shares))]
    own_returns = replace(runs.projector, terms={name: replace(own, equity_return=None) for name, own in terms.items()})
    baseline, months = replace(runs, projector=own_returns).best_estimate(policies, basis), runs.months(policies) + 1
    moving = {n: own.target for n, own in shares.items() if abs(cohorts[n].dac(projected[n]) - own.target) >= 1e-4}
    solved = solve_returns(
        moving,
        {name: terms[name].equity_return or 0.07 for name in moving},
        lambda tried: runs.values(policies, basis, {name: Scenarios.level(own, months) for name, own in tried.items()}),
        dac,
    )
    for name, corridor in shares.items():
        cohort, (level, row) = cohorts[name], solved.get(name, (terms[name].equity_return, projected[name]))
        after = Measures(*map(float, row))
        outcomes[name] = replace(
            outcomes[name],
            benefits=cohort.benefits(after),
            corridor=corridor,
            group=asked[name].group,
            equity_return=level,
            change=cohort.future(after) - cohort.future(projected[name]),
            reached=value(cohort.past.moved(present=cohort.future(after))).dac,
            deterministic=cohort.dac(baseline[name]),
        )
    return outcomes, distributions


def with_benefits(projection: Floats, benefits: float, interest: Interest) -> tuple[Floats, float]:
    """Spread a present value of death benefits over the periods after the next, by the volume that starts each.

    Gives what it will be worth a period on, too. The coming period's expected claims stay as they are.
    """
    shares = np.concatenate([[0.0], projection[:-1, INDEX["in_force"]]])[: len(projection)]
    later = shares.any()
    shares = shares if later else np.ones(len(projection)) * (np.arange(len(projection)) == 0)
    flows = projection.copy()
    flows[:, INDEX["death_benefits"]] += (
        shares * benefits / ((shares * interest.timed_discounts(len(shares))[1]).sum() or 1)
    )
    return flows, benefits * interest.growth * bool(later)
