"""FAS 97's DAC, URR and MR as live formulas, from each cohort's ten numbers at the close (docs/methods.md)."""

from typing import Any

from transforms.balances import BALANCES, HALF_A_CENT
from transforms.fas97.valuation import value
from transforms.position import ZERO, Position
from trueup.pages.tables import Column, Table, words
from trueup.reports.estimate_sheets import TEN, WORKING
from trueup.reports.part import Part
from trueup.reports.sheets import Formula, Sheet

_FORMULAS = {
    **{key: WORKING[key] for key in ("ek", "rk", "b", "mr", "urr")},
    "dac": ("DAC", "{A_de}-{ek}*({A_gp}-{mr})"),
}
_BALANCES = ("dac", "urr", "mr")

Cells = dict[tuple[str, str], str]
"""Where each cohort's balance is."""


def write_valuation(part: Part, sheet: Sheet, rolled_forward: Cells) -> Cells:
    """Gives the cells in which these formulas come to the published balances. Where they don't, the sheet shows it."""
    rows = []
    left_out = []
    for cohort, position in part.positions.items():
        if why := _why_they_do_not_apply(position):
            left_out.append({"cohort": cohort, "why": why})
        else:
            rows.append({"cohort": cohort, **_as_formulas(position)})
    published = {row["cohort"]: row for row in part.figures["balances"]}
    for row in rows:
        rolled = "-".join(rolled_forward[row["cohort"], name] for name in _BALANCES)
        amounts = [BALANCES[name].sign * (row[name].value - published[row["cohort"]][name]) for name in _BALANCES]
        row["difference"] = Formula(f"{{dac}}-{{urr}}-{{mr}}-({rolled})", sum(amounts))
        row["agrees"] = max(map(abs, amounts)) < HALF_A_CENT
    columns = [
        Column("cohort"),
        *(Column(key, "money", heading) for key, heading in TEN.items()),
        Column("mortality_reserve", "count", "Has MR"),
        *(Column(key, "money" if key in _BALANCES else "rate", heading) for key, (heading, _) in _FORMULAS.items()),
        Column("difference", "money", "Net asset, less the roll-forwards'"),
    ]
    note = (
        "A difference means that an earlier release closed the period by other rules, or that you have changed a cell."
    )
    placed = sheet.add(Table("valuation", "The balances, from the ten numbers", columns, rows, ["difference"], note))
    if left_out:
        title = "Cohorts that those formulas don't cover"
        sheet.add(Table("left_out", title, [Column("cohort"), Column("why")], left_out))
    cells: Cells = {}
    for number, row in enumerate(rows):
        if row["agrees"]:
            cells |= {(row["cohort"], balance): placed.cell(balance, number) for balance in _BALANCES}
    return cells


def _why_they_do_not_apply(position: Position) -> str | None:
    valued = value(position)
    if valued.constraints:
        return f"At a limit: {', '.join(map(words, valued.constraints))}"
    if position.written_off != ZERO:
        return "It has been written down"
    if valued.ratios.base != "gross_profits":
        return "It is not amortized on gross profits"
    return None if position.total.ta > 0 else "It has no assessments"


def _as_formulas(position: Position) -> dict[str, Any]:
    valued = value(position)
    sides = {"A": position.accumulated, "P": position.present}
    row: dict[str, Any] = {key: getattr(sides[key[0]], key[2:]) for key in TEN}
    figures = {"ek": valued.ratios.expense, "rk": valued.ratios.revenue, "b": valued.ratios.benefit}
    figures |= {name: getattr(valued, name) for name in _BALANCES}
    row |= {key: Formula(text, figures[key]) for key, (_, text) in _FORMULAS.items()}
    return {**row, "mortality_reserve": position.mortality_reserve}
