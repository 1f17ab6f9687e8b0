"""The project step's work over scenarios: benefit ratios, corridors and market risk benefits."""

from collections.abc import Mapping
from dataclasses import asdict, replace

import pandas as pd

from flows.steps.project_last_close import Revalued, revalue
from transforms.ldti import market_risk, market_risk_movements
from transforms.ldti.market_risk import Market
from transforms.ldti.market_risk_movements import CohortPeriod
from transforms.lines import Floats, amounts
from transforms.model.frames import joined, rows_by
from transforms.projection.projector import Projector
from transforms.stochastic.outcomes import Outcome, with_benefits
from transforms.stochastic.sampling import SamplingError
from warehouse import sql
from warehouse.run import cohort_records, market_records, outputs, policy_batches
from warehouse.run.records import LAST_CLOSE
from warehouse.run.scenario_sets import REAL_WORLD, Needs
from warehouse.run.scenario_work import ScenarioWork, write_guarantees
from warehouse.run.setup import Setup
from warehouse.run.step_outputs import CashFlows


def over_scenarios(
    setup: Setup, db: sql.Connection, projector: Projector, needs: Needs, actuals: Mapping[str, Floats], out: CashFlows
) -> tuple[dict[str, Outcome], tuple[pd.DataFrame, Market] | None]:
    """Each cohort's outcome. Then any contracts with market risk benefits, as they were valued, and their market."""
    policies = joined(policy_batches.in_force(db, needs.all_cohorts))
    work = ScenarioWork(setup, db, setup.settings, projector.current, projector, needs, policies, actuals)
    outcomes, unlocked_dac = work.outcomes()
    if unlocked_dac:
        _write_corridors(work, outcomes, out)
        _write_unlocked_dac(work, unlocked_dac, out)
    last_close = revalue(setup)
    outputs.write_rows(db, out.scenario_continuity, last_close.figures)
    return outcomes, (_write_market_risk(work, last_close, out), work.market) if needs.market_risk else None


def with_scenario_benefits(
    db: sql.Connection,
    flows: Mapping[str, Floats],
    outcomes: Mapping[str, Outcome],
    projector: Projector,
    out: CashFlows,
) -> dict[str, Floats]:
    """Write the outcomes, and give their cohorts' projections with the benefits that the scenarios add."""
    projections = {}
    rows = []
    for cohort, outcome in outcomes.items():
        a_period_on = 0.0
        if cohort in flows:
            interest = projector.terms[cohort].interest
            projections[cohort], a_period_on = with_benefits(flows[cohort], outcome.benefits, interest)
        change = list(outcome.change) if outcome.corridor else None
        rows.append({**vars(outcome), "cohort": cohort, "next_benefits": a_period_on, "change": change})
    outputs.write_rows(db, out.scenario_outcomes, rows)
    return projections


def _write_corridors(work: ScenarioWork, outcomes: Mapping[str, Outcome], out: CashFlows) -> None:
    rows = []
    for cohort, members in rows_by(work.policies["cohort"]).items():
        outcome = outcomes.get(cohort)
        if not outcome or not outcome.corridor:
            continue
        assumed = work.plans[work.policies["product"].iloc[members[0]]].assumptions.equity_return
        lower, upper = work.settings.of(cohort).percentiles
        rows.append(
            {
                **asdict(outcome.corridor),
                "cohort": cohort,
                "corridor_group": outcome.group,
                "catch_up": outcome.catch_up,
                "equity_return": assumed if outcome.equity_return is None else outcome.equity_return,
                "deterministic": outcome.deterministic,
                "lower_percentile": lower,
                "upper_percentile": upper,
            }
        )
    outputs.write_rows(work.db, out.corridor, rows)


def _write_unlocked_dac(work: ScenarioWork, unlocked_dac: Mapping[str, Floats], out: CashFlows) -> None:
    scenarios = work.scenarios(REAL_WORLD)
    groups = (
        pd.DataFrame({"corridor_group": group, "scenario": scenarios.names, "weight": scenarios.weights, "dac": dac})
        for group, dac in unlocked_dac.items()
    )
    outputs.write_frame(work.db, out.unlocked_dac, pd.concat(groups))


def _write_market_risk(work: ScenarioWork, last_close: Revalued, out: CashFlows) -> pd.DataFrame:
    opening = last_close.market_risk
    outputs.write_rows(
        work.db, out.opening_market_risk, ({"cohort": name, **opening[name]._asdict()} for name in opening)
    )
    valued = work.valued_contracts()
    figures = market_risk.figures(valued, work.market, work.runs)
    margins, errors_of_margins = market_risk.risk_margins(valued, work.market, work.runs, work.setup.mrb_sample)
    balances = ({"cohort": name, **figures[name], "risk_margin": margins[name]} for name in figures)
    outputs.write_rows(work.db, out.market_risk_benefits, balances)
    write_guarantees(work.db, out, valued)
    if ceded := work.ceded_market_risk(valued, work.setup.treaties):
        rows_ceded = ({"cohort": cohort, "treaty": treaty, "amount": ceded[cohort, treaty]} for cohort, treaty in ceded)
        outputs.write_rows(work.db, out.ceded_market_risk, rows_ceded)

    rollforwards, errors = _roll_forwards(work, last_close, valued)
    by_cohort = sorted([*errors, *errors_of_margins], key=lambda error: error.cohort)
    outputs.write_rows(work.db, out.sampling_errors, (error._asdict() for error in by_cohort))
    for cohort, rows in rows_by(valued["cohort"]).items():
        if cohort not in rollforwards:
            rollforwards[cohort] = market_risk_movements.first_roll_forward(valued.iloc[rows], figures[cohort]["mrb"])
    movements = []
    for cohort, items in rollforwards.items():
        movements += [{"cohort": cohort, "item": item, "amount": amount} for item, amount in items.items()]
    outputs.write_rows(work.db, out.market_risk_movements, movements)
    return valued


def _roll_forwards(
    work: ScenarioWork, last_close: Revalued, valued: pd.DataFrame
) -> tuple[dict[str, dict[str, float]], list[SamplingError]]:
    """For the cohorts whose market risk benefits the last close valued."""
    db = work.db
    setup = work.setup
    opening = last_close.market_risk
    if not last_close.market:
        return {}, []
    last_states = cohort_records.states(db, work.settings, LAST_CLOSE)
    passed = market_records.passed_to_payouts(db)
    cohorts = {
        cohort: CohortPeriod(
            opening=balance.mrb,
            expected_benefits=amounts(last_states[cohort].next_flows).cm,
            benefits=amounts(work.actuals[cohort]).cm,
            annuitizations=passed.get(cohort, 0.0),
        )
        for cohort, balance in opening.items()
    }
    batches = policy_batches.rolled(db, setup)
    began = [batch[batch["was_in_force"] & batch["cohort"].isin(list(opening))] for batch in batches]
    last_market = replace(last_close.market, spread=work.market.spread)
    return market_risk_movements.roll_forward(
        work.with_earlier_terms(joined(began)),
        valued,
        cohorts,
        last_market,
        market_risk_movements.markets_in_turn(last_market, work.at_current_rates(), work.market),
        work.runs,
        setup.mrb_sample,
    )
