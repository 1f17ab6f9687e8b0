"""The result of each control in a period."""

from checks.controls.listed import CONTROLS
from trueup.pages.month import Month
from trueup.pages.tables import Column, Row, Table, figures, link
from warehouse.store.views import SETTLED

TITLES = {name: control.title for name, control in CONTROLS.items()}


def controls_table(month: Month) -> Table:
    (has,) = month.read("what_the_period_has")
    counts = {row["control"]: row for row in month.read("raised_by_control", settled=list(SETTLED))}
    not_run = [name for name, control in CONTROLS.items() if control.needs and not has[control.needs]]
    rows = []
    for name, control in CONTROLS.items():
        if name in counts:
            result = "open" if counts[name]["open"] else "settled"
            rows.append({**counts[name], "description": control.title, "result": result})
        elif all(has[feature] for feature in control.only_with):
            result = "not_run" if name in not_run else "pass"
            rows.append({"control": name, "raised": 0, "open": 0, "description": control.title, "result": result})

    def queue(row: Row) -> str | None:
        return link("/exceptions", period=month.period, control=row["control"], status="all") if row["raised"] else None

    columns = [
        Column("description", heading="Control", link=queue),
        Column("result", "status"),
        *figures("count", ["raised", "open"]),
    ]
    note = "A control is not run without a booked.csv, an earlier close or a revaluation to compare with."
    return Table("controls", "Controls", columns, rows, note=note if not_run else "")
