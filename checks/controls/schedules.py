"""Premiums and payments against their schedules. They reach the estimate and the valuation alike, as actuals."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter

from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Item, Raised
from checks.figures import money
from warehouse.findings import counted

_SAID = {
    "premiums": (
        "paid other premiums than those due between their paid-to dates",
        "If premiums come early or late, send paid_to_date. Check the product's modal_factors and premium_table",
    ),
    "benefits": (
        "had other payments than their terms give",
        "Send any death as a transaction. A payment that is short is held as still owed",
    ),
    "overdue": (
        "owe premiums that have outlasted any grace period",
        "They are counted as revenue. Send each one's lapse, or correct its paid_to_date or status",
    ),
    "far_ahead": (
        "arrive paid more than two years ahead",
        "That is held as advance premiums, and becomes revenue. If the date only holds a place, empty it and restate",
    ),
    "deposit_liability": (
        "have another liability than the last close's record and the approved terms give",
        "If the change is right, send it in policy_changes.csv",
    ),
}


def off_schedule(bases: Sequence[Evidence]) -> Iterator[Raised]:
    """Differences either way add up, since one policy's does not excuse another's."""
    thresholds = {cohort: valued.threshold for evidence in bases for cohort, valued in evidence.valued.items()}
    for (cohort, flow), rows in groupby(bases[0].rows("off_schedule"), key=itemgetter(0, 1)):
        items = [
            Item(policy_id, f"{money(actual, 2)} against {money(scheduled, 2)}", round(difference, 2))
            for _, _, policy_id, actual, scheduled, difference in rows
        ]
        amount = round(sum(abs(item.amount or 0.0) for item in items), 2)
        if amount > thresholds.get(cohort, 0.0):
            said, advice = _SAID[flow]
            cause = f"{counted(len(items), 'policy', 'policies')} {said}, by {money(amount)} in all"
            causes = [Cause(f"schedule:{flow}", cause, amount, items)]
            yield Raised("schedules", cohort, causes, amount, thresholds.get(cohort), advice=advice)
