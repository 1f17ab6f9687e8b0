"""Draft the `[files]` sections of book.toml from the headers of a user's own files."""

import json
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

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

FEEDS = {name: layout.given() for name, layout in layouts.FEEDS.items() if name not in layouts.SCENARIO_FEEDS}
"""As a new book reads them."""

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
    """The feed that a file seems to be, and the lines of its section."""
    known_headings: set[str] = set()
    for feed in FEEDS.values():
        known_headings.update(*map(_names, feed.columns))
    source = grids.open_source(db, path, known_headings, FileOptions(), scratch)
    line, header = max(grids.first_rows(source), key=lambda row: likeness(row[1], known_headings), default=(0, []))

    usual = layout_of(path.name, {})
    layout = FEEDS[usual] if usual else _likeliest_feed(path, header, taken)
    places = _places(layout, header)
    lines = [] if usual else [f"name = {_quoted(_DATED.sub('*', path.name))}"]
    lines += _columns(layout, header, places)
    rows = [cells for number, cells in islice(source.rows(), _SAMPLE_ROWS) if number > line]
    for column, place in places.items():
        lines += _codes(column, {cells[place].strip() for cells in rows if place < len(cells)} - {""})
    return layout.name, lines


class _Fit(NamedTuple):
    """How well a file suits a feed. The fields count in this order."""

    is_named_for_it: bool
    score: int
    is_not_taken: bool


def _likeliest_feed(path: Path, header: Sequence[str], taken: Sequence[str]) -> Layout:
    def fit(layout: Layout) -> _Fit:
        present = [column for column in layout.columns if likeness(header, _names(column))]
        lacking = [column for column in layout.columns if column.absent is None and column not in present]
        is_named_for_it = layout.name[:4] in path.name.lower() and len(present) > len(lacking)
        return _Fit(is_named_for_it, 2 * len(present) - len(lacking), layout.name not in taken)

    layout = max(FEEDS.values(), key=fit)
    if fit(layout).score <= 0:
        raise TrueupError(
            f"{path} has no headings that say which feed file it is. Name it as in docs/files.md, like inforce.csv."
        )
    return layout


def _places(layout: Layout, header: Sequence[str]) -> dict[Column, int]:
    """Where each column is. Its own name is preferred to a synonym."""
    place_of_heading = {squashed(cell): place for place, cell in enumerate(header)}
    places = {}
    for column in layout.columns:
        if names := [name for name in _names(column) if name in place_of_heading]:
            places[column] = place_of_heading[names[0]]
    return places


def _columns(layout: Layout, header: Sequence[str], places: Mapping[Column, int]) -> Iterator[str]:
    unplaced = (cell for place, cell in enumerate(header) if place not in places.values())
    spare = {squashed(cell): cell.strip() for cell in unplaced if cell.strip()}
    for column in layout.columns:
        if column in places:
            if squashed(heading := header[places[column]]) != squashed(column.name):
                yield f"columns.{column.name} = {_quoted(heading)}"
        elif guess := nearest(squashed(column.name), spare, 0.7):
            yield f"# columns.{column.name} = {_quoted(spare[guess])}    # a guess"
        elif column.absent is None:
            yield f'# columns.{column.name} = ""    # needed: a heading, or set constants.{column.name}'
    if spare:
        yield f"# Not matched: {', '.join(map(_quoted, spare.values()))}"
    if len(spare) >= 2 and layout.wide and not any(column.name in layout.wide for column in places):
        name, amount = map(_quoted, list(spare.values())[-2:])
        yield f"# long = {{ line = {name}, amount = {amount} }}    # a guess, if it has a row for each line"


def _codes(column: Column, found: set[str]) -> Iterator[str]:
    if known := _CODES.get(column.name):
        for code in sorted(code for code in found if decoded(column, code, {}) not in known)[:100]:
            guess = nearest(code.lower(), known, 0.5) or ""
            yield f'# codes.{column.name}.{_quoted(code)} = "{guess}"    # {"a guess" if guess else "needed"}'


def _quoted(text: str) -> str:
    return json.dumps(text.strip(), ensure_ascii=False).replace("\x7f", "")
