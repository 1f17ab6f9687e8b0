"""A worksheet whose rows are put into XML as they come.

XlsxWriter makes an object of every cell, and a dozen calls to write it. For thousands of cohorts that took longer than
valuing them. It still writes all the rest: the styles, the texts and the workbook. Every use of its private methods is
here.
"""

import math
from collections.abc import Iterable
from functools import cache
from html import escape
from typing import Any

from xlsxwriter.utility import xl_col_to_name
from xlsxwriter.worksheet import Worksheet

from transforms.errors import TrueupError
from trueup.cells import within_a_cell

letters = cache(xl_col_to_name)
"""A column's, from its number."""


class RowSheet(Worksheet):  # type: ignore[misc]
    """Rows must come in order, and their cells too. Each of the `_cell` methods gives a cell for `add_row`."""

    def __init__(self) -> None:
        super().__init__()
        self._rows: list[str] = []

    @staticmethod
    def style_number(style: Any) -> int:
        return int(style._get_xf_index())

    def text_cell(self, name: str, style: int, text: str) -> str:
        return (
            f'<c r="{name}" s="{style}" t="s"><v>{self.str_table._get_shared_string_index(within_a_cell(text))}</v></c>'
        )

    @staticmethod
    def number_cell(name: str, style: int, number: float, formula: str = "") -> str:
        if not math.isfinite(number):
            raise TrueupError(f"The workbook's cell {name} would hold {number}, which is not a number")
        live = f"<f>{escape(formula, quote=False)}</f>" if formula else ""
        return f'<c r="{name}" s="{style}">{live}<v>{number:.16G}</v></c>'

    def add_row(self, row: int, last_column: int, cells: Iterable[str]) -> None:
        self._check_dimensions(row, 0)
        self._check_dimensions(row, last_column)
        self._rows.append(f'<row r="{row + 1}">{"".join(cells)}</row>')

    def _write_rows(self) -> None:
        self.fh.writelines(self._rows)
        self._rows.clear()
