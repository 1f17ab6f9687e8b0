"""Reconcile a policy feed: the extract to last period's and the transactions, and the ledger to the cohorts."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

from checks.data.period_data import PeriodData
from checks.figures import money
from transforms.model.durations import months_to_maturity
from transforms.model.frames import of_products
from transforms.model.schedules import MAX_AGE
from transforms.policies import DRIVERS, PREMIUMS_A_YEAR, RECORD
from transforms.products.coverage import describe, uncovered
from transforms.products.listed import without_a_fund
from warehouse import sql
from warehouse.findings import FailingRow, Finding, counted
from warehouse.named_sql import queries

_SQL = queries("checks.data", "policy_feed")
_ROUNDINGS_LISTED = 100

# A policy can be rescinded for two years, and may have been dated back or have taken a while to contest.
_YEARS_TO_UNDO_A_SALE = 3


def fresh_extract(data: PeriodData) -> Iterator[Finding]:
    """The reconciliations would refuse last period's extract too, policy by policy, without saying why."""
    if data.loaded("inforce", "transactions"):
        yield data.rule(
            "inforce",
            "the extract is this period's",
            "Ask for the extract at this period's end.",
            data.failing(_SQL["last_periods_extract"]),
        )


def policy_count(data: PeriodData) -> Iterator[Finding]:
    if not data.loaded("inforce", "transactions"):
        return
    yield data.rule(
        "inforce",
        "last period's policies + issues - terminations = this period's",
        "Send the missing policies, or the issue, reinstatement or termination that explains them. "
        "A new policy number is sent in policy_changes.csv, and a later payment on an ended policy as a withdrawal.",
        data.failing(_SQL["count_differs"]),
    )
    yield data.rule(
        "transactions",
        "a policy is issued once",
        "Give a new policy an id of its own. An old one comes back by a reinstatement.",
        data.failing(_SQL["issued_again"]),
    )
    yield data.rule(
        "transactions",
        "each transaction's policy is known",
        "Correct the policy id. For a policy that ended before any extract showed it, "
        "add a cohort column and name its cohort, or put it in the extract with the status terminated.",
        data.failing(_SQL["in_no_extract"]),
    )
    yield data.rule(
        "inforce",
        "a policy that arrives with its cohort has not just ended",
        "Take the policy out of the extract, or its termination out of the transactions.",
        data.failing(_SQL["arrives_ended"]),
    )
    yield data.rule(
        "transactions",
        f"a policy that is not taken, or whose issue is undone, is under {_YEARS_TO_UNDO_A_SALE} years old",
        "It is not counted as a lapse, and may be taken off the period's sales. Send a surrender or a lapse.",
        data.failing(_SQL["old_sale_undone"], years=_YEARS_TO_UNDO_A_SALE),
        "warning",
    )


def account_values(data: PeriodData) -> Iterator[Finding]:
    """Cents of rounding pass, so long as they neither grow in a policy nor add up across the book."""
    if not data.loaded("inforce", "transactions"):
        return
    control = data.workspace.settings.control
    data.run(_SQL["out_of_balance"], tolerance=Decimal(str(control.rounding_by_policy)))
    yield data.rule(
        "inforce",
        f"each account value rolls forward by its transactions, to within {money(control.rounding_by_policy, 2)}",
        "Correct the account value, or send the transactions that moved it. A termination takes all that is left.",
        data.failing(_SQL["beyond_rounding"]),
    )

    [(rounded, net, policies_in_force)] = data.rows(_SQL["rounding_in_all"])
    in_all = FailingRow(None, f"rounding in {counted(rounded, 'policy', 'policies')} adds up to {money(net, 2)}")
    limit = control.total_rounding(policies_in_force)
    yield data.rule(
        "inforce",
        f"the rounding in account values adds up to at most {money(limit, 2)}",
        "Differences in one direction are no rounding. Send what moved the funds, as an adjustment if need be.",
        [in_all] if abs(net) >= limit + 0.005 else [],
    )
    largest = [FailingRow(*row) for row in data.rows(_SQL["largest_roundings"], most=_ROUNDINGS_LISTED)]
    yield data.rule(
        "inforce",
        "no account value needed the tolerance for rounding",
        "The extract's values are used. Nothing need be done.",
        [in_all, *largest] if rounded else [],
        "note",
    )


def dates(data: PeriodData) -> Iterator[Finding]:
    """A past effective date is ordinary. But when most rows and most policies have one, the file may be an old one."""
    if not data.loaded("transactions"):
        return
    failing = []
    [(earlier, rows, first_line)] = data.rows(_SQL["rows_dated_earlier"])
    if earlier > rows / 2:
        [(share_of_policies,)] = data.rows(_SQL["share_of_policies_dated_earlier"])
        if share_of_policies > 0.5:
            detail = f"{earlier:,} of {rows:,} rows have a date before {data.workspace.period.start}"
            failing.append(FailingRow(first_line, detail))
    yield data.rule(
        "transactions",
        "most of the file is dated in this period",
        "The rows are counted in this period, since they are in its folder. Check that it is the right file.",
        failing,
        "warning",
    )


def ledger(data: PeriodData) -> Iterator[Finding]:
    if not data.loaded("inforce", "transactions", "ledger"):
        return
    yield data.rule(
        "ledger",
        "each amount can be given to cohorts",
        f"Give each row either a cohort of the policy feed or a driver ({', '.join(DRIVERS)}).",
        data.failing(_SQL["ledger_not_shared"]),
    )
    yield data.rule(
        "ledger",
        "funds have investment income",
        "Without it, gross profits are short by all that the funds earned.",
        data.failing(_SQL["no_investment_income"]),
        "warning",
    )


def projectable(data: PeriodData) -> Iterator[Finding]:
    """Policies that are alike in all that their rates depend on make a cell, which is judged once.

    Those with no fund have a check of their own.
    """
    if not data.loaded("inforce"):
        return
    plans = data.workspace.plans
    month = data.workspace.period.last_month
    variables = {
        "record_fields": sql.texts(RECORD),
        "products": sql.texts(name for name in plans if name not in without_a_fund(plans)),
        "premium_modes": sql.texts(PREMIUMS_A_YEAR),
        "oldest_issue_age": MAX_AGE - 1,
    }
    for name, value in variables.items():
        data.db.execute(f"SET VARIABLE {name} = {value}")
    data.run(_SQL["rated_policies"])
    cells = data.run(_SQL["rating_cells"]).df()

    yield data.rule(
        "inforce",
        "the tables have a rate for each policy to its maturity",
        "Correct the policy, or extend the table. A neighbouring rate is never used.",
        _policies_in(data, uncovered(cells, plans, month)),
    )
    overdue = {}
    for name, rows, of_the_product in of_products(cells):
        for cell in rows[months_to_maturity(of_the_product, plans[name], month - 1) == 0]:
            overdue[int(cell)] = "it has passed its product's maturity age"
    yield data.rule(
        "inforce", "no policy is past maturity", "It is valued with no future.", _policies_in(data, overdue), "warning"
    )


def _policies_in(data: PeriodData, reasons: Mapping[int, str]) -> list[FailingRow]:
    """The policies of some cells, each with its cell's reason."""
    if not reasons:
        return []
    policies = data.records(_SQL["policies_in_cells"], cells=list(reasons))
    return [FailingRow(policy["file_line"], f"{describe(policy)}: {reasons[policy['cell']]}") for policy in policies]
