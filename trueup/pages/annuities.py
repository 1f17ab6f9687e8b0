"""Variable and indexed products: the corridor with its distribution, and what is at fair value."""

from transforms.accounting.market_shocks import BALANCES
from transforms.what_if import Shock
from trueup.pages.charts import Histogram, histogram
from trueup.pages.month import Month
from trueup.pages.tables import Column, Table, figures


def tables(month: Month, cohort: str | None = None) -> list[Table]:
    """Those that the month's basis has, if the book has such cohorts."""
    of_the_basis = [_corridor] if month.basis == "fas97" else [_market_risk, _sampling_errors]
    made = (make(month, cohort) for make in (*of_the_basis, _derivatives, _sensitivities))
    return [table for table in made if table.rows]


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


def _sampling_errors(month: Month, cohort: str | None) -> Table:
    columns = [
        month.cohort_column(),
        Column("figure", "word"),
        *figures("count", ["contracts", "sampled"]),
        Column("standard_error", "money"),
    ]
    note = (
        "These items of the MRB's roll-forward, and its risk margin, are measured on a sample of the contracts. The "
        "opening and closing balances are of them all. For no sample, set mrb_sample = 0 under [ldti] in book.toml."
    )
    rows = month.read("sampling_errors", cohort)
    return Table("sampling_errors", "Sampling errors of market risk benefits", columns, rows, note=note)


def _derivatives(month: Month, cohort: str | None) -> Table:
    sums = ["account_value", "host", "embedded_derivative", "liability", "open_options", "risk_margin", "own_credit"]
    columns = [month.cohort_column(), *figures("money", sums), *figures("percent", ["host_yield", "option_budget"])]
    note = "The liability is the host and the derivative. The derivative includes its risk margin and own credit."
    return Table(
        "derivatives", "Embedded derivatives and hosts", columns, month.read("derivatives", cohort), sums, note
    )


def _sensitivities(month: Month, cohort: str | None) -> Table:
    measured = month.read("sensitivities", cohort)
    held = [name for name in BALANCES if any(row[name] for row in measured)]
    rows = [{**row, "shock": str(Shock(row["shock"], row["size"])).capitalize()} for row in measured if held]
    note = "What each shock adds to each liability. Rates and volatility move by so many points, at every term."
    return Table(
        "fair_value_shocks", "Sensitivities of fair values", [Column("shock"), *figures("money", held)], rows, note=note
    )
