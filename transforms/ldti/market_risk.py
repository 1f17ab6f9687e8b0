"""Market risk benefits at fair value, by the attributed fee method (ASC 944-40-30-19C and 30-19D).

    market risk benefit = present value of the benefits - attributed fee * present value of the fees

This is the nonoption approach of 30-19D(a). A contract's guarantees are one benefit (30-19D(c)). Both present values
are means over risk-neutral scenarios, from the kernel of the contract's kind.

The fees are the product's `asset_charge` and `guarantee_charge`, and its charges on a guarantee's base. With
`attributed_fees = "all"` they are every fee and assessment collectible from the contract holder, which is the limit of
30-19C. An investment spread is never one.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from transforms.lines import Floats
from transforms.model.durations import months_elapsed
from transforms.model.frames import counts, rows_by
from transforms.model.own_credit import Spread, as_locked
from transforms.model.plans import Plans, with_margins
from transforms.periods import Period
from transforms.projection.accounts import guaranteed_benefits
from transforms.scenarios.sets import Scenarios
from transforms.stochastic import sampling
from transforms.stochastic.runs import Runs
from transforms.stochastic.sampling import SamplingError

LOCKED = ["attributed_fee", "credit_spread", "credit_curve"]
"""What a contract keeps from its issue. The last is empty unless own credit then varied by term."""


@dataclass(frozen=True)
class Market:
    """What a valuation rests on, besides the contracts. `spread` is the company's own credit spread."""

    plans: Plans
    scenarios: Scenarios
    spread: Spread


def attributed_fee_ratio(benefits: Floats, fees: Floats) -> Floats:
    """The share of each contract's fees that makes its benefit worth nothing at inception (ASC 944-40-30-19D(a)).

    It may not exceed the fees (30-19C), so a contract whose benefits are worth more begins with a liability. Nor can it
    be negative, since neither present value is. It is kept for the contract's life, as the column `attributed_fee`.

    >>> attributed_fee_ratio(benefits=np.array([30.0, 150.0, 5.0, 0.0]), fees=np.array([100.0, 100.0, 0.0, 0.0]))
    array([0.3, 1. , 1. , 0. ])
    """
    with_no_fees = np.where(benefits > 0, 1.0, 0.0)
    share: Floats = np.minimum(np.divide(benefits, fees, out=with_no_fees, where=fees > 0), 1.0)
    return share


@dataclass(frozen=True)
class TermsAtIssue:
    """What the company says was locked at issue: a fee by policy, and by cohort a fee and an own credit spread."""

    fee_of_policy: Mapping[str, float]
    fee_of_cohort: Mapping[str, float | None]
    spread_of_cohort: Mapping[str, float | None]


def with_earlier_terms(contracts: pd.DataFrame, locked: pd.DataFrame) -> pd.DataFrame:
    """Adds the `LOCKED` terms that an earlier close `locked`, and whether it `was_valued`."""
    terms = locked.set_index("policy_id").reindex(contracts["policy_id"]).set_axis(contracts.index)
    return contracts.assign(
        **terms.astype({"attributed_fee": float, "credit_spread": float}), was_valued=terms["credit_spread"].notna()
    )


def with_locked_terms(
    contracts: pd.DataFrame, at_issue: TermsAtIssue, period: Period, current_spread: Spread
) -> pd.DataFrame:
    """Complete the terms of contracts that come `with_earlier_terms`. Adds whether each `is_older` than the period.

    What an earlier close locked stands. A contract's first valuation takes the fee that the extract sent, or for an
    older contract its cohort's. A new contract with none is left without, and `value_contracts` solves for it.
    A fee that is given has been held between 0 and 1, by the extract's data checks or by the reading of book.toml.
    """
    is_older = contracts["issue_date"] < pd.Timestamp(period.start)

    def for_older_contracts(of_cohort: Mapping[str, float | None]) -> "pd.Series[float]":
        return contracts["cohort"].astype(object).map(of_cohort).astype(float).where(is_older)

    sent_fee = contracts["policy_id"].map(at_issue.fee_of_policy).astype(float)
    fee = contracts["attributed_fee"].fillna(sent_fee).fillna(for_older_contracts(at_issue.fee_of_cohort))
    spread = contracts["credit_spread"].fillna(for_older_contracts(at_issue.spread_of_cohort))
    level, curve = as_locked(current_spread)
    curves = np.where(spread.isna(), np.array(curve, object), contracts.get("credit_curve", np.array(None)))
    return contracts.assign(
        attributed_fee=fee, credit_spread=spread.fillna(level), credit_curve=curves, is_older=is_older
    )


def value_contracts(contracts: pd.DataFrame, market: Market, runs: Runs, *, margins: bool = True) -> pd.DataFrame:
    """Adds each contract's `benefits`, `fees`, `mrb` and `own_credit`, and its cohort's `standard_error`.

    `mrb` is at the `credit_spread` of the contract's issue. `own_credit` takes it to today's spread, and is the part
    that goes to other comprehensive income (ASC 944-40-35-8A).
    """
    plans = with_margins(market.plans) if margins else market.plans
    guarantees = runs.guarantees(contracts, plans, market.scenarios, market.spread)
    benefits, fees, current_benefits, current_fees = guarantees.by_contract
    locked_share = contracts["attributed_fee"].to_numpy(float)
    share = np.where(np.isnan(locked_share), attributed_fee_ratio(benefits, fees), locked_share)
    mrb = benefits - share * fees
    at_current_spread = current_benefits - share * current_fees

    errors = np.zeros(len(contracts))
    for cohort, rows in rows_by(contracts["cohort"]).items():
        cohort_share = (share * fees)[rows].sum() / (fees[rows].sum() or 1)
        scenario_benefits, scenario_fees, *_ = guarantees.by_scenario[cohort]
        errors[rows] = market.scenarios.standard_error(scenario_benefits - cohort_share * scenario_fees)
    return contracts.assign(
        attributed_fee=share,
        benefits=benefits,
        fees=fees,
        mrb=mrb,
        own_credit=at_current_spread - mrb,
        standard_error=errors,
    )


def known_amounts(valued: pd.DataFrame) -> Floats:
    """What a contract's value under other conditions follows from: its benefits, attributed fees, fees and fund."""
    fund = valued["account_value"].clip(lower=0) * counts(valued)
    return np.column_stack([valued["benefits"], valued["attributed_fee"] * valued["fees"], valued["fees"], fund])


def risk_margins(
    valued: pd.DataFrame, market: Market, runs: Runs, sample_size: int = 0, whole: Collection[str] = ()
) -> tuple[dict[str, float], list[SamplingError]]:
    """By cohort, what the margins add to its market risk benefit. A large one is sampled, unless it is `whole`."""
    cohorts = rows_by(valued["cohort"])
    if with_margins(market.plans) == market.plans:
        return dict.fromkeys(cohorts, 0.0), []
    known = known_amounts(valued)
    weights = np.ones(len(valued))
    samples = []
    for cohort, rows in sampling.strata(valued, sample_size, whole):
        benefits, attributed_fees, *_ = known[rows].T
        if sample := sampling.draw(benefits[:, None], known[rows, 1:], [benefits + attributed_fees], sample_size):
            samples.append((cohort, rows, sample))
            weights[rows] = 0.0
            weights[rows[sample.rows]] = sample.weights
    chosen = valued[weights != 0]
    margins = np.zeros(len(valued))
    margins[weights != 0] = chosen["mrb"] - value_contracts(chosen, market, runs, margins=False)["mrb"]
    errors = sampling.by_cohort(
        SamplingError(cohort, "risk_margin", len(rows), len(each.rows), each.standard_error(margins[rows[each.rows]]))
        for cohort, rows, each in samples
    )
    if rough := sampling.too_rough(errors, valued):
        return risk_margins(valued, market, runs, sample_size, {*whole, *rough})
    return {cohort: float((margins * weights)[rows].sum()) for cohort, rows in cohorts.items()}, errors


def figures(valued: pd.DataFrame, market: Market, runs: Runs) -> dict[str, dict[str, float]]:
    """By cohort, the balances and what is disclosed beside them (ASC 944-40-50-7B), but for the `risk_margins`."""
    month = runs.projector.period.last_month
    fund = valued["account_value"].clip(lower=0) * counts(valued)
    fair_value = valued["mrb"] + valued["own_credit"]
    promised = guaranteed_benefits(valued, market.plans, month) * counts(valued)
    by_contract = {
        **{name: valued[name] for name in ("mrb", "own_credit", "benefits", "fees")},
        "attributed_fees": valued["attributed_fee"] * valued["fees"],
        "assets": np.maximum(-fair_value, 0),
        "liabilities": np.maximum(fair_value, 0),
        "account_value": fund,
        "net_amount_at_risk": np.maximum(promised - fund, 0),
        "attained_age": fund * (valued["issue_age"] + months_elapsed(valued, month) // 12),
    }
    by_cohort = {}
    for cohort, rows in rows_by(valued["cohort"]).items():
        sums = {name: float(np.asarray(amounts)[rows].sum()) for name, amounts in by_contract.items()}
        sums["attained_age"] /= sums["account_value"] or 1  # It is weighted by account value.
        sums["standard_error"] = float(valued["standard_error"].iloc[rows[0]])
        by_cohort[cohort] = sums
    return by_cohort
