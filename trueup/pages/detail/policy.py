"""One policy at a close: its record, the period's transactions, its present values and its projection."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

from checks.figures import of_a_record
from transforms.balances import HALF_A_CENT
from transforms.products.vocabulary import KIND_COLUMNS, TRANSACTION_TYPES
from trueup.pages.charts import LineChart, line_chart
from trueup.pages.detail.sources import SQL, Sources
from trueup.pages.month import Month
from trueup.pages.tables import Column, Row, Table, figures, only_if, words
from warehouse import named_sql, sql

if TYPE_CHECKING:
    import pandas as pd

_IN_WORDS = ("risk_class", "premium_mode", "status", "ended_by")
_FLOWS = ("premiums", "mortality_charges", "policy_charges", "interest_credited", "death_benefits", "gross_profit")
_FLOWS_WITH_NO_FUND = (
    "premiums",
    "withdrawals",
    "interest_credited",
    "death_benefits",
    "policy_benefits",
    "gross_profit",
)
_AT_THE_END = ("fund", "surrender_value", "death_benefit")
_FUND_SIGNS = {type.name: type.account_value for type in TRANSACTION_TYPES}


def record(month: Month, policy: Row, own_fields: Collection[str] = ()) -> Table:
    """A zero in a column that some kind adds is shown only if the column is among the policy's `own_fields`."""
    rows = []
    for field, cell in policy.items():
        if field in KIND_COLUMNS and field not in own_fields and not cell:
            continue
        if cell is not None and field not in ("policy_id", "in_force"):
            shown = of_a_record(float(cell) if hasattr(cell, "as_tuple") else cell, field)
            rows.append({"field": field, "value": words(shown) if field in _IN_WORDS else shown})

    def cohort(row: Row) -> str | None:
        return month.link("/cohort", name=row["value"]) if row["field"] == "cohort" else None

    return Table("record", "Record", [Column("field", "word"), Column("value", link=cohort)], rows)


def transactions(db: sql.Connection, sources: Sources, policy_id: str, closing_fund: float) -> Table:
    """With the fund that they take from its opening to the extract's, if it has one."""
    of_the_policy = named_sql.records(db, SQL["fund_of_policy"], policy_id=policy_id)
    if any(row.get("has_no_fund") for row in of_the_policy):
        posted = named_sql.records(db, SQL["transactions_of_policy"], policy_id=policy_id)
        shown = [Column("type", "word"), Column("date"), sources.column, Column("amount", "cents")]
        return Table(
            "transactions",
            "Transactions in the period",
            shown,
            [sources.located("transactions", row) for row in posted],
        )
    opening = sum(row["opening"] for row in of_the_policy)
    rows: list[Row] = [{"type": "opening_fund", "to_the_fund": opening, "is_total": True}]
    for row in named_sql.records(db, SQL["transactions_of_policy"], policy_id=policy_id):
        rows.append(
            {**sources.located("transactions", row), "to_the_fund": _FUND_SIGNS[row["type"]] * row["amount"] or None}
        )
    rest = closing_fund - sum(row["to_the_fund"] or 0 for row in rows)
    if abs(rest) >= HALF_A_CENT:
        rows.append({"type": "difference_from_the_extract", "to_the_fund": rest})
    rows.append({"type": "closing_fund", "to_the_fund": closing_fund, "is_total": True})
    columns = [Column("type", "word"), Column("date"), sources.column, *figures("cents", ["amount", "to_the_fund"])]
    note = "A difference is rounding that the checks allowed, or an overdrawn fund written off as the policy ended."
    return Table("transactions", "Transactions in the period", columns, rows, note=note * (abs(rest) >= HALF_A_CENT))


def values(present_values: Mapping[str, float]) -> Table:
    rows = [{"of": name.capitalize(), "present_value": amount} for name, amount in present_values.items()]
    columns = [Column("of", heading="Future"), Column("present_value", "cents")]
    return Table("values", "Values", columns, rows, note="At its cohort's rate, on the best estimate.")


def projection(months: "pd.DataFrame", has_fund: bool) -> tuple[Table, Table, LineChart | None]:
    """By calendar year, by month, and its fund over the years."""
    years = months.groupby(months["month"].str[:4].rename("year"))
    flows: Sequence[str] = _FLOWS if has_fund else [name for name in _FLOWS_WITH_NO_FUND if months[name].any()]
    at_the_end = [name for name in _AT_THE_END if has_fund or months[name].any()]
    by_year = years[list(flows)].sum().join(years[["survival", *at_the_end]].last()).reset_index()
    note = "Flows allow for the chance that the policy has ended. Values are for a policy still in force."
    columns = [
        Column("survival", "percent", "In force"),
        *figures("money", flows),
        *figures("money", [name for name in at_the_end if name != "death_benefit"]),
        *only_if("death_benefit" in at_the_end, Column("death_benefit", "money", "Paid on death")),
    ]
    yearly = Table("projection", "Projection, by year", [Column("year"), *columns], _rows(by_year), flows, note)
    monthly = Table("months", "By month", [Column("month"), *figures("cents", months.columns[1:])], _rows(months))
    alive = by_year[by_year["survival"] > 0]
    series = {words(name): list(alive[name]) for name in at_the_end}
    return (
        yearly,
        monthly,
        line_chart("If it stays in force", list(alive["year"]), series) if len(alive) and series else None,
    )


def _rows(frame: "pd.DataFrame") -> list[Row]:
    return [{str(key): cell for key, cell in row.items()} for row in frame.to_dict("records")]
