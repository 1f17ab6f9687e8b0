"""Writing tables onto a workbook's sheets. Text is always written as text; only a `Formula` is live."""

import io
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import xlsxwriter
from xlsxwriter.utility import xl_rowcol_to_cell

from trueup.cells import within_a_cell
from trueup.pages.tables import Table

_NUMBERS = {
    "money": "#,##0.00_);(#,##0.00)",
    "cents": "#,##0.00_);(#,##0.00)",
    "rate": "0.000000_);(0.000000)",
    "share": "0%",
    "percent": "0.00%",
    "change": "0.0%_);(0.0%)",
    "count": "#,##0",
}
_CAPTION_COLUMN = 4
_LAST_ROW = 1_048_000


@dataclass(frozen=True)
class Formula:
    """`{key}` in the text is that column's cell in the same row. `value` is shown by viewers that don't calculate."""

    text: str
    value: Any


@dataclass(frozen=True)
class Placed:
    """Where a table's rows are."""

    sheet: str
    first_row: int
    columns: Mapping[str, int]

    def cell(self, key: str, row: int) -> str:
        return f"'{self.sheet}'!{xl_rowcol_to_cell(self.first_row + row, self.columns[key])}"

    def sum(self, key: str, first: int, last: int) -> str:
        return f"SUM({self.cell(key, first)}:{xl_rowcol_to_cell(self.first_row + last, self.columns[key])})"


class Sheet:
    """Tables go one under another. Each has the `caption` of its basis and currency beside its title."""

    def __init__(self, workbook: Any, name: str, caption: str = "") -> None:
        self.workbook = workbook
        self.caption = caption
        self.name = name
        self.sheet = workbook.add_worksheet(name)
        self.row = 0
        self.widths: dict[int, int] = {}
        self.formats: dict[tuple[str, bool], Any] = {}
        self.sheet.hide_gridlines(2)
        self.sheet.set_landscape()
        self.sheet.fit_to_pages(1, 0)

    def text(self, text: str, **style: object) -> None:
        self.sheet.write_string(self.row, 0, within_a_cell(text), self.workbook.add_format(style))
        self.row += 1

    def add(self, table: Table, caption: str = "") -> Placed:
        if caption := caption or self.caption:
            said = self.workbook.add_format({"italic": True, "font_color": "#5d6b7a"})
            self.sheet.write_string(self.row, _CAPTION_COLUMN, caption, said)
        self.text(table.title, bold=True, font_size=13)
        if table.note:
            self.text(table.note, font_color="#5d6b7a")
        for place, column in enumerate(table.columns):
            style = {"bold": True, "bottom": 1, "text_wrap": True, "align": "right" if column.is_figure else "left"}
            self.sheet.write_string(self.row, place, column.title, self.workbook.add_format(style))
        self.row += 1
        placed = Placed(self.name, self.row, {column.key: place for place, column in enumerate(table.columns)})
        rows = table.rows[: _LAST_ROW - self.row]
        for row in rows:
            self._write(table, placed, row, bold=bool(row.get("is_total")))
        if len(rows) < len(table.rows):
            self.text(f"{len(table.rows) - len(rows):,} more rows don't fit on a sheet. Export them as CSV.", bold=True)
        elif table.summed and rows:
            sums = {
                key: Formula(placed.sum(key, 0, len(rows) - 1), sum(_value(r.get(key)) or 0 for r in rows))
                for key in table.summed
            }
            self._write(table, placed, {table.columns[0].key: "Total", **sums}, bold=True)
        self.row += 1
        for place, width in self.widths.items():
            self.sheet.set_column(place, place, min(max(width, 13), 70) + 2)
        return placed

    def _write(self, table: Table, placed: Placed, row: Mapping[str, Any], bold: bool) -> None:
        for place, column in enumerate(table.columns):
            cell = row.get(column.key)
            style = self._format(column.kind_in(row), bold)
            if isinstance(cell, Formula):
                text = re.sub(r"\{(\w+)\}", lambda key: xl_rowcol_to_cell(self.row, placed.columns[key[1]]), cell.text)
                self.sheet.write_formula(
                    self.row, place, "=" + text.replace(f"'{self.name}'!", ""), style, float(cell.value)
                )
            elif cell is not None and column.is_figure and not isinstance(cell, str):
                self.sheet.write_number(self.row, place, float(cell), style)
            elif cell is not None:
                shown = cell if column.is_figure else column.shown(row)
                self.sheet.write_string(self.row, place, within_a_cell(shown), style)
                self.widths[place] = max(self.widths.get(place, 0), len(shown))
            self.widths[place] = max(self.widths.get(place, 0), 16 * column.is_figure)
        self.row += 1

    def _format(self, kind: str, bold: bool) -> Any:
        if (kind, bold) not in self.formats:
            style = {"bold": bold, "num_format": _NUMBERS.get(kind, "@")}
            self.formats[kind, bold] = self.workbook.add_format(style)
        return self.formats[kind, bold]


def on_one_sheet(name: str, title: str, tables: Iterable[Table]) -> bytes:
    with io.BytesIO() as stream:
        with xlsxwriter.Workbook(stream, {"in_memory": True}) as workbook:
            sheet = Sheet(workbook, name)
            sheet.text(title, bold=True, font_size=15)
            for table in tables:
                sheet.add(table)
        return stream.getvalue()


def _value(cell: Any) -> Any:
    return cell.value if isinstance(cell, Formula) else cell
