"""A cohort's first close has no estimate to miss. When it is restated, it is held to what was first published."""

from collections.abc import Iterator
from itertools import groupby

from checks.controls.evidence import SQL, Evidence
from checks.controls.exceptions import Cause, Raised
from checks.figures import money
from transforms.balances import BALANCES
from warehouse import named_sql
from warehouse.run.step_outputs import Valuation


def first_closes(evidence: Evidence) -> Iterator[Raised]:
    """Against the period's first version, and not the one replaced: restating twice must not clear it."""
    original = Valuation.at(evidence.workspace.original_results).rollforward
    if not original.written():
        return
    query = named_sql.extended(SQL["against_the_first_version"], original=original.query())
    rows = named_sql.rows(evidence.db, query, basis=evidence.basis, estimated=list(evidence.estimates))
    for cohort, balances in groupby(rows, key=lambda row: row[0]):
        valued = evidence.valued.get(cohort)
        threshold = valued.threshold if valued else evidence.limits.threshold_amount
        causes = [_cause(*row[1:]) for row in balances]
        causes.sort(key=lambda cause: -abs(cause.amount or 0.0))
        # The new settings may have raised the threshold, so any move counts when they differ.
        has_new_limits = evidence.workspace.original_settings.control != evidence.limits
        if has_new_limits or abs(causes[0].amount or 0.0) > threshold:
            amount = round(sum(cause.amount or 0.0 for cause in causes), 2)
            yield Raised("restatement", cohort, causes, amount, None if has_new_limits else threshold, evidence.basis)


def _cause(name: str, first: float, now: float) -> Cause:
    """Its amount is the effect on equity."""
    balance = BALANCES[name]
    said = (
        f"a restated first close has {balance.in_a_sentence} of {money(now, 2)}, first published as {money(first, 2)}"
    )
    return Cause("restated", said, round(balance.effect_on_equity(now - first), 2))
