"""The roll-forward of market risk benefits (ASC 944-40-55-13K), from valuations that each change one thing.

The opening and closing balances are of every contract. In a large cohort the valuations between them are of a sample,
whose weights give it the cohort's opening and closing balances.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from transforms.estimate.stages import as_expected, with_actual_returns
from transforms.ldti.market_risk import LOCKED, Market, known_amounts, value_contracts
from transforms.lines import Floats
from transforms.model.frames import counts, optional_numbers, rows_by
from transforms.scenarios.sets import Scenarios
from transforms.stochastic.runs import Runs
from transforms.stochastic.sampling import Sample, SamplingError, draw, is_worth_sampling, unexplained


@dataclass(frozen=True)
class CohortPeriod:
    """A cohort's opening `mrb`, and the guaranteed benefits that it expected to pay in the period and did pay.

    `annuitizations` is the part of those that passed to payout annuities, as their funds ran out.
    """

    opening: float
    expected_benefits: float
    benefits: float
    annuitizations: float = 0.0


def markets_in_turn(last: Market, at_current_rates: Scenarios, current: Market) -> dict[str, Market]:
    """From the last close's market to the current one. Each is named for the item that it brings up to date.

    `at_current_rates` are the last close's scenario settings and volatilities, fitted to the current curve.
    """
    return {
        "interest_rates": replace(last, scenarios=at_current_rates),
        "volatility": replace(last, scenarios=current.scenarios),
        "assumption_changes": current,
    }


def roll_forward(
    began: pd.DataFrame,
    valued: pd.DataFrame,
    cohorts: Mapping[str, CohortPeriod],
    last_market: Market,
    markets: Mapping[str, Market],
    runs: Runs,
    sample_size: int = 0,
) -> tuple[dict[str, dict[str, float]], list[SamplingError]]:
    """Each cohort's items, and the errors of those that are from a sample.

    The contracts that `began` the period are rolled records, and those that end it `valued`. Both have any
    `last_mrb`. The contracts are brought up to date first, in the last close's market, and then the `markets_in_turn`.
    """
    staying = began[began["survival"] > 0]
    all_continuing = valued[valued["was_valued"]]
    samples = _samples(staying, all_continuing, sample_size)
    staying = _weighted(staying, samples)
    continuing = _weighted(all_continuing, samples)
    *_, current_market = markets.values()

    def by_cohort(contracts: pd.DataFrame, amounts: "pd.Series[float]") -> Floats:
        rows = rows_by(contracts["cohort"])
        return np.array([amounts.to_numpy()[rows[cohort]].sum() if cohort in rows else 0.0 for cohort in cohorts])

    # Each contract's value at the last close, and then after each item.
    values = {"opening": continuing["last_mrb"].set_axis(continuing["policy_id"])}

    def total(item: str, contracts: pd.DataFrame, amounts: "pd.Series[float]") -> Floats:
        values[item] = amounts.set_axis(contracts["policy_id"])
        return by_cohort(contracts, amounts * contracts["weight"])

    def with_expected_survivors(item: str, records: pd.DataFrame) -> Floats:
        contracts = records.assign(**staying[[name for name in LOCKED if name in staying]])
        return total(item, staying, value_contracts(contracts, last_market, runs)["mrb"] * staying["survival"])

    def with_actual_survivors(item: str, market: Market) -> Floats:
        if market != current_market:
            return total(item, continuing, value_contracts(continuing, market, runs)["mrb"])
        total(item, continuing, continuing["mrb"])
        return by_cohort(all_continuing, all_continuing["mrb"])

    opening = np.array([period.opening for period in cohorts.values()])
    expected_benefits = np.array([period.expected_benefits for period in cohorts.values()])
    benefits = np.array([period.benefits for period in cohorts.values()])
    short_rate = last_market.scenarios.mean(last_market.scenarios["short_rate"][:, 0])
    interest = opening * ((1 + short_rate) ** (runs.projector.period.months / 12) - 1)
    annuitizations = np.array([period.annuitizations for period in cohorts.values()])
    charges = optional_numbers(began, "asset_charges", 0.0) + optional_numbers(began, "guarantee_charges", 0.0)
    fees_collected = by_cohort(began, began["attributed_fee"] * charges * counts(began))
    as_was_expected = with_expected_survivors("passage_of_time", as_expected(staying))
    after_returns = with_expected_survivors("equity_markets", with_actual_returns(staying))
    value = with_actual_survivors("policyholder_behavior", last_market)
    items = {
        "opening": opening,
        "issuances": by_cohort(valued, valued["mrb"] * ~valued["was_valued"]),
        "interest": interest,
        "fees_collected": fees_collected,
        "benefits": annuitizations - benefits,
        **({"annuitizations": -annuitizations} if annuitizations.any() else {}),
        "passage_of_time": as_was_expected - (opening + interest + fees_collected - expected_benefits),
        "equity_markets": after_returns - as_was_expected,
        "policyholder_behavior": value - after_returns + benefits - expected_benefits,
    }
    previous_market = last_market
    for item, market in markets.items():
        is_unchanged = replace(market, spread=previous_market.spread) == previous_market
        new_value = value if is_unchanged else with_actual_survivors(item, market)
        items[item] = new_value - value
        value = new_value
        previous_market = market
    items["closing"] = by_cohort(valued, valued["mrb"])

    rollforwards = {}
    for place, cohort in enumerate(cohorts):
        rollforwards[cohort] = {item: float(amounts[place]) for item, amounts in items.items()}
    return rollforwards, list(_errors(samples, values))


class _Drawn(NamedTuple):
    """A cohort's sample, of the contracts with these ids. The cohort's others are all valued."""

    ids: "pd.Index[str]"
    sample: Sample


def _samples(staying: pd.DataFrame, continuing: pd.DataFrame, size: int) -> dict[str, _Drawn]:
    """They are of the contracts that were in the cohort all through the period.

    One that something happened to has a change in value that its size does not explain, which raises its chance.
    """
    began_in = rows_by(staying["cohort"])
    samples = {}
    for cohort, rows in rows_by(continuing["cohort"]).items():
        if cohort not in began_in or not is_worth_sampling(len(rows), size):
            continue
        expected = staying[["policy_id", "survival", "next_fund"]].iloc[began_in[cohort]]
        contracts = continuing.iloc[rows].merge(expected, on="policy_id")
        if is_worth_sampling(len(contracts), size):
            known = known_amounts(contracts)
            benefits, attributed_fees, *_ = known.T
            change = (contracts["mrb"] - contracts["last_mrb"]).to_numpy()
            measures = [benefits + attributed_fees, unexplained(change, known)]
            # What was expected of a contract and did not happen is in two items, and so is not in its change.
            expected_to_end = (1 - contracts["survival"]) * contracts["last_mrb"]
            off_plan = (contracts["account_value"] - contracts["next_fund"]) * counts(contracts)
            sample = draw(np.column_stack([known, change, expected_to_end, off_plan]), measures, size)
            samples[cohort] = _Drawn(pd.Index(contracts["policy_id"]), sample)
    return samples


def _weighted(contracts: pd.DataFrame, samples: Mapping[str, _Drawn]) -> pd.DataFrame:
    """Those that are to be valued, each with its `weight`."""
    weights = np.ones(len(contracts))
    for ids, sample in samples.values():
        of_each = np.zeros(len(ids))
        of_each[sample.rows] = sample.weights
        places = ids.get_indexer(pd.Index(contracts["policy_id"]))
        weights[places >= 0] = of_each[places[places >= 0]]
    return contracts.assign(weight=weights).iloc[np.flatnonzero(weights)]


def _errors(samples: Mapping[str, _Drawn], values: Mapping[str, "pd.Series[float]"]) -> Iterator[SamplingError]:
    for cohort, (ids, sample) in samples.items():
        chosen = ids[sample.rows]
        for earlier, item in pairwise(values):
            changes = values[item][chosen].to_numpy() - values[earlier][chosen].to_numpy()
            yield SamplingError(cohort, item, len(ids), len(chosen), sample.standard_error(changes))


def first_roll_forward(contracts: pd.DataFrame, closing: float) -> dict[str, float]:
    """A cohort's first valuation has no earlier one to move from. Its older contracts open at their closing value."""
    issued = float((contracts["mrb"] * ~contracts["is_older"]).sum())
    return {"opening": closing - issued, "issuances": issued, "closing": closing}
