"""Draft a feed's section of book.toml."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from checks.data.written_files import GUESS
from trueup.drafting import guessing
from trueup.drafting.samples import Sample, guessed, names_of, quoted
from warehouse.feeds import layouts
from warehouse.feeds.cells.conversion import decoded
from warehouse.feeds.cells.labels import term_in_years
from warehouse.feeds.header import likeness, squashed
from warehouse.feeds.idle import CODES
from warehouse.feeds.layouts import Column, Layout
from warehouse.feeds.names import layout_of
from warehouse.findings import nearest

FEEDS = {name: layout.given() for name, layout in layouts.FEEDS.items() if name not in layouts.ASKED_FOR}
"""As a new book reads them."""

DEFAULT_PRODUCT = "PLAN"

_MONTH = r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-_ ]?"
_DATED = re.compile(f"({_MONTH})?[0-9][-_0-9]*", re.IGNORECASE)
_MODE_LETTERS = {"a": "annual", "s": "semiannual", "sa": "semiannual", "q": "quarterly", "m": "monthly"}
_PAYMENTS_A_YEAR = {"1": "annual", "2": "semiannual", "4": "quarterly", "12": "monthly"}

# What a model point file that lacks the column most likely means.
_IF_ABSENT: dict[str, str | int] = {
    "product": DEFAULT_PRODUCT,
    "sex": "U",
    "risk_class": "standard",
    "face_amount": 0,
    "death_benefit_option": "A",
    "account_value": 0,
    "loan_balance": 0,
    "planned_premium": 0,
    "premium_mode": "monthly",
}


@dataclass
class Section:
    """`places` has the place in the file of each of our columns that was found."""

    name: str
    lines: list[str] = field(default_factory=list)
    places: dict[str, int] = field(default_factory=dict)

    @property
    def open_points(self) -> list[str]:
        return [line for line in self.lines if GUESS in line or line.startswith("#")]

    def __str__(self) -> str:
        name = quoted(self.name) if "/" in self.name else self.name
        return "\n".join(["", f"[files.{name}]", *self.lines, ""]) if self.lines else ""


class _Fit(NamedTuple):
    """How well a file suits a feed. The fields count in this order."""

    is_named_for_it: bool
    score: int
    is_not_taken: bool


def likeliest_feed(sample: Sample, taken: Sequence[str]) -> Layout | None:
    """By its name, or else by its headings. Failing those, an extract is known by its values."""

    def fit(layout: Layout) -> _Fit:
        present = [column for column in layout.columns if likeness(sample.headings, names_of(column))]
        lacking = [column for column in layout.columns if column.absent is None and column not in present]
        is_named_for_it = layout.name[:4] in sample.path.name.lower() and len(present) > len(lacking)
        return _Fit(is_named_for_it, 2 * len(present) - len(lacking), layout.name not in taken)

    if (usual := layout_of(sample.path.name, {})) in FEEDS:
        return FEEDS[usual]
    if _is_the_treasurys(sample):
        return FEEDS["curves"]
    likeliest = max(FEEDS.values(), key=fit)
    found = _placed(sample, FEEDS["inforce"]).places
    if (
        not fit(likeliest).is_named_for_it
        and len({"issue_age", "sex", "face_amount", "account_value"} & set(found)) > 1
    ):
        return FEEDS["inforce"]
    return likeliest if fit(likeliest).score > 0 else None


def _is_the_treasurys(sample: Sample) -> bool:
    return sample.headings[0] == "Date" and len(sample.headings) > 2 and all(map(term_in_years, sample.headings[1:]))


def by_their_headings(sample: Sample, layout: Layout) -> dict[str, int]:
    """Where each column is. Its own name is preferred to a synonym."""
    place_of_heading = {squashed(cell): place for place, cell in enumerate(sample.headings)}
    places = {}
    for column in layout.columns:
        if names := [name for name in names_of(column) if name in place_of_heading]:
            places[column.name] = place_of_heading[names[0]]
    return places


def renamed(sample: Sample, places: dict[str, int]) -> list[str]:
    """A line for each column whose heading is not its name."""
    headings = {name: sample.headings[place] for name, place in places.items()}
    return [f"columns.{name} = {quoted(text)}" for name, text in headings.items() if squashed(text) != squashed(name)]


def _spare(sample: Sample, section: Section) -> list[int]:
    return [place for place, cell in enumerate(sample.headings) if cell and place not in section.places.values()]


def _placed(sample: Sample, layout: Layout) -> Section:
    places = by_their_headings(sample, layout)
    section = Section(layout.name, renamed(sample, places), places)
    for name, place, reason in list(guessing.guess_columns(sample, layout, places, _spare(sample, section))):
        places[name] = place
        section.lines.append(guessed(f"columns.{name} = {quoted(sample.headings[place])}", reason))
    return section


def feed_section(sample: Sample, layout: Layout) -> Section:
    named = [] if layout_of(sample.path.name, {}) else [f"name = {quoted(_pattern(sample.path.name))}"]
    if layout.name == "curves" and _is_the_treasurys(sample):
        return Section(
            layout.name, [*named, guessed("treasury = true", "it is laid out as the Treasury's par yields are")]
        )
    section = _placed(sample, layout)
    section.lines[:0] = [*named, *sample.shape]
    if layout.name == "inforce":
        _complete_an_extract(sample, section)
    section.lines += _unplaced(sample, layout, section)
    for column in layout.columns:
        if column.name in section.places:
            section.lines += _codes(column, sample, section.places[column.name])
    return section


def _pattern(name: str) -> str:
    return _DATED.sub("*", name.replace("[", "[[]"))


def _complete_an_extract(sample: Sample, section: Section) -> None:
    """Model points lack some of what an administration system sends. With no headings, nothing is made up."""
    places = section.places
    if "issue_date" not in places and (found := guessing.guess_duration(sample, _spare(sample, section))):
        key, places["issue_date"] = found
        unit = key.removeprefix("duration_")
        line = f"{key} = {quoted(sample.headings[places['issue_date']])}"
        section.lines.append(guessed(line, f"it is the {unit} run by the period's end, and 0 is a new policy"))
        durations = {cells[places["issue_date"]].strip() for cells in sample.every_row()}
        if later := sorted(duration for duration in durations if duration.startswith("-")):
            line = f"where_not.{quoted(sample.headings[places['issue_date']])} = [{', '.join(map(quoted, later))}]"
            section.lines.append(guessed(line, "business that starts later than next month is left out"))
    for name in "loan_balance", "planned_premium":
        if name in places and len(sample.values(places[name])) < len(sample.rows):
            section.lines.append(guessed(f"empty.{name} = 0", "an empty cell means zero"))
    if "policy_count" in places and 0 in guessing.numbers(sample.values(places["policy_count"])):
        section.lines.append(guessed("where_not.policy_count = 0", "some rows stand for no policies"))
    if "planned_premium" in places and re.search("modal|monthly", sample.headings[places["planned_premium"]].lower()):
        per = "month" if "monthly" in sample.headings[places["planned_premium"]].lower() else "payment"
        section.lines.append(guessed(f'premium_per = "{per}"', "from its heading"))
    if sample.headings[0].startswith("column 1"):
        return
    spare = [squashed(sample.headings[place]) for place in _spare(sample, section)]
    for name, value in _IF_ABSENT.items():
        if name not in places and not nearest(squashed(name), spare, 0.8):
            section.lines += [_in_place_of(name, value, sample, section)]


def _in_place_of(name: str, value: str | int, sample: Sample, section: Section) -> str:
    if name == "premium_mode":
        for place in _spare(sample, section):
            kinds = sorted(set(sample.values(place)))
            if "single" in map(str.lower, kinds) and "prem" in sample.headings[place].lower():
                modes = ", ".join(
                    f'{quoted(kind)} = "{"single" if kind.lower() == "single" else value}"' for kind in kinds
                )
                line = f"lookup.{name} = {{ by = {quoted(sample.headings[place])}, values = {{ {modes} }} }}"
                return guessed(line, "the file has no mode")
        value = value if "face_amount" in section.places else "single"
    return guessed(f"constants.{name} = {quoted(value) if isinstance(value, str) else value}", "the file has none")


def _unplaced(sample: Sample, layout: Layout, section: Section) -> Iterator[str]:
    spare = {squashed(sample.headings[place]): sample.headings[place] for place in _spare(sample, section)}
    made = re.findall(r"^(?:constants|lookup)\.(\w+)", "\n".join(section.lines), re.MULTILINE)
    for column in layout.columns:
        if column.name in (*section.places, *made):
            continue
        if guess := nearest(squashed(column.name), spare, 0.8 if column.is_newer else 0.7):
            yield f"# columns.{column.name} = {quoted(spare[guess])}    # a guess"
        elif column.absent is None:
            yield f'# columns.{column.name} = ""    # needed: a heading, or set constants.{column.name}'
    if spare:
        yield f"# Not matched: {', '.join(map(quoted, spare.values()))}"
    if len(spare) >= 2 and layout.wide and not any(name in layout.wide for name in section.places):
        name, amount = map(quoted, list(spare.values())[-2:])
        yield f"# long = {{ line = {name}, amount = {amount} }}    # a guess, if it has a row for each line"


def _codes(column: Column, sample: Sample, place: int) -> Iterator[str]:
    known = CODES.get(column.name, [])
    unknown = sorted(code for code in set(sample.values(place)) if known and decoded(column, code, {}) not in known)
    modes = _MODE_LETTERS | (_PAYMENTS_A_YEAR if "freq" in sample.headings[place].lower() else {})
    for code in unknown[:100]:
        if column.name == "premium_mode" and code.lower() in modes:
            yield guessed(f'codes.{column.name}.{quoted(code)} = "{modes[code.lower()]}"', "a usual code")
        else:
            guess = nearest(code.lower(), known, 0.5) or ""
            yield f'# codes.{column.name}.{quoted(code)} = "{guess}"    # {"a guess" if guess else "needed"}'
