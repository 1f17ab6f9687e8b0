"""The notes to a filing: the roll-forwards beside the prior year's, and the disclosures that go with them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from transforms.periods import PERIODS_A_YEAR, Period
from trueup.pages import queries
from trueup.pages.disclosures import Disclosures
from trueup.pages.earnings import span_in_words
from trueup.pages.tables import Column, Row, Table, figures, words
from warehouse import sql

_BANDS = {
    "at_guarantee": "At the guarantee",
    "up_to_50": "1 to 50 bp above",
    "up_to_150": "51 to 150 bp above",
    "over_150": "Over 150 bp above",
}


def notes(db: sql.Connection, period: Period, basis: str, span: str = "quarter", by: str = "segment") -> list[Table]:
    """If the book closed the same period a year earlier, its figures stand beside this year's."""
    this_year = _of_one_year(Disclosures(db, period, basis, span, by))
    earlier = period - PERIODS_A_YEAR[period.frequency]
    if basis not in queries.read_column(db, "bases", period=str(earlier)):
        return list(this_year.values())
    last_year = _of_one_year(Disclosures(db, earlier, basis, span, by))
    return [
        _side_by_side({period: this_year.get(name), earlier: last_year.get(name)})
        for name in {**this_year, **last_year}
    ]


def _of_one_year(disclosures: Disclosures) -> dict[str, Table]:
    tables = [*disclosures.tables(), _by_guaranteed_rate(disclosures), _experience(disclosures)]
    return {table.name: table for table in tables if table.rows}


def _by_guaranteed_rate(disclosures: Disclosures) -> Table:
    """ASC 944-40-50-7A(d)."""
    rows = [{**row, "item": row["guarantee"]} for row in disclosures.read("by_guaranteed_rate")]
    columns = [
        Column("item", heading="Guaranteed minimum rate"),
        *(Column(key, "money", heading) for key, heading in _BANDS.items()),
        Column("total", "money"),
    ]
    title = "Account balances, by guaranteed rate and by what is credited above it"
    return Table("guaranteed_rates", title, columns, rows, summed=[*_BANDS, "total"])


def _experience(disclosures: Disclosures) -> Table:
    """ASC 944-40-50-6(b)(2), for the cohorts that hold one of its liabilities."""
    rows = [{**row, "item": f"{row['name']}: {words(row['line']).lower()}"} for row in disclosures.read("experience")]
    columns = [
        Column("item", heading=""),
        *figures("money", ["actual", "expected"]),
        Column("ratio", "share", "Actual to expected"),
    ]
    note = (
        "Expected is from the close before. So a first close is left out, and only actual has a period's new issues. "
        "Deaths and lapses are amounts in force."
    )
    title = f"Actual and expected experience{span_in_words(disclosures.period, disclosures.span)}"
    return Table("actual_to_expected", title, columns, rows, note=note)


def _side_by_side(years: dict[Period, Table | None]) -> Table:
    tables = {period: table for period, table in years.items() if table}
    first = next(iter(tables.values()))
    columns = [first.columns[0]]
    summed = []
    merged: list[dict[str, object]] = []
    for period, table in tables.items():
        prefix = "" if period == max(years) else "prior_"
        for column in table.columns[1:]:
            columns.append(replace(column, key=prefix + column.key, heading=f"{period}: {column.title}"))
        summed += [prefix + key for key in table.summed]
        _merge(merged, table.rows, prefix)
    said = dict.fromkeys(table.note for table in tables.values() if table.note)
    note = " ".join(said)
    return replace(first, columns=columns, rows=merged, summed=summed, note=note)


def _merge(merged: list[dict[str, object]], rows: Sequence[Row], prefix: str) -> None:
    """Rows are matched by their labels, and one that a year alone has keeps its place. A label may come twice."""
    seen: Counter[str] = Counter()
    place = 0
    for row in rows:
        seen[row["item"]] += 1
        label = (row["item"], seen[row["item"]])
        labels = [other["label"] for other in merged]
        if label in labels:
            place = labels.index(label)
        else:
            merged.insert(
                place, {"label": label, **{key: row[key] for key in ("item", "is_total", "shown_as") if key in row}}
            )
        merged[place] |= {prefix + key: cell for key, cell in row.items() if key != "item"}
        place += 1
