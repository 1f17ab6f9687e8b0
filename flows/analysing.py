"""The value step's account of itself: earnings by source, and the effect of each assumption change."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

from checks.controls.evidence import BASIS
from transforms.cohort import CohortFlows, CohortState
from transforms.fas97.closing import ClosedCohort, opening_position
from transforms.fas97.earnings import earnings, first_earnings, future_profits
from transforms.fas97.unlocking import effects
from transforms.lines import amounts
from warehouse import outputs, records, sql
from warehouse.workspace import Workspace


def write_earnings(
    workspace: Workspace,
    db: sql.Connection,
    out: Path,
    flows: Mapping[str, CohortFlows],
    prior: Mapping[str, CohortState],
    closed: Mapping[str, ClosedCohort],
) -> None:
    now, products = f"period = '{workspace.period}'", records.products(db, workspace.settings)
    earned, expected, projected = (
        _earned_rates(db, source) for source in (f"actuals WHERE {now}", f"prior.cash_flows WHERE {now}", "cash_flows")
    )
    original = dict(db.execute(f"SELECT cohort, profit FROM prior.original_profits WHERE {now}").fetchall())
    rows, sources, originals = [], [], []
    for cohort, own in closed.items():
        interest = own.state.terms.interest
        actual, hoped = (interest.for_a_period(next(iter(rates[cohort]), None)) for rates in (earned, expected))
        if cohort in prior:
            found = earnings(prior[cohort], own.trued_up, own.state, actual, hoped)
        else:
            found = first_earnings(opening_position(own.state, None), own.state, own.write_down, actual)
            original[cohort] = found.projected_profit
            profits = future_profits(
                own.state, flows[cohort].projection, list(map(interest.for_a_period, projected[cohort]))
            )
            originals += [
                {"cohort": cohort, "period": str(workspace.period + n), "profit": p} for n, p in enumerate(profits, 1)
            ]
        key = {"cohort": cohort, "basis": BASIS, "product": products[cohort], **vars(found)}
        first = original.get(cohort, 0.0)
        rows.append({**key, **found.parts, "original_profit": first, "past_experience": found.projected_profit - first})
        sources.append({**key, **found.by_source})
    outputs.write_rows(db, out, "earnings", rows)
    outputs.write_rows(db, out, "earnings_by_source", sources)
    outputs.write_rows(
        db, out, "original_profits", originals, also=f"FROM prior.original_profits WHERE period > '{workspace.period}'"
    )


def write_unlocking(
    db: sql.Connection, out: Path, prior: Mapping[str, CohortState], closed: Mapping[str, ClosedCohort]
) -> None:
    changes = records.basis_changes(db)
    rows = (
        {"cohort": cohort, "basis": BASIS, **asdict(effect)}
        for cohort, own in closed.items()
        if cohort in prior
        for effect in effects(own.trued_up, changes[cohort], own.unlocked)
    )
    outputs.write_rows(db, out, "unlocking", rows)
    declared = (
        {"cohort": cohort, "change": change.name, **vars(change), "gross_profits": amounts(change.present).gp}
        for cohort, own in records.declared_changes(db).items()
        for change in own
    )
    outputs.write_rows(db, out, "declared_changes", declared)


def _earned_rates(db: sql.Connection, source: str) -> defaultdict[str, list[float | None]]:
    return defaultdict(
        list, db.execute(f"SELECT cohort, list(earned_rate ORDER BY period) FROM {source} GROUP BY 1").fetchall()
    )
