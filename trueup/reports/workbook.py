"""The close pack as a workbook, in which totals and the marginal estimate are live formulas."""

import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import xlsxwriter

from trueup.pages.tables import Column, Table, figures
from trueup.reports.estimate_sheets import write_estimate
from trueup.reports.pack import Pack
from trueup.reports.sheets import Formula, Placed, Sheet

_SHEETS = (
    "Summary",
    "Balances",
    "Roll-forward",
    "Control",
    "Variances",
    "Rates",
    "Earnings",
    "Exceptions",
    "Review",
    "Journal",
    "Checks",
    "Record",
)
_NET_ASSET = "{dac}-{urr}-{mr}"


def as_workbook(pack: Pack) -> bytes:
    with io.BytesIO() as stream:
        with xlsxwriter.Workbook(stream, {"in_memory": True}) as workbook:
            sheets = {name: Sheet(workbook, name) for name in _SHEETS}
            rolled = {
                table.name: (table, sheets["Roll-forward"].add(_closing_added_up(table))) for table in pack.rollforwards
            }
            _summary(pack, sheets["Summary"], rolled)
            sheets["Balances"].add(_balances(pack))
            write_estimate(pack, sheets["Control"], sheets["Variances"], sheets["Rates"])
            for name, tables in {
                "Earnings": pack.analysis,
                "Exceptions": _exceptions(pack),
                "Review": [_review(pack)],
                "Journal": [pack.journal],
                "Checks": [pack.data_checks],
                "Record": pack.evidence,
            }.items():
                for table in tables:
                    sheets[name].add(table)
        return stream.getvalue()


def _closing_added_up(table: Table) -> Table:
    formula = f"SUM({{{table.summed[0]}}}:{{{table.summed[-2]}}})"
    return replace(table, rows=[{**row, "closing": Formula(formula, row["closing"])} for row in table.rows])


def _summary(pack: Pack, sheet: Sheet, rolled: Mapping[str, tuple[Table, Placed]]) -> None:
    close = pack.close
    sheet.text(f"{pack.name}: close pack, {pack.period}, version {close['version']}", bold=True, font_size=15)
    sheet.text(f"Signed off by {close['signed_by']}, {close['signed_at']}" if close["signed_by"] else "Not signed off")
    for line in *pack.obstacles, "":
        sheet.text(line)
    rows = []
    for row in pack.movement.rows:
        live: dict[str, Any] = {**row, "net_asset": Formula(_NET_ASSET, row["net_asset"])}
        for balance, (table, placed) in rolled.items():
            if row["item"] in table.summed:
                live[balance] = Formula(placed.cell(row["item"], len(table.rows)), row[balance])
        rows.append(live)
    sheet.add(replace(pack.movement, rows=rows))
    sheet.add(pack.controls)


def _balances(pack: Pack) -> Table:
    sums = ["dac", "urr", "mr", "net_asset", "premium_deficiency"]
    columns = [
        Column("cohort"),
        *figures("money", sums),
        *figures("rate", ["expense_ratio", "revenue_ratio", "net_ratio", "benefit_ratio"]),
    ]
    rows = [{**row, "net_asset": Formula(_NET_ASSET, row["net_asset"])} for row in pack.figures["balances"]]
    return Table("balances", "Balances", columns, rows, summed=sums)


def _exceptions(pack: Pack) -> list[Table]:
    causes = [cause for shown in pack.exceptions for cause in shown.details.causes]
    items = [item for shown in pack.exceptions for item in shown.details.items]
    rank, amount = Column("rank", "count"), Column("amount", "cents")
    return [
        replace(pack.queue, columns=[Column("id"), *pack.queue.columns[1:]]),
        Table("causes", "Causes", [Column("id"), rank, Column("kind"), Column("cause"), amount], causes),
        Table(
            "items",
            "Policies and rows behind them",
            [Column("id"), rank, Column("policy_id"), Column("detail"), amount],
            items,
        ),
    ]


def _review(pack: Pack) -> Table:
    rows = [
        {**entry, "attachments": "; ".join(f"{a['name']} ({a['sha256']})" for a in entry["attachments"])}
        for entry in pack.history
    ]
    columns = [
        Column("sequence", "count", "Audit entry"),
        Column("logged_at", "time", "When"),
        Column("actor", heading="Who"),
        Column("action", "word"),
        Column("id", heading="Exception"),
        Column("comment"),
        Column("attachments"),
        Column("seen", heading="What was shown"),
    ]
    return Table("review", "Explanations, approvals and sign-offs", columns, rows)
