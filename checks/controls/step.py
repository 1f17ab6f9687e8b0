"""The control step: run every control, and write what they found."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from checks.controls import accumulation, booked, changes, experience, marginal, recoverability
from checks.controls.decrements import decrements
from checks.controls.evidence import BASIS, Evidence, gather
from checks.controls.exceptions import Cause, Item, Raised, write_exceptions
from transforms.fas97.marginal import fits_the_paper, marginal_rates
from transforms.fas97.valuation import value
from transforms.position import Amounts
from warehouse import outputs
from warehouse.findings import counted, located
from warehouse.workspace import Workspace


def run_controls(workspace: Workspace, out: Path) -> None:
    with workspace.tables() as db:
        evidence = gather(workspace, db)
        compared = experience.comparisons(evidence)
        # In the order that a reviewer should read them: those that name a fault before those that hint at one.
        controls = (
            marginal.deviations(evidence),
            booked.booked_balances(evidence),
            _data_warnings(evidence),
            changes.changed_files(evidence),
            changes.outgrown_approval(evidence),
            experience.outside_bands(compared),
            recoverability.recognized_losses(evidence),
            recoverability.amortization_bases(evidence),
            accumulation.across_cohorts(evidence),
            accumulation.over_the_year(evidence),
        )
        raised = [e for control in controls for e in sorted(control, key=lambda e: -abs(e.amount or 0))]
        write_exceptions(db, out, workspace.period, sorted(raised, key=lambda e: e.status != "open"))
        outputs.write_rows(db, out, "actual_to_expected", ({**vars(c), "outcome": c.outcome} for c in compared))
        outputs.write_rows(db, out, "experience", decrements(evidence))
        _write_marginal_control(evidence, out)


def _data_warnings(evidence: Evidence) -> Iterator[Raised]:
    for finding in outputs.read_findings(evidence.db):
        if finding.rows:
            cause = (
                f"{finding.file} fails the check that {finding.rule} "
                f"({counted(len(finding.rows), 'failure')}; {located(finding.rows[0])})"
            )
            yield Raised("data", None, [Cause("data", cause, items=[Item(None, located(row)) for row in finding.rows])])


def _write_marginal_control(evidence: Evidence, out: Path) -> None:
    rates, positions, variances, results = [], [], [], []
    drift = accumulation.unreported_drift(evidence)
    for cohort, valued in evidence.valued.items():
        key, estimate = {"cohort": cohort, "basis": BASIS}, evidence.known.estimates.get(cohort)
        position, interest = (
            estimate.expected_position if estimate else valued.state.position,
            valued.state.terms.interest,
        )
        rates.append(key | vars(estimate.rates if estimate else marginal_rates(position)))
        positions.append(
            {
                **key,
                **_prefixed("a", position.accumulated),
                **_prefixed("p", position.present),
                "mortality_reserve": position.mortality_reserve,
                "by_formula": fits_the_paper(position, value(position)),
                "growth": interest.growth,
                "profit_growth": interest.profit_growth,
            }
        )
        variances += [key | vars(v) | _prefixed("p", v.present) for v in (estimate.variances if estimate else ())]
        results.append(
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
            }
        )
    outputs.write_rows(evidence.db, out, "marginal_rates", rates)
    outputs.write_rows(evidence.db, out, "variances", variances)
    outputs.write_rows(evidence.db, out, "marginal_control", results)
    outputs.write_rows(evidence.db, out, "rate_positions", positions)


def _prefixed(prefix: str, amounts: Amounts) -> dict[str, Any]:
    return {f"{prefix}_{name}": amount for name, amount in vars(amounts).items()}
