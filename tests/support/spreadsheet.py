"""Enough of a spreadsheet to work the pack's formulas out."""

import re


def calculate(workbook, sheet, cell):
    """Work a cell out as a spreadsheet would. The pack uses only arithmetic, references and SUM."""
    content = workbook[sheet][cell].value
    if workbook[sheet][cell].data_type != "f":
        return content or 0

    def reference(found):
        where = found[1] or sheet
        cells = [c.coordinate for row in workbook[where][f"{found[2]}:{found[3] or found[2]}"] for c in row]
        return f"({sum(calculate(workbook, where, c) for c in cells)!r})"

    return eval(re.sub(r"(?:'([^']+)'!)?([A-Z]+\d+)(?::([A-Z]+\d+))?", reference, content[1:].replace("SUM", "")))


def formulas(workbook):
    return [(s.title, c.coordinate) for s in workbook for row in s.iter_rows() for c in row if c.data_type == "f"]
