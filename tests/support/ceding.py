"""Small annual books with treaties, written from lists of flows. The first year is 2001."""

import pandas as pd

from tests.support.books import CASES, open_exceptions, write

FIRST = 2001

TERM = """
name = "Test"
frequency = "annual"
timing = "end"
bases = ["ldti"]
[defaults]
rate = {rate}
contract = "traditional"
premium_timing = "start"
"""

UNIVERSAL_LIFE = """
name = "Test"
frequency = "annual"
timing = "end"
bases = ["fas97", "ldti"]
[defaults]
rate = {rate}
"""


def treaty(name="T", **keys):
    def as_toml(given):
        if isinstance(given, dict):
            return "{ " + ", ".join(f'"{key}" = {as_toml(value)}' for key, value in given.items()) + " }"
        return str(given).lower() if isinstance(given, bool) else repr(given)

    return f'\n[treaties."{name}"]\n' + "".join(f"{key} = {as_toml(value)}\n" for key, value in keys.items())


def academy(case, file):
    return pd.read_csv(CASES / "academy" / case / f"{file}.csv")


def write_year(folder, year, direct, ceded=None, since=None, **files):
    """`direct` has a list for each line of cohort C, and `ceded` the same for each treaty. `year` counts from 1.

    Rows are sent from the year `since`, or else from this one.
    """
    period = FIRST + year - 1
    since = FIRST + (since or year) - 1

    def rows(columns, **keys):
        frame = pd.DataFrame(columns).assign(cohort="C", **keys)
        return frame.assign(period=range(FIRST, FIRST + len(frame))).query(f"period >= {since}")

    lines = rows(direct)
    tables = {"actuals": lines[lines.period <= period], "projection": lines[lines.period > period]}
    if ceded:
        tables["ceded"] = pd.concat([rows(columns, treaty=name) for name, columns in ceded.items()])
    texts = {name: table.to_csv(index=False) for name, table in tables.items()} | files
    return write(folder, {f"feeds/{period}/{name}.csv": text for name, text in texts.items()})


def book_of(folder, settings, direct, ceded=None, years=None, **first_files):
    """Every year as expected."""
    write(folder, {"book.toml": settings})
    for year in range(1, (years or len(next(iter(direct.values())))) + 1):
        write_year(folder, year, direct, ceded, **(first_files if year == 1 else {}))
    return folder


def alarms(book):
    """The open exceptions, but for the warning that these books send no yield curve."""
    found = open_exceptions(book)
    return found[~found.cause.str.contains("ends with a current curve")]


def item(book, balance, name, period, basis="ldti"):
    rows = book.view("all_rollforwards", str(period))
    return rows[(rows.balance == balance) & (rows["item"] == name) & (rows.basis == basis)].amount.sum()


def present_value(flows, rate, at_start=False):
    return sum(flow / (1 + rate) ** (year + 1 - at_start) for year, flow in enumerate(flows))
