"""Writing tables onto a workbook's sheets. Text is always written as text; only a `Formula` is live."""

import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import xlsxwriter

from trueup.pages.tables import Column, Table
from trueup.reports.sheet_rows import RowSheet, letters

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
_FIGURE_WIDTH = 16

_Styled = tuple[str, Mapping[str, object]]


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
        return f"'{self.sheet}'!{letters(self.columns[key])}{self.first_row + row + 1}"

    def sum(self, key: str, first: int, last: int) -> str:
        return f"SUM({self.cell(key, first)}:{letters(self.columns[key])}{self.first_row + last + 1})"


class Sheet:
    """Tables go one under another. Each has the `caption` of its basis and currency beside its title."""

    def __init__(self, workbook: Any, name: str, caption: str = "") -> None:
        self.workbook = workbook
        self.caption = caption
        self.name = name
        self.sheet = workbook.add_worksheet(name, RowSheet)
        self.row = 0
        self.widths: dict[int, int] = {}
        self.sheet.hide_gridlines(2)
        self.sheet.set_landscape()
        self.sheet.fit_to_pages(1, 0)

    def text(self, text: str, **style: object) -> None:
        self._texts({0: (text, style)})

    def add(self, table: Table, caption: str = "") -> Placed:
        title: dict[int, _Styled] = {0: (table.title, {"bold": True, "font_size": 13})}
        if caption := caption or self.caption:
            title[_CAPTION_COLUMN] = caption, {"italic": True, "font_color": "#5d6b7a"}
        self._texts(title)
        if table.note:
            self.text(table.note, font_color="#5d6b7a")
        self._texts({place: (column.title, _heading(column)) for place, column in enumerate(table.columns)})
        placed = Placed(self.name, self.row, {column.key: place for place, column in enumerate(table.columns)})
        rows = table.rows[: _LAST_ROW - self.row]
        self._write(table, rows)
        if len(rows) < len(table.rows):
            self.text(f"{len(table.rows) - len(rows):,} more rows don't fit on a sheet. Export them as CSV.", bold=True)
        elif table.summed and rows:
            sums = {
                key: Formula(placed.sum(key, 0, len(rows) - 1), sum(_value(r.get(key)) or 0 for r in rows))
                for key in table.summed
            }
            self._write(table, [{table.columns[0].key: "Total", **sums, "is_total": True}])
        self.row += 1
        for place, width in self.widths.items():
            self.sheet.set_column(place, place, min(max(width, 13), 70) + 2)
        return placed

    def _texts(self, texts: Mapping[int, _Styled]) -> None:
        """A row with a text in each of these columns."""
        cells = [
            self.sheet.text_cell(f"{letters(place)}{self.row + 1}", self._style(style), text)
            for place, (text, style) in texts.items()
        ]
        self.sheet.add_row(self.row, max(texts, default=0), cells)
        self.row += 1

    def _write(self, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
        sheet = self.sheet
        columns = [(place, letters(place), column, column.is_figure) for place, column in enumerate(table.columns)]
        in_its_row = {column.key: f"{letter}{{0}}" for _, letter, column, _ in columns}
        this_sheet = f"'{self.name}'!"
        for place, _, _, is_figure in columns if rows else ():
            self.widths[place] = max(self.widths.get(place, 0), _FIGURE_WIDTH * is_figure)

        @cache
        def styled(shown_as: str | None, bold: bool) -> list[tuple[int, str, Column, bool, int]]:
            return [
                (place, letter, column, is_figure, self._format((is_figure and shown_as) or column.kind, bold))
                for place, letter, column, is_figure in columns
            ]

        for row in rows:
            number = str(self.row + 1)
            cells = []
            for place, letter, column, is_figure, style in styled(row.get("shown_as"), bool(row.get("is_total"))):
                cell = row.get(column.key)
                if cell is None:
                    continue
                if isinstance(cell, Formula):
                    formula = cell.text.format_map(in_its_row).replace("{0}", number).replace(this_sheet, "")
                    cells.append(sheet.number_cell(letter + number, style, float(cell.value), formula))
                elif is_figure and not isinstance(cell, str):
                    cells.append(sheet.number_cell(letter + number, style, float(cell)))
                else:
                    shown = cell if is_figure else column.shown(row)
                    cells.append(sheet.text_cell(letter + number, style, shown))
                    self.widths[place] = max(self.widths[place], len(shown))
            sheet.add_row(self.row, len(columns) - 1, cells)
            self.row += 1

    def _format(self, kind: str, bold: bool) -> int:
        return self._style({"bold": bold, "num_format": _NUMBERS.get(kind, "@")})

    def _style(self, style: Mapping[str, object]) -> int:
        return RowSheet.style_number(self.workbook.add_format(style))


def _heading(column: Column) -> dict[str, object]:
    return {"bold": True, "bottom": 1, "text_wrap": True, "align": "right" if column.is_figure else "left"}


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
