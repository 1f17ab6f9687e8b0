"""The value step: each cohort's balances and their roll-forward, its earnings and its journal."""

from pathlib import Path

from checks.controls.evidence import BASIS
from flows.analysing import write_earnings, write_unlocking
from transforms.cohort import CohortFlows
from transforms.fas97 import valuation
from transforms.fas97.closing import ClosedCohort, close_cohorts
from transforms.journal import journal_entries
from transforms.lines import amounts
from warehouse import outputs, records
from warehouse.workspace import Workspace


def value(workspace: Workspace, out: Path) -> None:
    with workspace.tables() as db:
        prior = records.states(db, workspace.settings, "prior")
        history = records.flows(db, f"cohort_actuals WHERE period < '{workspace.period}'")
        actuals = records.vectors(db, f"cohort_actuals WHERE period = '{workspace.period}'")
        opening, unlocking = records.vectors(db, "opening"), records.vectors(db, "unlocked_lines")
        projections = records.flows(db, "cash_flows")
        flows = {
            cohort: CohortFlows(
                terms,
                prior[cohort].accumulated
                if cohort in prior
                else terms.interest.accumulate(opening[cohort], history[cohort]),
                actuals[cohort],
                projections[cohort],
                unlocking[cohort],
            )
            for cohort, terms in records.terms(db, workspace.settings).items()
        }
        closed = close_cohorts(flows, prior)

        records.write_states(db, out, {cohort: own.state for cohort, own in closed.items()})
        estimated = records.estimated(db)
        balances = ({**_balances(cohort, own), "estimated": cohort in estimated} for cohort, own in closed.items())
        outputs.write_rows(db, out, "balances", balances)
        write_earnings(workspace, db, out, flows, prior, closed)
        write_unlocking(db, out, prior, closed)
        items = (
            {"cohort": cohort, "basis": BASIS, "balance": balance, "item": item, "amount": amount}
            for cohort, own in closed.items()
            for balance, items in own.rollforward.items()
            for item, amount in items.items()
        )
        outputs.write_rows(db, out, "rollforward", items)
        entries = [(cohort, entry) for cohort, own in closed.items() for entry in journal_entries(own.rollforward)]
        accounts = workspace.settings.accounts.model_dump()
        lines = (
            {
                "entry": number,
                "cohort": cohort,
                "basis": BASIS,
                **vars(entry),
                **line._asdict(),
                "account": accounts[line.account],
            }
            for number, (cohort, entry) in enumerate(entries, 1)
            for line in entry.lines
        )
        outputs.write_rows(db, out, "journal", lines)


def _balances(cohort: str, closed: ClosedCohort) -> dict[str, object]:
    carried, actual = valuation.value(closed.state.position), amounts(closed.state.actual)
    return {
        "cohort": cohort,
        "basis": BASIS,
        "dac": carried.dac,
        "urr": carried.urr,
        "mr": carried.mr,
        "net_asset": carried.net_asset,
        "expense_ratio": carried.ratios.expense,
        "revenue_ratio": carried.ratios.revenue,
        "net_ratio": carried.ratios.net,
        "benefit_ratio": carried.ratios.benefit,
        "premium_deficiency": closed.state.premium_deficiency,
        "gross_profit": actual.gp,
        "assessments": actual.ta,
        "amortized_on": carried.ratios.base or "nothing",
    }
