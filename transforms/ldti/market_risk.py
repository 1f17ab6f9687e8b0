"""Market risk benefits (ASU 2018-12), by the attributed fee method. A contract's guarantees are one benefit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from transforms.estimate.stages import as_expected, with_actual_returns
from transforms.lines import Floats
from transforms.model.durations import months_elapsed
from transforms.model.frames import counts, rows_by
from transforms.model.plans import Plans
from transforms.projection.accounts import guaranteed_benefits
from transforms.scenarios.sets import Scenarios
from transforms.stochastic.runs import Runs


@dataclass(frozen=True)
class Market:
    """What a valuation rests on, besides the contracts. `spread` is the company's own credit spread."""

    basis: Plans
    scenarios: Scenarios
    spread: float


def value_contracts(contracts: pd.DataFrame, market: Market, runs: Runs, *, margins: bool = True) -> pd.DataFrame:
    """Adds each contract's `benefits`, `fees`, `mrb` and `own_credit`, and its cohort's `standard_error`.

    `mrb` is at the `credit_spread` of the contract's issue, and `own_credit` takes it to today's. A contract with no
    `attributed_fee` yet is given the share of its fees that pays for its benefits, up to all of them.
    """
    basis = with_margins(market.basis) if margins else market.basis
    found = runs.guarantees(contracts, basis, market.scenarios, market.spread)
    benefits, fees, current_benefits, current_fees = found.by_contract
    needed = np.minimum(np.divide(benefits, fees, out=(benefits > 0) * 1.0, where=fees > 0), 1.0)
    share = np.where(contracts["attributed_fee"].isna(), needed, contracts["attributed_fee"].to_numpy(float))
    errors = np.zeros(len(contracts))
    for cohort, rows in rows_by(contracts["cohort"]).items():
        overall, by_scenario = (share * fees)[rows].sum() / (fees[rows].sum() or 1), found.by_scenario[cohort]
        errors[rows] = market.scenarios.standard_error(by_scenario[0] - overall * by_scenario[1])
    mrb = benefits - share * fees
    credit = current_benefits - share * current_fees - mrb
    return contracts.assign(
        attributed_fee=share, benefits=benefits, fees=fees, mrb=mrb, own_credit=credit, standard_error=errors
    )


def with_margins(basis: Plans) -> Plans:
    """A risk margin is an adjustment to an assumption that no market shows."""
    return {
        name: plan.scaled("mortality_multiplier", 1 + assumed.mortality_margin).scaled(
            "lapse", 1 + assumed.lapse_margin, 1
        )
        for name, plan in basis.items()
        for assumed in [plan.assumptions]
    }


def figures(valued: pd.DataFrame, market: Market, runs: Runs) -> dict[str, dict[str, float]]:
    """By cohort, the balances and what is disclosed beside them (ASC 944-40-50-7B)."""
    plain = (
        valued if with_margins(market.basis) == market.basis else value_contracts(valued, market, runs, margins=False)
    )
    fund, whole = valued["account_value"].clip(lower=0) * counts(valued), valued["mrb"] + valued["own_credit"]
    elapsed = months_elapsed(valued, runs.projector.period.last_month)
    promised = guaranteed_benefits(valued, market.basis, runs.projector.period.last_month)
    each = {
        **{name: valued[name] for name in ("mrb", "own_credit", "benefits", "fees")},
        "attributed_fees": valued["attributed_fee"] * valued["fees"],
        "risk_margin": valued["mrb"] - plain["mrb"],
        "assets": np.maximum(-whole, 0),
        "liabilities": np.maximum(whole, 0),
        "account_value": fund,
        "net_amount_at_risk": np.maximum(promised * counts(valued) - fund, 0),
        "attained_age": fund * (valued["issue_age"] + elapsed // 12),
    }
    found = {}
    for cohort, rows in rows_by(valued["cohort"]).items():
        found[cohort] = sums = {name: float(np.asarray(own)[rows].sum()) for name, own in each.items()}
        sums["attained_age"] /= sums["account_value"] or 1
        sums["standard_error"] = float(valued["standard_error"].iloc[rows[0]])
    return found


@dataclass(frozen=True)
class Period:
    """A cohort's opening `mrb`, and the guaranteed benefits that it expected to pay in the period and did pay."""

    opening: float
    expected_benefits: float
    benefits: float


def movements(
    books: pd.DataFrame, valued: pd.DataFrame, cohorts: Mapping[str, Period], layers: Mapping[str, Market], runs: Runs
) -> dict[str, dict[str, float]]:
    """Each cohort's roll-forward, from runs that each change one thing (ASC 944-40-55-13K).

    `books` has the contracts that began the period. `valued` has those that end it, and says which are `known`.
    The first of `layers` is the last close's market, and each later one is named for what it brings up to date.
    """
    (_, market), *later = layers.items()
    staying, known = books[books["survival"] > 0], valued[valued["known"]]

    def summed(contracts: pd.DataFrame, amounts: "pd.Series[float]") -> Floats:
        rows = rows_by(contracts["cohort"])
        return np.array([amounts.to_numpy()[rows[cohort]].sum() if cohort in rows else 0.0 for cohort in cohorts])

    def were_it(records: pd.DataFrame) -> Floats:
        own = records.assign(**staying[["attributed_fee", "credit_spread"]])
        return summed(own, value_contracts(own, market, runs)["mrb"] * staying["survival"])

    def on(layer: Market) -> Floats:
        return summed(known, (known if layer == later[-1][1] else value_contracts(known, layer, runs))["mrb"])

    opening, expected, paid = np.array([list(vars(own).values()) for own in cohorts.values()]).reshape(-1, 3).T
    short_rate = market.scenarios.mean(market.scenarios["short_rate"][:, 0])
    interest = opening * ((1 + short_rate) ** (runs.projector.period.months / 12) - 1)
    collected = summed(books, books["attributed_fee"] * books["asset_charges"] * counts(books))
    aged, with_returns, so_far = were_it(as_expected(staying)), were_it(with_actual_returns(staying)), on(market)
    items = {
        "opening": opening,
        "issuances": summed(valued, valued["mrb"] * ~valued["known"]),
        "interest": interest,
        "fees_collected": collected,
        "benefits": -paid,
        "passage_of_time": aged - (opening + interest + collected - expected),
        "equity_markets": with_returns - aged,
        "policyholder_behavior": so_far - with_returns + paid - expected,
    }
    for name, layer in later:
        now = so_far if replace(layer, spread=market.spread) == market else on(layer)
        items[name], so_far, market = now - so_far, now, layer
    items["closing"] = summed(valued, valued["mrb"])
    return {cohort: {item: float(own[n]) for item, own in items.items()} for n, cohort in enumerate(cohorts)}
