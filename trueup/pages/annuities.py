"""Variable annuities: the corridor with its distribution, and market risk benefits."""

from trueup.pages.charts import Histogram, histogram
from trueup.pages.month import Month
from trueup.pages.tables import Column, Table, figures


def tables(month: Month, cohort: str | None = None) -> list[Table]:
    """The one that the month's basis has, if the book has such cohorts."""
    table = _corridor(month, cohort) if month.basis == "fas97" else _market_risk(month, cohort)
    return [table] if table.rows else []


def distributions(month: Month, cohort: str | None = None) -> list[Histogram]:
    if month.basis != "fas97":
        return []
    charts = []
    for group in month.read("corridor_groups", cohort):
        by_scenario = [(row["dac"], row["weight"]) for row in month.read("unlocked_dac", corridor_group=group["name"])]
        title = f"Unlocked DAC of {group['name']}, by scenario"
        charts.append(histogram(title, by_scenario, (group["lower"], group["upper"]), group["carried"]))
    return charts


def _corridor(month: Month, cohort: str | None) -> Table:
    carried = ["carried_dac", "lower", "upper", "catch_up"]
    centre = ["mean", "deterministic"]
    columns = [
        month.cohort_column(),
        *figures("money", carried),
        Column("equity_return", "percent"),
        Column("lower_error", "money", "Error of lower"),
        Column("upper_error", "money", "Error of upper"),
        *figures("money", centre),
    ]
    note = (
        "Carried DAC is before the catch-up. The equity return is the level one that gives the DAC after it. "
        "The errors are standard errors, from the number of scenarios."
    )
    return Table("corridor", "The DAC corridor", columns, month.read("corridor", cohort), carried + centre, note)


def _market_risk(month: Month, cohort: str | None) -> Table:
    sums = ["benefits", "attributed_fees", "mrb", "own_credit", "fair_value", "risk_margin", "net_amount_at_risk"]
    columns = [month.cohort_column(), *figures("money", [*sums, "standard_error"]), Column("attained_age", "cents")]
    note = "MRB is at the own credit spreads of issue, and includes the risk margin. A negative one is an asset."
    return Table("market_risk", "Market risk benefits", columns, month.read("market_risk_benefits", cohort), sums, note)
