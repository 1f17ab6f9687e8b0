"""Find the header among a file's first rows, and each column's place in it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from warehouse.feeds import limits
from warehouse.feeds.faults import Unreadable, too_large
from warehouse.feeds.layouts import Column, Layout
from warehouse.feeds.options import FileOptions
from warehouse.feeds.synonyms import synonyms
from warehouse.findings import FailingRow, nearest

Row = tuple[int, Sequence[str]]
"""A row's line, and its cells."""

NEARLY = 0.8
_CURRENCY = r"(\$|\busd|\beur|€)"
_UNITS = {
    6: re.compile(rf"millions|{_CURRENCY}\s?(m|mm|mn|mio)\b", re.IGNORECASE),
    3: re.compile(rf"thousands|\b1?,?000'?s\b|[$(']\s?'?000\b|{_CURRENCY}\s?k\b|\b[kt](usd|eur)\b", re.IGNORECASE),
    -3: re.compile(r"per\s?(1,?000|thousand|mille)", re.IGNORECASE),
}


@dataclass(frozen=True)
class Header:
    line: int
    cells: Sequence[str]
    places: Mapping[Column, int]
    titles: int

    @property
    def ignored(self) -> list[str]:
        return [
            cell.strip() for place, cell in enumerate(self.cells) if cell.strip() and place not in self.places.values()
        ]


def squashed(heading: str) -> str:
    """
    >>> squashed(" Policy ID "), squashed("Face-amount ($)")
    ('policyid', 'faceamount')
    """
    return re.sub(r"[\W_]+", "", heading.casefold())


def headings(layout: Layout, options: FileOptions) -> dict[str, Column]:
    return {squashed(options.columns.get(c.name, c.name)): c for c in layout.columns if c.name not in options.constants}


def likeness(cells: Iterable[str], known: Iterable[str]) -> int:
    return len(set(map(squashed, cells)).intersection(known))


def find_header(rows: Sequence[Row], layout: Layout, options: FileOptions, sheet: str = "") -> Header:
    """It is the first row that has the most known headings. What is above it is titles."""
    known = headings(layout, options)
    rows = [(line, cells) for line, cells in rows if any(map(str.strip, cells))]
    if not rows:
        raise Unreadable("A file with nothing to report still needs its header.", "the file is empty")
    index = max(range(len(rows)), key=lambda n: likeness(rows[n][1], known))
    line, cells = rows[index]
    if len(cells) > limits.COLUMNS:
        raise too_large(f"the file has more than {limits.COLUMNS:,} columns")
    places = _places(line, cells, known, options)

    titles = rows[:index]
    for number, title in titles:
        # A row as full as the header, above it, is data that would be lost.
        if sum(map(bool, map(str.strip, title))) >= max(len(places), 3) and any(
            re.fullmatch(r"-?[\d.,]+", c) for c in title
        ):
            raise Unreadable(
                "The header must come before the data.",
                FailingRow(number, "this looks like data, and is above the header"),
            )
    said = [(None, [sheet]), *titles, (line, [cells[place] for place in places.values()])]
    _require_scale(said, line, cells, layout, options)
    return Header(line, cells, places, len(titles))


def _require_scale(
    said: Iterable[tuple[int | None, Sequence[str]]],
    line: int,
    cells: Sequence[str],
    layout: Layout,
    options: FileOptions,
) -> None:
    """Where the file speaks of its units, the settings must agree with it, or say scale = 1."""
    money = [column for column in layout.columns if column.type in ("money", "amount")]
    powers = {options.power(column.name, column.type) for column in money or [layout.columns[-1]]} - {0}
    powers |= set(options.line_powers.values())
    if options.scale == 1:
        return
    remedy = "Say what the figures are to be multiplied by, such as scale = 1000, or 1 for nothing, under {section}."
    for number, texts in said:
        for text in texts:
            meant = next((power for power, pattern in _UNITS.items() if pattern.search(text)), None)
            if meant is not None and meant not in powers:
                raise Unreadable(remedy, FailingRow(number, f"'{text.strip()}' suggests a scale of {10.0**meant:.7g}"))
    for cell in cells:
        if squashed(cell) in ("unit", "units", "scale") and not powers and cell.strip() not in options.ignore:
            raise Unreadable(
                remedy, FailingRow(line, f"the column '{cell.strip()}' suggests that the figures are scaled")
            )


def _places(line: int, cells: Sequence[str], known: Mapping[str, Column], options: FileOptions) -> dict[Column, int]:
    """A near miss is refused, or the column that it meant would become a silent zero."""
    given = [squashed(cell) for cell in cells]
    ignored = set(map(squashed, options.ignore))
    places = {
        column: given.index(heading) for heading, column in known.items() if heading in given and heading not in ignored
    }
    absent = {heading: column for heading, column in known.items() if column not in places}
    faults = [
        f"column {column.name} appears twice" for column, place in places.items() if given.count(given[place]) > 1
    ]
    for cell, heading in zip(cells, given, strict=True):
        is_unknown = heading and heading not in known and heading not in ignored
        if is_unknown and (meant := _nearly(heading, absent)):
            faults.append(f"column '{cell.strip()}' is not known. Did you mean {absent.pop(meant).name}?")
    for name in options.constants:
        if squashed(name) in given and squashed(name) not in ignored:
            faults.append(f"the file has its own {name}, and book.toml gives a constant for it")
    for column in absent.values():
        if column.name in options.columns:
            faults.append(f"column '{options.columns[column.name]}', which is to be {column.name}, is missing")
        elif column.absent is None:
            faults.append(f"column {column.name} is missing")
    if faults:
        remedy = (
            'Under {section}, name your own headings with columns = {{ name = "YOURS" }}, '
            'or pass one over with ignore = ["YOURS"].'
        )
        raise Unreadable(remedy, *(FailingRow(line, fault) for fault in faults))
    return places


def _nearly(heading: str, absent: Mapping[str, Column]) -> str | None:
    """The absent column that a heading misspells, has within it, or is a synonym of."""
    misspelt = nearest(heading, [name for name, column in absent.items() if not column.is_newer], NEARLY)
    within = [name for name, column in absent.items() if column.type == "amount" and len(name) > 6 and name in heading]
    alias = [name for name, column in absent.items() if _is_quietly_absent(column) and heading in synonyms(column)]
    return misspelt or next(iter(within + alias), None)


def _is_quietly_absent(column: Column) -> bool:
    """Whether leaving it out changes the figures, and raises no other fault."""
    return column.absent == "0" or column.name in ("equity_return", "weight")
