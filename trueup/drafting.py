"""Draft the `[files]` sections of book.toml from the headers of a user's own files."""

import json
import re
import tempfile
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from transforms.errors import TrueupError
from transforms.policies import PREMIUMS_A_YEAR
from transforms.products.vocabulary import TRANSACTION_TYPES
from warehouse import sql
from warehouse.feeds import grids, layouts
from warehouse.feeds.conversion import decoded
from warehouse.feeds.faults import Unreadable
from warehouse.feeds.header import likeness, squashed
from warehouse.feeds.layouts import Column, Layout
from warehouse.feeds.names import layout_of
from warehouse.feeds.options import FileOptions
from warehouse.feeds.synonyms import synonyms
from warehouse.findings import nearest

FEEDS = {
    name: layout.given() for name, layout in layouts.FEEDS.items() if name not in layouts.SCENARIO_FEEDS
}  # As a new book reads them.
_CODES = {
    "sex": ["M", "F", "U"],
    "death_benefit_option": ["A", "B"],
    "premium_mode": list(PREMIUMS_A_YEAR),
    "type": [type.name for type in TRANSACTION_TYPES],
}
_MONTH = r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-_ ]?"
_DATED = re.compile(f"({_MONTH})?[0-9][-_0-9]*", re.IGNORECASE)
_SAMPLE_ROWS = 20_000


def draft_sections(paths: Sequence[Path]) -> str:
    """What is sure is set. What is a guess, or is missing, is a comment for the user to settle."""
    sections: dict[str, str] = {}
    for path in paths:
        with sql.connect() as db, tempfile.TemporaryDirectory() as scratch:
            try:
                layout, lines = _draft(db, path, Path(scratch), taken=list(sections))
            except Unreadable as error:
                raise TrueupError(f"{path} can't be read: {error.rows[0].detail}.") from None
        sections.setdefault(layout, "\n".join(["", f"[files.{layout}]", *lines, ""]))
    return "".join(sections.values())


def _names(column: Column) -> list[str]:
    return [squashed(column.name), *synonyms(column)]


def _draft(db: sql.Connection, path: Path, scratch: Path, taken: Sequence[str]) -> tuple[str, list[str]]:
    every = {name for layout in FEEDS.values() for column in layout.columns for name in _names(column)}
    source = grids.open_source(db, path, every, FileOptions(), scratch)
    line, header = max(grids.first_rows(source), key=lambda row: likeness(row[1], every), default=(0, []))

    def fit(layout: Layout) -> tuple[bool, int, bool]:
        found = [bool(likeness(header, _names(column))) for column in layout.columns]
        lacking = sum(not has and column.absent is None for has, column in zip(found, layout.columns, strict=True))
        return (
            layout.name[:4] in path.name.lower() and sum(found) > lacking,
            2 * sum(found) - lacking,
            layout.name not in taken,
        )

    usual = layout_of(path.name, {})
    layout = FEEDS[usual] if usual else max(FEEDS.values(), key=fit)
    if not usual and fit(layout)[1] <= 0:
        raise TrueupError(
            f"{path} has no headings that say which feed file it is. Name it as in docs/files.md, like inforce.csv."
        )

    places = {
        c: place
        for c in layout.columns
        for name in reversed(_names(c))
        for place, cell in enumerate(header)
        if squashed(cell) == name
    }
    spare = {
        squashed(cell): cell.strip()
        for place, cell in enumerate(header)
        if cell.strip() and place not in places.values()
    }
    lines = [] if usual else [f"name = {_quoted(_DATED.sub('*', path.name))}"]
    for column in layout.columns:
        if column in places and squashed(own := header[places[column]]) != squashed(column.name):
            lines.append(f"columns.{column.name} = {_quoted(own)}")
        elif column not in places and (guess := nearest(squashed(column.name), spare, 0.7)):
            lines.append(f"# columns.{column.name} = {_quoted(spare[guess])}    # a guess")
        elif column not in places and column.absent is None:
            lines.append(f'# columns.{column.name} = ""    # needed: a heading, or set constants.{column.name}')
    lines += [f"# Not matched: {', '.join(map(_quoted, spare.values()))}"] * bool(spare)
    if len(spare) >= 2 and layout.wide and not any(column.name in layout.wide for column in places):
        name, amount = map(_quoted, list(spare.values())[-2:])
        lines.append(f"# long = {{ line = {name}, amount = {amount} }}    # a guess, if it has a row for each line")
    rows = [cells for number, cells in islice(source.rows(), _SAMPLE_ROWS) if number > line]
    for column, place in places.items():
        lines += _codes(column, {cells[place].strip() for cells in rows if place < len(cells)} - {""})
    return layout.name, lines


def _codes(column: Column, found: set[str]) -> Iterator[str]:
    if known := _CODES.get(column.name):
        for code in sorted(code for code in found if decoded(column, code, {}) not in known)[:100]:
            guess = nearest(code.lower(), known, 0.5) or ""
            yield f'# codes.{column.name}.{_quoted(code)} = "{guess}"    # {"a guess" if guess else "needed"}'


def _quoted(text: str) -> str:
    return json.dumps(text.strip(), ensure_ascii=False).replace("\x7f", "")
