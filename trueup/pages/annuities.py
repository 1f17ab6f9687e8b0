"""Variable annuities: the corridor with its distribution, and market risk benefits."""

from trueup.pages.charts import Histogram, histogram
from trueup.pages.month import Month
from trueup.pages.tables import Column, Table, figures
from warehouse import sql


def tables(month: Month, cohort: str | None = None) -> list[Table]:
    """The one that the month's basis has, if the book has such cohorts."""
    own = f"cohort = {sql.text(cohort)}" if cohort else "true"
    table = _corridor(month, own) if month.basis == "fas97" else _market_risk(month, own)
    return [table] if table.rows else []


def distributions(month: Month, cohort: str | None = None) -> list[Histogram]:
    own = f"bool_or(cohort = {sql.text(cohort)})" if cohort else "true"
    sums = "corridor_group AS name, sum(lower) AS lower, sum(upper) AS upper, sum(carried_dac) AS carried"
    return [
        histogram(
            f"Unlocked DAC of {group['name']}, by scenario",
            [
                (row["dac"], row["weight"])
                for row in month.rows("unlocked_dac", f"corridor_group = {sql.text(group['name'])}")
            ],
            (group["lower"], group["upper"]),
            group["carried"],
        )
        for group in month.rows("corridor", f"true GROUP BY 1 HAVING {own} ORDER BY 1", sums)
        if month.basis == "fas97"
    ]


def _corridor(month: Month, where: str) -> Table:
    sums = ["carried_dac", "lower", "upper", "catch_up", "mean", "deterministic"]
    columns = [
        month.cohort_column(),
        *figures("money", sums[:4]),
        Column("equity_return", "percent"),
        Column("lower_error", "money", "Error of lower"),
        Column("upper_error", "money", "Error of upper"),
        *figures("money", sums[4:]),
    ]
    note = (
        "Carried DAC is before the catch-up. The equity return is the level one that gives the DAC after it. "
        "The errors are standard errors, from the number of scenarios."
    )
    return Table("corridor", "The DAC corridor", columns, month.rows("corridor", where), sums, note)


def _market_risk(month: Month, where: str) -> Table:
    sums = ["benefits", "attributed_fees", "mrb", "own_credit", "fair_value", "risk_margin", "net_amount_at_risk"]
    columns = [month.cohort_column(), *figures("money", [*sums, "standard_error"]), Column("attained_age", "cents")]
    rows = month.rows("market_risk_benefits", where, "*, mrb + own_credit AS fair_value")
    note = "MRB is at the own credit spreads of issue, and includes the risk margin. A negative one is an asset."
    return Table("market_risk", "Market risk benefits", columns, rows, sums, note)
