"""The control step: run every control, and write what they found."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from checks.controls import accumulation, booked, changes, experience, ldti, marginal, recoverability, scenarios
from checks.controls.decrements import decrements
from checks.controls.evidence import Evidence, gather
from checks.controls.exceptions import Cause, Item, Raised, write_exceptions
from transforms.position import Amounts
from warehouse import outputs, schema
from warehouse.findings import counted, located
from warehouse.workspace import Workspace


def run_controls(workspace: Workspace, out: Path) -> None:
    with workspace.tables() as db:
        books = gather(workspace, db)
        compared = experience.comparisons(books)
        # In the order that a reviewer should read them: those that name a fault before those that hint at one.
        controls = (
            *marginal.deviations(books),
            *map(booked.booked_balances, books),
            _data_warnings(books[0]),
            changes.changed_files(books[0]),
            *map(changes.outgrown_approval, books),
            *map(ldti.changed_carryovers, books),
            *map(ldti.run_off, books),
            *map(ldti.current_rates, books),
            *map(scenarios.corridors, books),
            *map(scenarios.market_risk_benefits, books),
            experience.outside_bands(compared),
            *map(recoverability.recognized_losses, books),
            *map(recoverability.amortization_bases, books),
            *map(ldti.unreserved_losses, books),
            *map(accumulation.across_cohorts, books),
            *map(accumulation.over_the_year, books),
        )
        raised = [e for control in controls for e in sorted(control, key=lambda e: -abs(e.amount or 0))]
        write_exceptions(db, out, workspace.period, sorted(raised, key=lambda e: e.status != "open"))
        outputs.write_rows(db, out, "actual_to_expected", ({**vars(c), "outcome": c.outcome} for c in compared))
        outputs.write_rows(db, out, "experience", decrements(books[0]))
        rows = [row for book in books for row in _marginal_control(book)]
        for table in "marginal_rates", "variances", "marginal_control", "rate_positions":
            outputs.write_rows(db, out, table, (row for name, row in rows if name == table))


def _data_warnings(evidence: Evidence) -> Iterator[Raised]:
    for finding in outputs.read_findings(evidence.db):
        if finding.rows:
            cause = (
                f"{finding.file} fails the check that {finding.rule} "
                f"({counted(len(finding.rows), 'failure')}; {located(finding.rows[0])})"
            )
            yield Raised("data", None, [Cause("data", cause, items=[Item(None, located(row)) for row in finding.rows])])


def _marginal_control(evidence: Evidence) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each row, after the name of its table."""
    drift = accumulation.unreported_drift(evidence)
    for cohort, valued in evidence.valued.items():
        key, estimate = {"cohort": cohort, "basis": evidence.basis}, evidence.estimates.get(cohort)
        position = estimate.expected_position if estimate else valued.carried.standing
        rates, working = estimate.rates if estimate else position.rates(), position.working
        yield "marginal_rates", dict.fromkeys(schema.published_results()["marginal_rates"], 0.0) | key | vars(rates)
        yield (
            "rate_positions",
            {
                **key,
                **vars(working),
                **_prefixed("a", working.accumulated),
                **_prefixed("p", working.present),
                "growth": valued.carried.deferral_growth,
                "profit_growth": valued.state.terms.interest.profit_growth,
            },
        )
        for variance in estimate.variances if estimate else ():
            yield "variances", key | vars(variance) | _prefixed("p", variance.present)
        yield (
            "marginal_control",
            {
                **key,
                "expected_amortization": estimate and estimate.expected,
                "estimated_amortization": estimate and estimate.estimated,
                "exact_amortization": estimate and estimate.exact,
                "actual_amortization": valued.amortization,
                "deviation": None if valued.estimated else estimate and valued.amortization - estimate.estimated,
                "threshold": valued.threshold,
                "outcome": marginal.outcome(evidence, cohort),
                "threshold_base": valued.threshold_base,
                "drift": drift[cohort],
            },
        )


def _prefixed(prefix: str, amounts: Amounts) -> dict[str, Any]:
    return {f"{prefix}_{name}": amount for name, amount in vars(amounts).items()}
