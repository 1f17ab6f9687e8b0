"""The roll-forward of market risk benefits (ASC 944-40-55-13K), from valuations that each change one thing.

The opening and closing balances are of every contract. In a large cohort the valuations between them are of a sample,
whose weights give it the cohort's opening and closing balances. New assumptions may touch only a few contracts, so
their effect is measured on all those of the products that they change.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from transforms.estimate.stages import as_expected, with_actual_returns
from transforms.ldti.market_risk import LOCKED, Market, known_amounts, value_contracts
from transforms.lines import Floats
from transforms.model.frames import counts, optional_numbers, rows_by
from transforms.products.vocabulary import KIND_AMOUNTS
from transforms.scenarios.sets import Scenarios
from transforms.stochastic import sampling
from transforms.stochastic.runs import Runs
from transforms.stochastic.sampling import Sample, SamplingError

_NEAR = 0.01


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
    whole: Collection[str] = (),
) -> tuple[dict[str, dict[str, float]], list[SamplingError]]:
    """Each cohort's items, and the errors of those that are from a sample. No cohort that is to be `whole` has one.

    The contracts that `began` the period are rolled records, and those that end it `valued`. Both have any
    `last_mrb`. The contracts are brought up to date first, in the last close's market, and then the `markets_in_turn`.
    """
    staying = began[began["survival"] > 0]
    all_continuing = valued[valued["was_valued"]]
    *_, current_market = markets.values()
    on_last_plans = replace(current_market, plans=last_market.plans)
    of_them_all = [(current_market, all_continuing)]
    if on_last_plans != current_market:
        of_them_all.append((on_last_plans, _on_earlier_plans(all_continuing, current_market, on_last_plans, runs)))
    _, before_new_assumptions = of_them_all[-1]
    samples = _samples(staying, before_new_assumptions, sample_size, whole)
    staying = _weighted(staying, samples)
    continuing = _weighted(before_new_assumptions, samples)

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
        if market == on_last_plans:
            values[item] = continuing["mrb"].set_axis(continuing["policy_id"])
        for known_market, contracts in of_them_all:
            if market == known_market:
                return by_cohort(contracts, contracts["mrb"])
        return total(item, continuing, value_contracts(continuing, market, runs)["mrb"])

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

    errors = sampling.by_cohort(_errors(samples, values))
    if rough := sampling.too_rough(errors, valued):
        return roll_forward(began, valued, cohorts, last_market, markets, runs, sample_size, {*whole, *rough})
    rollforwards = {}
    for place, cohort in enumerate(cohorts):
        rollforwards[cohort] = {item: float(amounts[place]) for item, amounts in items.items()}
    return rollforwards, errors


def _on_earlier_plans(valued: pd.DataFrame, market: Market, earlier: Market, runs: Runs) -> pd.DataFrame:
    """The two markets differ only in their plans, so a contract keeps its values unless its own product has changed."""
    changed = [name for name, plan in market.plans.items() if earlier.plans.get(name) != plan]
    is_changed = valued["product"].isin(changed).to_numpy()
    if not is_changed.any():
        return valued
    both = pd.concat([valued[~is_changed], value_contracts(valued[is_changed], earlier, runs)])
    return both.iloc[np.argsort(np.argsort(is_changed, kind="stable"))]


class _Drawn(NamedTuple):
    """A sample of a cohort's contracts that have these ids."""

    cohort: str
    ids: "pd.Index[str]"
    sample: Sample


def _samples(staying: pd.DataFrame, continuing: pd.DataFrame, size: int, whole: Collection[str]) -> list[_Drawn]:
    """They are of the contracts that had their cohort and product all through the period. All others are valued.

    So are the largest of those that something happened to, up to `size` of them. A sample could miss so few, and
    then show no error. Among the rest, a change in value or fund that its size does not explain raises a contract's
    chance of being chosen.
    """
    keys = {"policy_id": str, "cohort": str, "product": str}
    after_returns = with_actual_returns(staying)
    expected = staying[[*keys, "survival", "next_fund"]].astype(keys)
    expected = expected.assign(
        after_returns=after_returns["account_value"], departure=_departures(staying, after_returns)
    )
    if "former_product" in staying:
        expected = expected[staying["former_product"].isna()]
    figures = ["mrb", "last_mrb", "account_value"]
    closing = continuing[[*keys, *figures]].astype(keys).assign(place=range(len(continuing)), count=counts(continuing))
    both = closing.merge(expected, on=list(keys))
    of_all = known_amounts(continuing)
    samples = []
    at_stake = both["departure"].to_numpy() * of_all[both["place"], :2].sum(axis=1)
    for cohort, rows in sampling.strata(both, size, whole):
        largest = rows[np.argsort(-at_stake[rows], kind="stable")[:size]]
        contracts = both.iloc[np.setdiff1d(rows, largest[at_stake[largest] > 0])]
        known = of_all[contracts["place"]]
        benefits, attributed_fees, *_ = known.T
        change = (contracts["mrb"] - contracts["last_mrb"]).to_numpy()
        # These tell the items apart, which a contract's whole change does not.
        expected_to_end = (1 - contracts["survival"]) * contracts["last_mrb"]
        returns = (contracts["after_returns"] - contracts["next_fund"]) * contracts["count"]
        funds = contracts[["account_value", "after_returns"]].to_numpy()
        share_off_plan = (funds[:, 0] - funds[:, 1]) / np.maximum(np.abs(funds).max(axis=1), 1.0)
        useful = np.column_stack([known, expected_to_end, returns, share_off_plan[:, None] * known[:, :2]])

        sizes = benefits + attributed_fees
        measures = [sizes, *(sampling.unexplained(amounts, known) for amounts in (change, share_off_plan * sizes))]
        if sample := sampling.draw(np.column_stack([contracts["mrb"], change]), useful, measures, size):
            samples.append(_Drawn(cohort, pd.Index(contracts["policy_id"]), sample))
    return samples


def _departures(rolled: pd.DataFrame, expected: pd.DataFrame) -> Floats:
    """The most that any of a contract's amounts is off what was expected, as a share. One that is near counts as 0."""
    most = np.zeros(len(rolled))
    for name in "account_value", "face_amount", "planned_premium", *KIND_AMOUNTS:
        if name in expected:
            amounts = np.array([rolled[name], expected[name]], float)
            most = np.fmax(most, np.abs(amounts[0] - amounts[1]) / np.maximum(np.abs(amounts).max(axis=0), 1.0))
    return np.where(most > _NEAR, most, 0.0)


def _weighted(contracts: pd.DataFrame, samples: Sequence[_Drawn]) -> pd.DataFrame:
    """Those that are to be valued, each with its `weight`."""
    weights = np.ones(len(contracts))
    for _, ids, sample in samples:
        of_each = np.zeros(len(ids))
        of_each[sample.rows] = sample.weights
        places = ids.get_indexer(pd.Index(contracts["policy_id"]))
        weights[places >= 0] = of_each[places[places >= 0]]
    return contracts.assign(weight=weights).iloc[np.flatnonzero(weights)]


def _errors(samples: Sequence[_Drawn], values: Mapping[str, "pd.Series[float]"]) -> Iterator[SamplingError]:
    for cohort, ids, sample in samples:
        chosen = ids[sample.rows]
        for earlier, item in pairwise(values):
            changes = values[item][chosen].to_numpy() - values[earlier][chosen].to_numpy()
            yield SamplingError(cohort, item, len(ids), len(chosen), sample.standard_error(changes))


def first_roll_forward(contracts: pd.DataFrame, closing: float) -> dict[str, float]:
    """A cohort's first valuation has no earlier one to move from. Its older contracts open at their closing value."""
    issued = float((contracts["mrb"] * ~contracts["is_older"]).sum())
    return {"opening": closing - issued, "issuances": issued, "closing": closing}
