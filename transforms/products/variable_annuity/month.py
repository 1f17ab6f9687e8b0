"""A variable annuity's month: laying its contracts and scenarios out for the kernel, and reading what that gives."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from transforms.lines import Floats
from transforms.model.frames import Integers
from transforms.model.lanes import WIDTH
from transforms.model.layout import FACE, UNITS_EACH, Group, Layout
from transforms.model.own_credit import CreditDiscounts, Spread
from transforms.model.paths import Paths, along, in_lanes
from transforms.model.plans import Plan
from transforms.model.rates import Records, as_records, monthly_interest
from transforms.model.results import (
    GUARANTEE_ROWS,
    NO_FLOWS,
    PERIOD_ENDS,
    PRESENT_PERIOD_ENDS,
    VALUE_ROWS,
)
from transforms.model.schedules import YEARS
from transforms.periods import Period
from transforms.products.month import GuaranteeValues, Month, Outputs
from transforms.products.variable_annuity import kernel
from transforms.products.variable_annuity.terms import dynamic_lapses_of, has_death_guarantee, terms_of
from transforms.scenarios.sets import MAIN_INDEX, Scenarios


class VariableAnnuityMonth(Month):
    def lay_out(self, policies: pd.DataFrame, layout: Layout) -> Floats:
        """Unless the frame says otherwise, equity follows the scenario, and premiums are invested as the fund is."""
        equity = np.clip(policies["equity_value"].to_numpy(float), 0, layout.fund)
        contracts = np.zeros((kernel.CONTRACT_ROWS, len(policies)))
        contracts[kernel.EQUITY] = equity
        contracts[kernel.GUARANTEED] = policies["guaranteed_value"]
        contracts[kernel.OUTPERFORMANCE] = policies.get("outperformance", 1.0)
        contracts[kernel.UNITS] = layout.weights[UNITS_EACH]
        contracts[kernel.INTO_EQUITY] = policies.get("into_equity", equity / np.maximum(layout.fund, 1e-9))
        return contracts

    def project(self, layout: Layout, group: Group, months: Records, paths: Paths, detail: int, out: Outputs) -> None:
        (path,) = _in_lanes(paths, group.plan)
        flows = None if detail == NO_FLOWS else out.flows
        kernel.run_one_path(
            *_contracts_and_rates(layout, group), months, path, layout.period.months, flows, out.results, out.outlook
        )

    def values_by_scenario(self, layout: Layout, group: Group, scenarios: Scenarios) -> Floats:
        months = layout.months(group)
        blocks = _in_lanes(along(scenarios, group.plan, len(months)), group.plan)
        by_block = np.zeros((len(blocks), VALUE_ROWS, WIDTH))
        kernel.run_values(*_contracts_and_rates(layout, group), months, blocks, by_block)
        sums = _by_scenario(by_block, scenarios)
        interest = layout.terms[group.cohort].interest
        units = layout.units[group.order].sum()
        unit_periods = units + sums[PERIOD_ENDS]
        present_units = (units * interest.profit_growth + sums[PRESENT_PERIOD_ENDS]) / interest.growth
        return np.vstack([sums[:PERIOD_ENDS], np.full(len(scenarios), units), unit_periods, present_units]).T

    def value_guarantees(
        self, layout: Layout, group: Group, scenarios: Scenarios, locked: Floats, current: Spread, risk_neutral: bool
    ) -> GuaranteeValues:
        months = layout.months(group)
        credit = CreditDiscounts.of(locked, current, len(months))
        layout.rows_of(group)[kernel.LOCKED_ROW, group.order] = credit.locked_row
        paths = along(scenarios, group.plan, len(months), risk_neutral=risk_neutral)
        blocks = _in_lanes(paths, group.plan, paths.scenarios.discounts()[:, : len(months)])
        weights = np.pad(scenarios.weights, (0, -len(scenarios) % WIDTH)).reshape(-1, WIDTH)
        by_block = np.zeros((len(blocks), GUARANTEE_ROWS, WIDTH))
        means = np.zeros((GUARANTEE_ROWS, len(layout.life)))
        contracts = _contracts_and_rates(layout, group)
        kernel.run_guarantees(*contracts, months, blocks, weights, credit.rows, by_block, means)
        return GuaranteeValues(by_contract=means[:, group.order], by_scenario=_by_scenario(by_block, scenarios))

    def separate_account(self, layout: Layout, group: Group) -> Floats:
        equity: Floats = layout.rows_of(group)[kernel.EQUITY, group.order]
        return equity

    def invested_in(self, contracts: pd.DataFrame, plan: Plan) -> Mapping[str, Floats]:
        return {MAIN_INDEX: contracts["equity_value"].to_numpy(float)}

    def guaranteed_benefit(self, contracts: pd.DataFrame, plan: Plan, elapsed: Integers) -> Floats:
        """The larger of the death benefit and, until it falls due, the accumulation benefit."""
        on_death = contracts["face_amount"].to_numpy() * has_death_guarantee(plan)
        is_accumulating = elapsed < 12 * terms_of(plan).accumulation_years
        larger: Floats = np.maximum(on_death, contracts["guaranteed_value"].to_numpy() * is_accumulating)
        return larger

    def chance_of_lapse(self, layout: Layout, group: Group, fund: Floats, usual: Floats) -> Floats:
        """It falls as the larger guarantee rises above the fund, as in the kernel."""
        lapses = dynamic_lapses_of(group.plan)
        guarantee = np.maximum(layout.policies[FACE], layout.rows_of(group)[kernel.GUARANTEED])[group.order]
        beyond_threshold = np.maximum(guarantee / np.maximum(fund, 1e-9) - lapses.lapse_threshold, 0.0)
        multiple: Floats = np.maximum(1 - lapses.lapse_sensitivity * beyond_threshold, lapses.lapse_floor)
        return usual * multiple

    def top_ups(self, layout: Layout, group: Group, fund: Floats) -> Floats:
        return accumulation_top_ups(layout, group, layout.rows_of(group)[kernel.GUARANTEED, group.order], fund)

    def expected_record(self, rolled: pd.DataFrame) -> Mapping[str, Any]:
        return {
            "face_amount": rolled["opening_face_amount"] + rolled["next_face_change"],
            "equity_value": rolled["next_equity"],
            "guaranteed_value": rolled["next_guaranteed"],
        }

    def with_actual_returns(self, rolled: pd.DataFrame, expected: pd.DataFrame) -> Mapping[str, Any]:
        surprise = np.maximum(rolled["fund_returns"] - rolled["next_return"], -rolled["next_equity"])
        return {name: expected[name] + surprise for name in ("account_value", "equity_value")}

    def actual_investment(self, rolled: pd.DataFrame, period: Period) -> Mapping[str, Any]:
        """A contract that began the period is invested as it was then, and a new one as it is now."""
        was_in_force = rolled["was_in_force"]
        opening_share = rolled["opening_equity_value"] / rolled["opening_account_value"].clip(lower=1e-9)
        closing_share = rolled["equity_value"] / rolled["account_value"].clip(lower=0.01)
        return {
            "into_equity": opening_share.where(was_in_force, closing_share).clip(0, 1),
            "outperformance": np.where(was_in_force, _actual_growth(rolled, period), 1.0),
        }


def accumulation_top_ups(layout: Layout, group: Group, guaranteed: Floats, fund: Floats) -> Floats:
    """The accumulation benefit, for contracts whose waiting period ends in the coming one."""
    due = terms_of(group.plan).accumulation_years * 12
    elapsed = layout.elapsed[group.order]
    falls_due = (elapsed < due) & (due <= elapsed + layout.period.months)
    shortfall: Floats = np.maximum(guaranteed - fund, 0.0) * falls_due
    return shortfall


def _actual_growth(rolled: pd.DataFrame, period: Period) -> Floats:
    """What 1 in each contract's equity funds really became, a month."""
    returns = rolled["fund_returns"].to_numpy()
    invested = np.maximum(np.maximum(rolled["opening_equity_value"], rolled["equity_value"] - returns), 0.01)
    growth: Floats = np.maximum(1 + returns / invested, 0.0) ** (1 / period.months)
    return growth


def _contracts_and_rates(layout: Layout, group: Group) -> tuple[Any, ...]:
    """The arguments that all the kernel's entry points begin with."""
    terms = terms_of(group.plan)
    lapses = dynamic_lapses_of(group.plan)
    rates = group.rates
    attained_ages = rates.issue_ages[:, None] + np.arange(YEARS)
    guarantee_rises = (attained_ages < terms.guarantee_stop_age).astype(float)
    constants = as_records(
        defaults=rates.constants["defaults"],
        premium_tax=rates.constants["premium_tax"],
        least_credited=rates.constants["least_credited"],
        asset_charge=terms.asset_charge / 12,
        guarantee_charge=terms.guarantee_charge / 12,
        death_guarantee=has_death_guarantee(group.plan),
        roll_up=monthly_interest(terms.roll_up_rate),
        ratchet=terms.death_benefit == "ratchet",
        accumulation_months=terms.accumulation_years * 12,
        attributes_all_fees=terms.attributed_fees == "all",
        lapse_sensitivity=lapses.lapse_sensitivity,
        lapse_threshold=lapses.lapse_threshold,
        lapse_floor=lapses.lapse_floor,
    )
    contracts = layout.policies, layout.rows_of(group), layout.life, layout.elapsed, group.order
    return (*contracts, rates.by_life, guarantee_rises, rates.by_year, constants)


def _by_scenario(by_block: Floats, scenarios: Scenarios) -> Floats:
    """A kernel's sums, with a column a scenario."""
    return np.hstack(list(by_block))[:, : len(scenarios)]


def _in_lanes(paths: Paths, plan: Plan, discounts: Floats | None = None) -> Floats:
    growth = (1 + paths.equity_return) * (1 - plan.assumptions.fund_expense / 12)
    rows = {kernel.GROWTH: growth, kernel.CREDITED: paths.credited, kernel.EARNED: paths.earned}
    return in_lanes(rows if discounts is None else {**rows, kernel.DISCOUNT: discounts}, kernel.PATH_ROWS)
