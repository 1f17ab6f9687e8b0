"""Does the change log lead from the last close's records to the extract's?"""

from collections.abc import Iterator

from checks.data.period_data import PeriodData
from transforms.policies import ROUTINE
from transforms.products.listed import kinds_in
from transforms.products.vocabulary import MOVED_BY, logged_fields_of
from warehouse.findings import FailingRow, Finding, did_you_mean
from warehouse.named_sql import queries

_SQL = queries("checks.data", "change_log")

_LOG = "policy_changes"


def fields(data: PeriodData) -> Iterator[Finding]:
    if not data.loaded(_LOG):
        return
    logged = logged_fields_of(kinds_in(data.workspace.plans))
    rows = data.rows(_SQL["other_fields"], known=[*logged, *ROUTINE, "memo"])
    yield data.rule(
        _LOG,
        "each field is one of the extract's that no transaction moves",
        'To pass a field over, map it with codes.field = { YOURS = "memo" } under [files.policy_changes] in book.toml.',
        [FailingRow(line, _why_not_logged(field, logged)) for line, field in rows],
    )
    if "inforce" not in data.readings and data.readings[_LOG][0].rows:
        alone = [FailingRow(None, "the period has no inforce.csv")]
        yield data.rule(_LOG, "the change log comes with a policy feed", "Send the feed, or remove the log.", alone)


def _why_not_logged(field: str, logged: list[str]) -> str:
    if field in MOVED_BY:
        return f"{field} changes by a transaction, such as {MOVED_BY[field]}"
    return f"field is {field}.{did_you_mean(field, logged)}"


def values(data: PeriodData) -> Iterator[Finding]:
    if not data.loaded(_LOG, "inforce", "transactions"):
        return
    yield data.rule(
        _LOG,
        "each change starts from the last close's value",
        "The change is left out of the estimate. Correct the row, or send the change that came between.",
        data.failing(_SQL["old_value_differs"]),
        "warning",
    )
    yield data.rule(
        _LOG,
        "each change ends at the extract's value",
        "The policy is valued as the extract has it. Correct the extract or the log.",
        data.failing(_SQL["new_value_differs"]),
        "warning",
    )
    yield data.rule(
        _LOG,
        "each change's policy is known",
        "Correct the policy id: it is the number after the change.",
        data.failing(_SQL["in_no_extract"]),
        "warning",
    )
    yield data.rule(
        _LOG,
        "a new policy number is no other policy's",
        "Correct the number. Two policies can't become one.",
        data.failing(_SQL["number_taken"]),
    )
