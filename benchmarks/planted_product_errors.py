"""Errors to plant in term, whole life, payout annuities and the guaranteed products."""

import re
from collections.abc import Callable

import pandas as pd

from benchmarks.planted_errors import Kind, Plot, unapproved


def _changed(column: str, change: Callable[[Plot, "pd.Series[str]"], "pd.Series[str]"]) -> Callable[[Plot], None]:
    """Change the column in some of the cohort's policies that have a value there."""

    def plant(plot: Plot) -> None:
        with plot.editing("inforce.csv") as rows:
            chosen = plot.some(rows[0][rows[0][column] != ""], least=0.02)
            rows[0].loc[chosen, column] = change(plot, rows[0][column][chosen])

    return plant


def _scaled(plot: Plot, cells: "pd.Series[str]") -> "pd.Series[str]":
    return (cells.astype(float) * plot.shock(0.02, 0.15)).map("{:.2f}".format)


def _a_year_on(plot: Plot, cells: "pd.Series[str]") -> "pd.Series[str]":
    return (pd.to_datetime(cells) + pd.DateOffset(years=1)).dt.strftime("%Y-%m-%d")


def _other_share(plot: Plot, cells: "pd.Series[str]") -> "pd.Series[str]":
    return cells.map(lambda share: "0.5" if float(share) == 1 else "1.0")


def _other_death(plot: Plot, cells: "pd.Series[str]") -> "pd.Series[str]":
    return cells.map({"0": "1", "1": "0"})


def _misposted(type: str) -> Callable[[Plot], None]:
    """Some of the cohort's transactions of a type are for the wrong amount."""

    def plant(plot: Plot) -> None:
        extract = pd.read_csv(plot.feed / "inforce.csv", dtype=str)
        policies = extract["policy_id"][plot.some(extract, least=0.1)]
        factor = plot.shock(0.1, 0.9)
        with plot.editing("transactions.csv") as rows:
            chosen = rows[0]["policy_id"].isin(policies) & (rows[0]["type"] == type)
            rows[0].loc[chosen, "amount"] = (rows[0]["amount"][chosen].astype(float) * factor).map("{:.2f}".format)

    return plant


def _shadow_with_its_transaction(plot: Plot) -> None:
    """The system's own shadow account is wrong, so its extract and its transactions agree."""
    share = plot.shock(0.02, 0.3) - 1
    with plot.editing("inforce.csv") as extract, plot.editing("transactions.csv") as transactions:
        chosen = plot.some(extract[0], least=0.02)
        right = extract[0]["shadow_value"][chosen].astype(float)
        errors = (right * share).round(2)
        extract[0].loc[chosen, "shadow_value"] = (right + errors).map("{:.2f}".format)
        posted = {"policy_id": extract[0]["policy_id"][chosen], "date": str(plot.period.end), "type": "shadow_change"}
        posted["amount"] = errors.map("{:.2f}".format)
        transactions[0] = pd.concat([transactions[0], pd.DataFrame(posted)]).fillna("")


def _unapproved_term(key: str) -> Callable[[Plot], None]:
    def plant(plot: Plot) -> None:
        path = plot.book / "products" / f"{plot.cohort[:-5]}.toml"
        factor = plot.shock(0.02, 0.3)
        path.write_text(
            re.sub(rf"(?m)^{key} = (.*)$", lambda line: f"{key} = {float(line[1]) * factor}", path.read_text())
        )

    return plant


_WITH_PREMIUMS = "TERM|WL"
_LISTED = {
    "a wrong income": (
        "SPIA|CERTAIN",
        _changed("face_amount", _scaled),
        "^(record:face_amount|schedule:deposit_liability) ",
    ),
    "a wrong face amount": ("TERM|WL|GUL", _changed("face_amount", _scaled), "^record:face_amount "),
    "a wrong premium": ("TERM-ROP|WL", _changed("planned_premium", _scaled), "^record:planned_premium "),
    "a wrong survivor's share": ("SPIA", _changed("survivor_share", _other_share), "^record:survivor_share "),
    "a death with no transaction": ("SPIA", _changed("annuitant_dead", _other_death), "^record:annuitant_dead "),
    "a first payment a year late": (
        "SPIA|CERTAIN",
        _changed("first_payment_date", _a_year_on),
        "^(record:first_payment_date|schedule:deposit_liability) ",
    ),
    "paid-to dates a year ahead": (_WITH_PREMIUMS, _changed("paid_to_date", _a_year_on), "^schedule:premiums "),
    "premiums misposted": (_WITH_PREMIUMS, _misposted("premium"), "^schedule:premiums "),
    "annuity payments misposted": ("SPIA|CERTAIN", _misposted("annuity_payment"), "^schedule:benefits "),
    "a wrong shadow account": ("GUL-SHADOW", _changed("shadow_value", _scaled), "^record:shadow_value "),
    "a wrong shadow account, posted too": ("GUL-SHADOW", _shadow_with_its_transaction, "^routine:shadow_value "),
    "wrong premiums paid": ("GUL-TEST|MYGA-7", _changed("premiums_paid", _scaled), "^record:premiums_paid "),
    "a wrong minimum value": ("MYGA-5", _changed("minimum_value", _scaled), "^record:minimum_value "),
    "an unapproved shock lapse": ("TERM-10", unapproved("shock_lapse", 0.01, 0.2), "^(basis|key):shock_lapse "),
    "an unapproved window lapse": ("MYGA", unapproved("window_lapse", 0.02, 0.3), "^(basis|key):window_lapse "),
    "an unapproved shadow rate": ("GUL-SHADOW", _unapproved_term("shadow_rate"), "^(basis|key):shadow_rate "),
}

PRODUCT_ERRORS = {name: Kind(plant, named_by) for name, (_, plant, named_by) in _LISTED.items()}

PRODUCTS_FITTED = {name: products for name, (products, _, _) in _LISTED.items()} | {
    "policies dropped": "",
    "ages shifted": "TERM|WL|SPIA|GUL|MYGA",
    "unapproved mortality": "",
    "unapproved lapse": "TERM|WL|GUL|MYGA",
    "bug in the projection": "",
}
"""Each error that is planted in those books, with a pattern for the products that can have it."""
