"""A closed period at a glance."""

from checks.figures import money
from trueup.cli.terminal import say, table
from warehouse import sql, views
from warehouse.book import BookFolder
from warehouse.findings import counted


def show_period(book: BookFolder, period: str) -> None:
    rows = views.rows(
        book,
        f"""SELECT cohort, dac, urr, mr, net_asset, actual_amortization, deviation, threshold, outcome
        FROM balances JOIN marginal_control USING (period, cohort, basis)
        WHERE period = {sql.text(period)} ORDER BY cohort""",
    )
    lines = [[cohort, *("" if x is None else money(x) for x in figures), outcome] for cohort, *figures, outcome in rows]
    lines.append(["Total", *(money(sum(row[column] for row in rows)) for column in range(1, 6)), "", "", ""])
    say(f"\n{book.settings().name}, {period}\n")
    say(
        table(
            ["Cohort", ">DAC", ">URR", ">MR", ">Net asset", ">Amortization", ">Deviation", ">Threshold", "Control"],
            lines,
        )
    )


def show_open_exceptions(book: BookFolder, periods: tuple[str, ...]) -> list[str]:
    """List them, and give their ids."""
    rows = views.rows(
        book,
        "SELECT id, cohort, control, amount, cause FROM exceptions "
        f"WHERE {views.IS_OPEN} AND period IN {sql.texts(periods)}",
    )
    say(f"\n{counted(len(rows), 'open exception')}" if rows else "\nNo open exceptions.")
    for id, cohort, control, amount, cause in rows:
        say("  " + "  ".join(filter(None, [id, cohort, control, None if amount is None else money(amount)])))
        say(f"    {cause}")
    return [row[0] for row in rows]
