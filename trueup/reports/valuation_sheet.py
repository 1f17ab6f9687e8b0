"""FAS 97's DAC, URR and MR as live formulas, from each cohort's ten numbers at the close (docs/methods.md)."""

from typing import Any

from transforms.balances import HALF_A_CENT
from transforms.fas97.valuation import value
from transforms.position import ZERO, Position
from trueup.pages.tables import Column, Row, Table
from trueup.reports.estimate_sheets import TEN, WORKING
from trueup.reports.part import Part
from trueup.reports.sheets import Formula, Sheet

_FORMULAS = {
    **{key: WORKING[key] for key in ("ek", "rk", "b", "mr", "urr")},
    "dac": ("DAC", "{A_de}-{ek}*({A_gp}-{mr})"),
}
_BALANCES = ("dac", "urr", "mr")


def write_valuation(part: Part, sheet: Sheet) -> dict[tuple[str, str], str]:
    """Gives the cell of each cohort's balance that these formulas work out."""
    rows = []
    for published in part.figures["balances"]:
        position = part.positions.get(published["cohort"])
        if position and (row := _as_formulas(position, published)):
            rows.append(row)
    columns = [
        Column("cohort"),
        *(Column(key, "money", heading) for key, heading in TEN.items()),
        Column("mortality_reserve", "count", "Has MR"),
        *(Column(key, "money" if key in _BALANCES else "rate", heading) for key, (heading, _) in _FORMULAS.items()),
    ]
    note = (
        "Left out: a cohort at a floor or a cap, written down, on another base, or closed by an earlier release's "
        "rules. The sheet Balances takes those from their roll-forwards."
    )
    placed = sheet.add(Table("valuation", "The balances, from the ten numbers", columns, rows, note=note))
    cells: dict[tuple[str, str], str] = {}
    for number, row in enumerate(rows):
        cells |= {(row["cohort"], balance): placed.cell(balance, number) for balance in _BALANCES}
    return cells


def _as_formulas(position: Position, published: Row) -> Row | None:
    valued = value(position)
    is_plain = valued.ratios.base == "gross_profits" and position.written_off == ZERO and position.total.ta > 0
    is_published = all(abs(getattr(valued, name) - published[name]) < HALF_A_CENT for name in _BALANCES)
    if valued.constraints or not (is_plain and is_published):
        return None
    sides = {"A": position.accumulated, "P": position.present}
    row: dict[str, Any] = {key: getattr(sides[key[0]], key[2:]) for key in TEN}
    figures = {"ek": valued.ratios.expense, "rk": valued.ratios.revenue, "b": valued.ratios.benefit}
    figures |= {name: published[name] for name in _BALANCES}
    row |= {key: Formula(text, figures[key]) for key, (_, text) in _FORMULAS.items()}
    return {**row, "cohort": published["cohort"], "mortality_reserve": position.mortality_reserve}
