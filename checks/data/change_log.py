"""Does the change log lead from the last close's records to the extract's?"""

from collections.abc import Iterator

from checks.data.period_data import PeriodData
from transforms.policies import LOGGED, MOVED_BY, ROUTINE
from warehouse import sql
from warehouse.findings import FailingRow, Finding, did_you_mean

_LOG = "policy_changes"


def fields(data: PeriodData) -> Iterator[Finding]:
    if not data.loaded(_LOG):
        return
    passed = sql.texts([*LOGGED, *ROUTINE, "memo"])
    rows = data.db.execute(f"SELECT file_line, field FROM logged_values WHERE field NOT IN {passed}").fetchall()
    yield data.rule(
        _LOG,
        "each field is one of the extract's that no transaction moves",
        'To pass a field over, map it with codes.field = { YOURS = "memo" } under [files.policy_changes] in book.toml.',
        [
            FailingRow(line, f"{field} changes by a transaction, such as {MOVED_BY[field]}")
            if field in MOVED_BY
            else FailingRow(line, f"field is {field}.{did_you_mean(field, LOGGED)}")
            for line, field in rows
        ],
    )
    if "inforce" not in data.readings and data.readings[_LOG][0].rows:
        alone = [FailingRow(None, "the period has no inforce.csv")]
        yield data.rule(_LOG, "the change log comes with a policy feed", "Send the feed, or remove the log.", alone)


def values(data: PeriodData) -> Iterator[Finding]:
    if not data.loaded(_LOG, "inforce", "transactions"):
        return

    def shown(column: str) -> str:
        return f"coalesce({column}, 'empty')"

    about = "'policy ' || policy_id || ': ' || field"
    yield data.rule(
        _LOG,
        "each change starts from the last close's value",
        "The change is left out of the estimate. Correct the row, or send the change that came between.",
        f"""
        SELECT file_line, {about} || CASE
            WHEN broken THEN ' has rows that do not follow on from one another'
            ELSE ' is said to have been ' || {shown("old")} || ', and the last close had ' || {shown("was")} END
        FROM log_chains WHERE recorded AND NOT routine AND (broken OR old IS DISTINCT FROM was)
        """,
        "warning",
    )
    yield data.rule(
        _LOG,
        "each change ends at the extract's value",
        "The policy is valued as the extract has it. Correct the extract or the log.",
        f"""
        SELECT file_line, {about} || ' is said to be ' || {shown("new")} || ', and the extract has ' || {shown("sent")}
        FROM log_chains WHERE in_extract AND new IS DISTINCT FROM sent
        """,
        "warning",
    )
    yield data.rule(
        _LOG,
        "each change's policy is known",
        "Correct the policy id: it is the number after the change.",
        """
        SELECT file_line, 'policy ' || policy_id || ' is in no extract'
        FROM (SELECT file_line, policy_id FROM log_chains UNION SELECT file_line, policy_id FROM renumbered)
        ANTI JOIN rolled USING (policy_id)
        """,
        "warning",
    )
    yield data.rule(
        _LOG,
        "a new policy number is no other policy's",
        "Correct the number. Two policies can't become one.",
        """
        SELECT min(file_line), 'more than one policy would be ' || policy_id
        FROM (SELECT policy_id FROM last_register SEMI JOIN renumbered USING (policy_id) GROUP BY 1 HAVING count(*) > 1)
        JOIN renumbered USING (policy_id) GROUP BY policy_id
        """,
    )
