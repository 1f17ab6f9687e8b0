"""The marginal estimate as live formulas: from the ten numbers, through the rates, to each cohort's deviation."""

from dataclasses import replace
from itertools import product
from typing import Any

from transforms.fas97.marginal import future_shares
from transforms.fas97.valuation import value
from transforms.lines import MONEY_LINES
from transforms.position import Amounts, Position
from trueup.pages.tables import Column, Row, Table
from trueup.reports.part import Part
from trueup.reports.sheets import Formula, Placed, Sheet

_FIVE = ("gp", "ta", "cm", "de", "dr")
TEN = {f"{side}_{name}": f"{side}({name.upper()})" for side, name in product("AP", _FIVE)}
_LINES = {line.name: line for line in MONEY_LINES}


def _rate(gp_share: str, ta_share: str, w: str) -> str:
    return f"({gp_share}*({{k}}+{{rk}}*{{b}})+{w}*{ta_share}*(1-{{k}}))/(1+{{rk}}*{{b}})"


_WEIGHTS = {"mortality": "{mortality_reserve}", "other": "0", "assessment": "{b}"}
_THROUGH_URR = "(1-{b}*(1-{ek}))/(1+{rk}*{b})"

# Each column of the rates sheet: its heading and its formula, as in docs/methods.md.
WORKING = {
    "ek": ("ek", "({A_de}+{P_de})/({A_gp}+{P_gp})"),
    "rk": ("rk", "({A_dr}+{P_dr})/({A_gp}+{P_gp})"),
    "k": ("k", "{ek}-{rk}"),
    "b": ("b", "{mortality_reserve}*({A_cm}+{P_cm})/({A_ta}+{P_ta})"),
    "mr": ("MR", "({b}*({A_ta}-{A_dr}+{rk}*{A_gp})-{mortality_reserve}*{A_cm})/(1+{rk}*{b})"),
    "urr": ("URR", "{A_dr}-{rk}*({A_gp}-{mr})"),
    "f_gp": ("F(GP)", "({P_gp}+{mr})/({A_gp}+{P_gp})"),
    "f_ta": ("F(TA)", "({P_ta}+{urr})/({A_ta}+{P_ta})"),
}
_RATES = {
    **{f"m_{source}": _rate("{f_gp}", "{f_ta}", w) for source, w in _WEIGHTS.items()},
    **{f"p_{source}": _rate("(1-{f_gp})", "(1-{f_ta})", w) for source, w in _WEIGHTS.items()},
    "a_de": "{f_gp}",
    "a_dr": f"-{{f_gp}}*{_THROUGH_URR}",
    "p_de": "-(1-{f_gp})",
    "p_dr": f"(1-{{f_gp}})*{_THROUGH_URR}",
}


# As in docs/ldti.md. The slopes of the constant-level balances are given as values.
_LDTI_RATES = {
    "m_mortality": "{f_ta}",
    "m_assessment": "{b}*{f_ta}",
    "p_mortality": "1-{f_ta}",
    "p_assessment": "{b}*(1-{f_ta})",
}


def write_estimate(part: Part, control: Sheet, variances: Sheet, rates: Sheet) -> None:
    placed_rates = _write_rates(part, rates)
    steps = part.figures["variances"]
    rate_rows = {row["cohort"]: number for number, row in enumerate(part.figures["rate_positions"])}
    columns = [
        Column("cohort"),
        Column("line", "word"),
        Column("variance", "money"),
        *(Column(f"p_{name}", "money", f"Change in P({name.upper()})") for name in _FIVE),
        Column("through_in_force", "money", "Through volume, or a corridor"),
        Column("amortization", "money", "Net amortization"),
    ]
    rows = [
        {
            **(_line_only(row) if row["line"] in _LINES else row),
            "amortization": Formula(_effect(row, placed_rates, rate_rows[row["cohort"]]), row["amortization"]),
        }
        for row in steps
    ]
    listed = variances.add(Table("variances", "Each known change, at its marginal rate", columns, rows))

    steps_of_cohort: dict[str, list[int]] = {}
    for number, step in enumerate(steps):
        steps_of_cohort.setdefault(step["cohort"], []).append(number)
    results = []
    for row in part.marginal_control.rows:
        if numbers := steps_of_cohort.get(row["cohort"]):
            estimated = f"{{expected_amortization}}+{listed.sum('amortization', numbers[0], numbers[-1])}"
            row = {
                **row,
                "estimated_amortization": Formula(estimated, row["estimated_amortization"]),
                "deviation": Formula("{actual_amortization}-{estimated_amortization}", row["deviation"]),
            }
        results.append(row)
    control.add(replace(part.marginal_control, rows=results, summed=["actual_amortization"]))


def _line_only(row: Row) -> Row:
    return {key: row[key] for key in ("cohort", "line", "variance")}


def _effect(step: Row, rates: Placed, row: int) -> str:
    def rate(name: str) -> str:
        return rates.cell(name, row)

    line = _LINES.get(step["line"])
    if line is None:
        return (
            f"-({rate('p_assessment')}*{{p_ta}}-{rate('p_mortality')}*{{p_cm}}"
            f"-{rate('p_other')}*({{p_ta}}-{{p_cm}}-{{p_gp}})"
            f"+{rate('p_de')}*{{p_de}}+{rate('p_dr')}*{{p_dr}})+{{through_in_force}}"
        )
    if line.is_deferral:
        deferred, slope = ("1", rate("a_de")) if line.unit.de else ("-1", rate("a_dr"))
        if line.unit.dr and step["basis"] == "fas97":  # A load is a tentative assessment too.
            slope = f"({slope}-{rate('m_assessment')}+{rate('m_other')})"
        return f"{{variance}}*({deferred}-{slope}*{rate('growth')})"
    growth = (
        "benefit_growth" if line.unit.cm else "premium_growth" if line.name == "gross_premiums" else "profit_growth"
    )
    return f"{'-' * (line.unit.gp < 0)}{{variance}}*{rate(f'm_{line.kind}')}*{rate(growth)}"


def _write_rates(part: Part, sheet: Sheet) -> Placed:
    rows = []
    for given, rates in zip(part.figures["rate_positions"], part.figures["marginal_rates"], strict=True):
        row: dict[str, Any] = {**given, **rates, **{key: given[key.lower()] for key in TEN}}
        row |= {key: given[key] or given["profit_growth"] for key in ("premium_growth", "benefit_growth")}
        if given["by_formula"] and part.basis == "ldti":
            income = row["A_ta"] + row["P_ta"]
            b = (row["A_cm"] + row["P_cm"]) / income
            f = row["P_ta"] / income
            row |= {"b": Formula(WORKING["b"][1], b), "f_ta": Formula("{P_ta}/({A_ta}+{P_ta})", f)}
            row |= {key: Formula(text, rates[key]) for key, text in _LDTI_RATES.items()}
        elif given["by_formula"]:
            past, future = (Amounts(*(row[f"{side}_{name}"] for name in _FIVE)) for side in "AP")
            position = Position(past, future, given["mortality_reserve"], has_carried_mr=past.cm < 0)
            valued = value(position)
            shown = (
                valued.ratios.expense,
                valued.ratios.revenue,
                valued.ratios.net,
                valued.ratios.benefit,
                valued.mr,
                valued.urr,
                *future_shares(position, valued),
            )
            row |= {key: Formula(text, figure) for (key, (_, text)), figure in zip(WORKING.items(), shown, strict=True)}
            row |= {key: Formula(text, rates[key]) for key, text in _RATES.items()}
        rows.append(row)
    columns = [
        Column("cohort"),
        *(Column(key, "money", heading) for key, heading in TEN.items()),
        Column("mortality_reserve", "count", "Has MR"),
        Column("growth", "rate", "Interest factor, deferrals"),
        Column("profit_growth", "rate", "Interest factor, profits"),
        *(
            Column(key, "money" if key in ("mr", "urr") else "rate", heading)
            for key, (heading, _) in WORKING.items()
            if part.basis != "ldti" or key in ("b", "f_ta")
        ),
        *(Column(key, "rate", key) for key in _RATES),
        Column("premium_growth", "rate", "Interest factor, premiums"),
        Column("benefit_growth", "rate", "Interest factor, benefits"),
    ]
    note = "Where a constraint binds, the formulas don't apply, and the rates are those measured from the valuation."
    if part.basis == "ldti":
        note = (
            "TA includes the amortization of URR. Rates are values where a limit binds, or there is a deferred profit."
        )
    return sheet.add(Table("rates", "Marginal rates at the expected position", columns, rows, note=note))
