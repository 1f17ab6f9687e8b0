"""The project step's work over scenarios: benefit ratios, corridors and market risk benefits."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path

import pandas as pd

from transforms.ldti import market_risk
from transforms.ldti.market_risk import Market
from transforms.lines import Floats, amounts
from transforms.model.frames import rows_by
from transforms.projection.projector import Projector
from transforms.stochastic.outcomes import Outcome, with_benefits
from warehouse import sql
from warehouse.run import outputs, policy_batches, records, scenario_sets
from warehouse.run.scenario_sets import REAL_WORLD, RISK_NEUTRAL, Needs
from warehouse.run.stochastic import LAST_GUARANTEES, Stochastic, all_cohorts
from warehouse.run.workspace import Workspace


def over_scenarios(
    workspace: Workspace,
    db: sql.Connection,
    out: Path,
    projector: Projector,
    needs: Needs,
    actuals: Mapping[str, Floats],
) -> dict[str, Outcome]:
    batches = policy_batches.in_force(db, f"cohort IN {sql.texts(all_cohorts(needs))}")
    book = Stochastic(
        workspace,
        db,
        workspace.settings,
        projector.current,
        projector,
        needs,
        pd.concat(batches, ignore_index=True),
        actuals,
    )
    outcomes, distributions = book.outcomes()
    if distributions:
        _write_corridors(book, out, outcomes, distributions)
    if needs.market_risk:
        _write_market_risk(book, out)
    return outcomes


def write_outcomes(
    db: sql.Connection, out: Path, flows: Mapping[str, Floats], outcomes: Mapping[str, Outcome], projector: Projector
) -> dict[str, Floats]:
    """Gives the cohorts' projections, with the benefits that their scenarios add."""
    spread = {
        c: with_benefits(flows[c], own.benefits, projector.terms[c].interest)
        for c, own in outcomes.items()
        if c in flows
    }
    rows = (
        {
            **vars(own),
            "cohort": c,
            "next_benefits": spread[c][1] if c in spread else 0.0,
            "change": list(own.change) if own.corridor else None,
        }
        for c, own in outcomes.items()
    )
    outputs.write_rows(db, out, "scenario_outcomes", rows)
    return {cohort: projection for cohort, (projection, _) in spread.items()}


def _write_corridors(
    book: Stochastic, out: Path, outcomes: Mapping[str, Outcome], distributions: Mapping[str, Floats]
) -> None:
    rows, products = [], book.policies["product"]
    for cohort, members in rows_by(book.policies["cohort"]).items():
        if (own := outcomes.get(cohort)) and own.corridor:
            assumed = book.basis[products.iloc[members[0]]].assumptions.equity_return
            lower, upper = book.settings.of(cohort).percentiles
            rows.append(
                {
                    **asdict(own.corridor),
                    "cohort": cohort,
                    "corridor_group": own.group,
                    "catch_up": own.catch_up,
                    "equity_return": assumed if own.equity_return is None else own.equity_return,
                    "deterministic": own.deterministic,
                    "lower_percentile": lower,
                    "upper_percentile": upper,
                }
            )
    outputs.write_rows(book.db, out, "corridor", rows)
    scenarios = book.scenarios(REAL_WORLD)
    unlocked = (
        pd.DataFrame({"corridor_group": group, "scenario": scenarios.names, "weight": scenarios.weights, "dac": dac})
        for group, dac in distributions.items()
    )
    outputs.write_frame(book.db, out, "unlocked_dac", pd.concat(unlocked))


def _write_market_risk(book: Stochastic, out: Path) -> None:
    db, valued = book.db, book.valued_contracts()
    figures = market_risk.figures(valued, book.market, book.runs)
    outputs.write_rows(db, out, "market_risk_benefits", ({"cohort": cohort, **own} for cohort, own in figures.items()))
    # A contract that has ended keeps its row, since it may be reinstated.
    ended = (
        f"UNION ALL SELECT * REPLACE (0 AS mrb) FROM ({LAST_GUARANTEES}) ANTI JOIN frame USING (policy_id) ORDER BY 1"
    )
    kept = valued[["policy_id", "attributed_fee", "credit_spread", "mrb"]].assign(cohort=valued["cohort"].astype(str))
    outputs.write_frame(db, out, "guarantees", kept, ended)

    moved = _movements(book, valued)
    for cohort, rows in rows_by(valued["cohort"]).items():
        if cohort not in moved:  # There is no earlier value to move from.
            issued, closing = float((valued["mrb"] * ~valued["older"]).iloc[rows].sum()), figures[cohort]["mrb"]
            moved[cohort] = {"opening": closing - issued, "issuances": issued, "closing": closing}
    items = ({"cohort": c, "item": item, "amount": amount} for c, own in moved.items() for item, amount in own.items())
    outputs.write_rows(db, out, "market_risk_movements", items)


def _movements(book: Stochastic, valued: pd.DataFrame) -> dict[str, dict[str, float]]:
    db, workspace = book.db, book.workspace
    opening = dict(db.execute("SELECT cohort, mrb FROM prior.market_risk_benefits ORDER BY 1").fetchall())
    if not opening:
        return {}
    prior, actuals = records.states(db, book.settings, "prior"), book.actuals
    cohorts = {
        c: market_risk.Period(own, amounts(prior[c].next_flows).cm, amounts(actuals[c]).cm)
        for c, own in opening.items()
    }
    began = (
        own[own["was_in_force"] & own["cohort"].isin(list(opening))] for own in policy_batches.rolled(db, workspace)
    )
    now, was = book.market, scenario_sets.read(db, RISK_NEUTRAL, "prior")
    last = Market(records.last_plans(db, workspace), was, now.spread)
    layers = {
        "opening": last,
        "interest_rates": replace(last, scenarios=book.scenarios(RISK_NEUTRAL, workspace.prior_settings)),
        "volatility": replace(last, scenarios=now.scenarios),
        "assumption_changes": now,
    }
    return market_risk.movements(
        book.with_locked(pd.concat(began, ignore_index=True)), valued, cohorts, layers, book.runs
    )
