"""The close pack as a PDF, set by Typst. Everything reaches pack.typ as JSON, so no one's text is ever markup."""

import io
import json
import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from transforms.errors import TrueupError
from trueup.pages.tables import Column, Row, period_in_words
from trueup.reports.blocks import Block, Charts, Figures, Words
from trueup.reports.outline import outline
from trueup.reports.pack import Pack

_MOST_ROWS = 200

# In points, as pack.typ sets a table: the room between the margins, a character, and a cell's padding.
_ROOM = 511
_CHARACTER = 3.95
_CODE_CHARACTER = 3.62
_PADDING = 8
_LONG_TEXT = 26

# The size of type that those are for, and those of a table that has room to spare or too little.
_SIZE = 8
_LARGER = 9
_SMALLER = 6.75


def is_available() -> bool:
    return all(map(find_spec, ("typst", "pypdf")))


def require_available() -> None:
    if not is_available():
        raise TrueupError("A PDF needs Typst. In trueup's folder, install it with: pip install '.[pdf]'")


def as_pdf(pack: Pack) -> bytes:
    sections = []
    for section in outline(pack):
        blocks: list[dict[str, Any]] = []
        for block in section.blocks:
            blocks += _set(block)
        sections.append({"heading": section.heading, "number": section.number, "blocks": blocks})
    about = {"name": pack.name, "period": period_in_words(pack.period), "version": pack.close["version"]}
    return _compiled("pack.typ", {**about, "is_signed": bool(pack.close["signed_by"]), "sections": sections})


def stamped(pdf: bytes, notice: str) -> bytes:
    """With the notice across the head of every page."""
    require_available()
    from pypdf import PdfReader, PdfWriter
    from pypdf.errors import PyPdfError

    try:
        written = PdfWriter(clone_from=io.BytesIO(pdf))
        if written.metadata and "/Notice" in written.metadata:
            return pdf
        sizes = [[float(page.mediabox.width), float(page.mediabox.height)] for page in written.pages]
        stamps = PdfReader(io.BytesIO(_compiled("stamp.typ", {"notice": notice, "sizes": sizes})))
        for page, stamp in zip(written.pages, stamps.pages, strict=True):
            page.merge_page(stamp)
        written.add_metadata({"/Notice": notice})
        written.write(stream := io.BytesIO())
    except PyPdfError as error:
        raise TrueupError(f"it is not a PDF that can be read: {error}") from None
    return stream.getvalue()


def _compiled(template: str, data: object) -> bytes:
    require_available()
    import typst

    with tempfile.TemporaryDirectory(prefix="trueup-pdf-") as folder:  # Typst can read nothing outside it.
        source = Path(folder, template)
        source.write_bytes((files("trueup.reports") / template).read_bytes())
        try:
            made = typst.compile(str(source), root=folder, sys_inputs={"data": json.dumps(data)})
        except typst.TypstError as error:
            raise TrueupError(f"The PDF could not be set: {error}") from None
    assert isinstance(made, bytes)
    return made


def _set(block: Block) -> Iterator[dict[str, Any]]:
    if isinstance(block, Figures):
        yield from _tables(block)
    elif isinstance(block, Charts):
        charts = [{"kind": type(chart).__name__, **asdict(chart)} for chart in block.charts]
        yield {"kind": "Charts", "charts": charts, "caption": block.caption}
    elif isinstance(block, Words):
        yield {"kind": "Words", "style": block.style, "text": _breakable(block.text)}
    else:
        yield {"kind": "Verdict", **asdict(block)}


def _tables(block: Figures) -> Iterator[dict[str, Any]]:
    """A table too wide for the page goes on in a second, which has its first column again."""
    table = block.table.narrowed()
    most = min(block.most or _MOST_ROWS, _MOST_ROWS)
    rows = list(table.rows[:most])
    notes = [table.note] if table.note else []
    if len(table.rows) > most:
        of_all = "; the total is of all" if table.total else ""
        notes.insert(0, f"The first {most} of {len(table.rows):,}{of_all}. The workbook has them all.")
    if total := table.total:
        rows.append({**total, "is_total": True, "is_sum": True})
    cells = {column.key: [_cell(column, row, table.columns[0]) for row in rows] for column in table.columns}
    widths = {column.key: _width(column, cells[column.key]) for column in table.columns}
    filled = [column for column in table.columns if column.is_figure or any(cells[column.key])]
    needed = sum(widths[column.key] for column in filled) / _SIZE
    size = _LARGER if needed * _LARGER < 0.9 * _ROOM else _SIZE if needed * _SIZE <= _ROOM else _SMALLER
    widths = {key: width * size / _SIZE for key, width in widths.items()}
    parts = _across(filled or table.columns, widths)
    for columns in parts:
        yield {
            "kind": "Table",
            "title": table.title + (", continued" if columns is not parts[0] else ""),
            "caption": block.caption,
            "size": size,
            "lines": sum(1 + max(len(cells[column.key][n]) for column in columns) // 40 for n in range(len(rows))),
            "columns": [
                {
                    "title": column.title,
                    "is_figure": column.is_figure,
                    "is_code": column.kind == "code",
                    "width": widths[column.key],
                    "stretches": column.kind != "code"
                    and not column.is_figure
                    and _beyond_a_line(cells[column.key]) > 0,
                    "share": widths[column.key] + _CHARACTER * _beyond_a_line(cells[column.key]),
                }
                for column in columns
            ],
            "rows": [
                {"cells": [cells[column.key][place] for column in columns], "is_total": bool(row.get("is_total"))}
                for place, row in enumerate(rows)
            ],
            "note": " ".join(notes if rows else [table.empty, *notes]) if columns is parts[-1] else "",
        }


def _cell(column: Column, row: Row, first: Column) -> str:
    if row.get("is_sum") and column is first:
        return "Total"
    return column.for_reading(row) if column.kind == "code" else _breakable(column.for_reading(row))


def _breakable(text: str) -> str:
    """A long run with no space may be broken anywhere, so that it can't run over its neighbour."""
    printable = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]", " ", text)
    return re.sub(
        r"[^\s/]{27,}",
        lambda run: run[0] if re.fullmatch(r"[0-9a-f]{64}\)", run[0]) else "\u200b".join(run[0]),
        printable,
    )


def _width(column: Column, cells: Sequence[str]) -> float:
    """The least that it needs. Its heading, and any long text, can run to several lines."""
    if column.kind == "code":
        return max(map(len, cells), default=0) * _CODE_CHARACTER + _PADDING + 4
    longest_cell = max((len(cell) + 0.3 * sum(map(str.isupper, cell)) for cell in cells), default=0)
    longest_word = max(map(len, column.title.split()), default=0) + 1
    if column.is_figure:
        return max(longest_cell, longest_word) * _CHARACTER + _PADDING
    return max(min(longest_cell, _LONG_TEXT + 4), longest_word) * _CHARACTER + _PADDING + 4


def _beyond_a_line(cells: Sequence[str]) -> int:
    return min(max(max(map(len, cells), default=0) - _LONG_TEXT, 0), 60)


def _across(columns: Sequence[Column], widths: dict[str, float]) -> list[list[Column]]:
    first, *others = columns
    parts = [[first]]
    for column in others:
        if len(parts[-1]) > 1 and sum(widths[each.key] for each in (*parts[-1], column)) > _ROOM:
            parts.append([first])
        parts[-1].append(column)
    return parts
