"""The close pack as a workbook, in which the balances, the totals and the marginal estimate are live formulas."""

import io
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import xlsxwriter

from transforms.balances import BALANCES, IN_NET_ASSET
from trueup.pages.tables import Column, Row, Table, figures, words
from trueup.reports.estimate_sheets import write_estimate
from trueup.reports.pack import Pack
from trueup.reports.part import Part
from trueup.reports.sheets import Formula, Placed, Sheet
from trueup.reports.valuation_sheet import Cells, write_valuation

_OF_A_BASIS = ("Balances", "Roll-forward", "Control", "Variances", "Rates", "Earnings")

Rolled = Mapping[str, tuple[Table, Placed]]
"""Each balance's roll-forward by cohort, and where it is."""


def as_workbook(pack: Pack) -> bytes:
    with io.BytesIO() as stream:
        with xlsxwriter.Workbook(stream, {"in_memory": True}) as workbook:
            _write_sheets(pack, workbook)
        return stream.getvalue()


def _write_sheets(pack: Pack, workbook: Any) -> None:
    summary = Sheet(workbook, "Summary", pack.caption())
    _heading(pack, summary)
    disclosures: list[Table] = []
    journals = {}
    of_the_bases = []
    rolled = {}
    for part in pack.parts:
        prefix = "" if part is pack.parts[0] else f"{words(part.basis)} "  # The first basis has the plain names.
        caption = pack.caption(part.basis)
        sheets = {name: Sheet(workbook, prefix + name, caption) for name in _OF_A_BASIS}
        of_the_bases.append((part, sheets))
        placed = {
            table.name: (table, sheets["Roll-forward"].add(_closing_added_up(table))) for table in part.rollforwards
        }
        rolled[part.basis] = placed
        movement = _write_basis(part, sheets, placed)
        title = f"{movement.title}, {words(part.basis)}" if len(pack.parts) > 1 else movement.title
        summary.add(replace(movement, title=title), caption)
        disclosures += [replace(table, basis=part.basis) for table in part.disclosures]
        journals[f"{prefix}Journal"] = [replace(part.journal, basis=part.basis)]
    summary.add(pack.controls)

    other_sheets = {
        "Disclosures": [*disclosures, *pack.bridge],
        "Exceptions": _exceptions(pack),
        "Review": [_review(pack), *(table for table in pack.signer.tables if not table.name.startswith("restatement"))],
        "Restatement": pack.restatements,
        **journals,
        "Checks": [pack.data_checks],
        "Record": pack.evidence,
        "Large movements": [pack.movements],
    }
    for name, tables in other_sheets.items():
        if tables:
            sheet = Sheet(workbook, name)
            for table in tables:
                sheet.add(table, pack.caption(table.basis))

    for part, sheets in of_the_bases:  # Last, so that every earlier sheet keeps its place.
        cells = _closings(rolled[part.basis])
        if part.positions:
            cells |= write_valuation(part, Sheet(workbook, "Valuation", pack.caption(part.basis)), cells)
        sheets["Balances"].add(_balances(part, cells))
    _write_net_and_entities(pack, workbook)


def _write_net_and_entities(pack: Pack, workbook: Any) -> None:
    by_sheet: dict[str, list[tuple[Table, str]]] = {"Reinsurance": [], "Entities": []}
    for part in pack.parts:
        by_sheet["Reinsurance"] += [(table, part.basis) for table in (*part.net, *part.treaties)]
        by_sheet["Entities"] += [(table, part.basis) for table in (*part.entities, *part.of_each_entity)]
    for name, tables in by_sheet.items():
        if tables:
            sheet = Sheet(workbook, name)
            for table, basis in tables:
                sheet.add(table, pack.caption(basis))


def _write_basis(part: Part, sheets: Mapping[str, Sheet], placed: Rolled) -> Table:
    """Fill one basis's sheets, and give its movement with formulas that lead into them."""
    write_estimate(part, sheets["Control"], sheets["Variances"], sheets["Rates"])
    for table in part.analysis:
        sheets["Earnings"].add(table)
    return _live_movement(part, placed)


def _net_asset(balances: Iterable[str], amount: float) -> Formula:
    terms = (f"{'+' if BALANCES[name].is_asset else '-'}{{{name}}}" for name in balances if name in IN_NET_ASSET)
    return Formula("".join(terms).removeprefix("+"), amount)


def _closing_added_up(table: Table) -> Table:
    formula = f"SUM({{{table.summed[0]}}}:{{{table.summed[-2]}}})"
    return replace(table, rows=[{**row, "closing": Formula(formula, row["closing"])} for row in table.rows])


def _heading(pack: Pack, sheet: Sheet) -> None:
    close = pack.close
    sheet.text(f"{pack.name}: close pack, {pack.period}, version {close['version']}", bold=True, font_size=15)
    sheet.text(f"Signed off by {close['signed_by']}, {close['signed_at']}" if close["signed_by"] else "Not signed off")
    certified = [f"Certified by {row['certified_by']}: {row['comment']}" for row in pack.signer.certificates]
    # That one takes the blank line, so that the tables beneath are where people's links expect them.
    cautions = [caution for caution in pack.signer.cautions if caution != pack.signer.uncommented]
    for line in *pack.signer.obstacles, *cautions, *certified, pack.signer.uncommented or "":
        sheet.text(line)


def _live_movement(part: Part, rolled: Rolled) -> Table:
    rows = []
    for row in part.movement.rows:
        live: dict[str, Any] = dict(row)
        if row["net_asset"] is not None:
            live["net_asset"] = _net_asset(rolled, row["net_asset"])
        for balance, (table, placed) in rolled.items():
            if row["item"] in table.summed:
                live[balance] = Formula(placed.cell(row["item"], len(table.rows)), row[balance])
        rows.append(live)
    return replace(part.movement, rows=rows)


def _closings(rolled: Rolled) -> Cells:
    cells: Cells = {}
    for balance, (table, placed) in rolled.items():
        cells |= {(row["cohort"], balance): placed.cell("closing", number) for number, row in enumerate(table.rows)}
    return cells


def _balances(part: Part, cells: Cells) -> Table:
    held = [table.name for table in part.rollforwards if table.name in IN_NET_ASSET]
    sums = [*held, "net_asset", "premium_deficiency"]
    columns = [
        Column("cohort"),
        *figures("money", sums),
        *figures("rate", ["expense_ratio", "revenue_ratio", "net_ratio", "benefit_ratio"]),
    ]
    rows = []
    for row in part.figures["balances"]:
        live = {name: Formula(cells[row["cohort"], name], row[name]) for name in sums if (row["cohort"], name) in cells}
        rows.append({**row, **live, "net_asset": _net_asset(held, row["net_asset"])})
    return Table("balances", "Balances", columns, rows, summed=sums)


def _exceptions(pack: Pack) -> list[Table]:
    causes: list[Row] = []
    items: list[Row] = []
    for shown in pack.exceptions:
        causes += shown.details.causes
        items += shown.details.items
    rank = Column("rank", "count")
    amount = Column("amount", "cents")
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
        Column("settled_as", "word"),
        Column("no_tie_out", heading="Why there was no tie-out"),
    ]
    return Table("review", "Explanations, approvals and sign-offs", columns, rows)
