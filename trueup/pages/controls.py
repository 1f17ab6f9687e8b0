"""The result of each control in a period."""

from checks.controls.listed import CONTROLS, Control
from checks.review import signing
from trueup.pages.month import Month
from trueup.pages.tables import Column, Row, Table, figures, link, only_if
from warehouse.store.views import SETTLED

TITLES = {name: control.title for name, control in CONTROLS.items()}

_NOTES = {
    "not_run": "A control is not run when it has nothing to test.",
    "partly_run": "A control is partly run when booked.csv or takeover.csv leaves balances out.",
    "none_raised": "An earlier release closed this period, and did not record which controls had anything to test.",
}


def controls_table(month: Month) -> Table:
    (has,) = month.read("what_the_period_has")
    wrong = signing.to_be_corrected(month.db, month.period)
    raised = month.read("raised_by_control", settled=list(SETTLED), to_be_corrected=wrong)
    counts = {row["control"]: row for row in raised}
    runs = {row["control"]: row for row in month.read("control_runs")}
    rows = []
    for name, control in CONTROLS.items():
        if name in counts or all(has[feature] for feature in control.only_with):
            row = {"control": name, "raised": 0, "open": 0, "replaced": 0, **runs.get(name, {}), **counts.get(name, {})}
            rows.append({**row, "description": control.title, "result": _result(control, row, bool(runs))})

    def queue(row: Row) -> str | None:
        has_any = row["raised"] or row["replaced"]
        return link("/exceptions", period=month.period, control=row["control"], status="all") if has_any else None

    columns = [
        Column("description", heading="Control", link=queue),
        Column("result", "status"),
        *figures("count", ["tested", "raised", "open"]),
        *only_if(any(row["replaced"] for row in rows), Column("replaced", "count", "In earlier versions")),
    ]
    note = " ".join(note for result, note in _NOTES.items() if any(row["result"] == result for row in rows))
    return Table("controls", "Controls", columns, rows, note=note)


def _result(control: Control, row: Row, is_recorded: bool) -> str:
    if row["raised"]:
        return "open" if row["open"] else "to_be_corrected" if row["to_be_corrected"] else "settled"
    if not is_recorded and control.since_format == 1:
        return "none_raised"
    if not row.get("tested"):
        return "not_run"
    return "partly_run" if row["untested"] else "pass"
