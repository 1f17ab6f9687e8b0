"""A period's deaths and lapses: how far chance can move their cost, and their actual and expected numbers."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from transforms.lines import INDEX, Floats, by_line
from transforms.model.durations import months_elapsed
from transforms.model.frames import counts, optional_numbers
from transforms.model.layout import COUNT, FACE, REMAINING, Group, Layout
from transforms.model.plans import Plans
from transforms.periods import Period
from transforms.policies import GRACE
from transforms.products.listed import annuity_products, kind_of
from transforms.projection.accounts import at_stake
from transforms.projection.engine import month_of_kind

STUDIED = ("actual_count", "expected_count", "actual_amount", "expected_amount", "amount_variance")


@dataclass(frozen=True, eq=False)
class Chance:
    """For each line of a cohort, the variance of its period, and the most that one policy could bring."""

    variance: Floats = field(default_factory=by_line)
    largest: Floats = field(default_factory=by_line)

    def add_risk(self, line: str, probability: Floats, amount: Floats) -> None:
        """Each policy brings its amount with that probability, which is small."""
        amount = np.abs(amount)
        self.variance[INDEX[line]] += (probability * amount**2).sum()
        self.largest[INDEX[line]] = max(self.largest[INDEX[line]], amount.max())


def chance_and_study(layout: Layout, rolled: pd.DataFrame) -> tuple[dict[str, Chance], list[pd.DataFrame]]:
    """Each cohort's chance, and the experience study's rows, of policies as `layout` has them at the period's start."""
    chances: dict[str, Chance] = {}
    tables = []
    added_to_fund = rolled["premiums"].to_numpy() + optional_numbers(rolled, "fund_returns", 0.0)
    for group in layout.groups:
        if not len(group.order):
            continue
        month = month_of_kind(group)
        fund = np.maximum(layout.fund[group.order] + added_to_fund[group.order], 0.0)
        year = layout.elapsed[group.order] // 12
        death = _for_the_period(group.rates.by_life["death"][layout.life[group.order], year], layout.period)
        death = month.chance_of_death(layout, group, death)
        lapse = _for_the_period(group.rates.by_year["lapse"][year], layout.period)
        lapse = month.chance_of_lapse(layout, group, fund, lapse)

        # The policies that one row stands for end together.
        count = layout.weights[COUNT, group.order]
        stakes = at_stake(layout, group, fund, graded=False)
        top_ups = month.top_ups(layout, group, fund) * count
        chance = chances.setdefault(group.cohort, Chance())
        chance.variance[INDEX["policy_benefits"]] += ((death + lapse) * top_ups**2).sum()
        chance.add_risk("death_benefits", death, stakes.net_amount_at_risk * count)
        chance.add_risk("surrender_charges", lapse, np.minimum(stakes.surrender_charge, fund) * count)
        chance.add_risk("policy_benefits", lapse, stakes.surrender_benefit * count)
        chance.add_risk("policy_benefits", death, group.plan.keys["claim_expense"] * count)

        tables.append(_study(layout, group, rolled, "deaths", death))
        tables.append(_study(layout, group, rolled, "lapses", _with_forced_lapses(layout, group, rolled, lapse)))
    return chances, tables


def _for_the_period(monthly: Floats, period: Period) -> Floats:
    return 1 - (1 - monthly) ** period.months


def _with_forced_lapses(layout: Layout, group: Group, rolled: pd.DataFrame, voluntary: Floats) -> Floats:
    """So many of the policies in grace were expected to lapse too, and any whose fund was expected to run out."""
    in_grace = (rolled["opening_status"] == GRACE).to_numpy(bool)[group.order]
    lapse = np.where(in_grace, 1 - group.plan.assumptions.grace_recovery * (1 - voluntary), voluntary)
    was_to_end = rolled["survival"].to_numpy()[group.order] == 0
    matures_later = layout.policies[REMAINING, group.order] > layout.period.months
    return np.where(was_to_end & matures_later, 1.0, lapse)


def _study(layout: Layout, group: Group, rolled: pd.DataFrame, decrement: str, probability: Floats) -> pd.DataFrame:
    """A group's actual and expected deaths or lapses, by policy year."""
    count = layout.weights[COUNT, group.order]
    volume = layout.fund if kind_of(group.plan).is_annuity else layout.policies[FACE]
    if not kind_of(group.plan).has_fund:
        volume = rolled["opening_face_amount"].to_numpy()
    amount = volume[group.order] * count
    ended = (month_of_kind(group).deaths(rolled) if decrement == "deaths" else rolled["lapses"].to_numpy())[group.order]
    by_policy = {
        "actual_count": ended * count,
        "expected_count": probability * count,
        "actual_amount": ended * amount,
        "expected_amount": probability * amount,
        "amount_variance": probability * amount**2,
    }
    year = layout.elapsed[group.order] // 12
    years = np.unique(year)
    sums = {name: np.bincount(year, values)[years] for name, values in by_policy.items()}
    product = str(rolled["product"].iloc[group.order[0]])
    return pd.DataFrame({"product": product, "decrement": decrement, "policy_year": years + 1, **sums})


def reversals(rolled: pd.DataFrame, plans: Plans, period: Period) -> pd.DataFrame:
    """The study's rows for policies that had ended before: a death or lapse undone, or one that takes its place."""
    had_ended = ~rolled["was_in_force"] & rolled["known"] & rolled["product"].notna()
    tables = []
    for decrement in "deaths", "lapses":
        late = rolled[had_ended & (rolled[decrement] != 0)]
        is_annuity = late["product"].isin(annuity_products(plans))
        count = late[decrement].to_numpy() * counts(late)
        columns = {
            "product": late["product"].astype(str),
            "decrement": decrement,
            "policy_year": months_elapsed(late, (period - 1).last_month) // 12 + 1,
            **dict.fromkeys(STUDIED, 0.0),
            "actual_count": count,
            "actual_amount": count * late["face_amount"].mask(is_annuity, late["account_value"]),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables)
