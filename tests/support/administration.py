"""The tiny books of tests/cases/administration, and sending them the columns, types and log that they lack."""

import shutil

import pandas as pd

from tests.support.books import CASES, close_directly, editing, open_exceptions

NAMES = sorted(path.name for path in (CASES / "administration/feeds").iterdir())
FEBRUARY, MARCH = "2026-02", "2026-03"


def tiny_book(name, folder):
    book = shutil.copytree(CASES / "administration/book", folder / name)
    shutil.copytree(CASES / "administration/feeds" / name, book / "feeds")
    return book


_JANUARIES = {}


def close_tiny(folder, through=None):
    """Most of the books have the same January, so each different one is closed once, and its results are copied."""
    paths = sorted([*folder.glob("*.toml"), *folder.glob("assumptions/*"), *folder.glob("feeds/2026-01/*")])
    january = tuple(path.read_bytes() for path in paths)
    if not (folder / "warehouse.duckdb").exists():
        if january not in _JANUARIES:
            _JANUARIES[january] = shutil.copytree(folder, folder.with_name(f"{folder.name} in January"))
            close_directly(_JANUARIES[january], "2026-01")
        shutil.copy(_JANUARIES[january] / "warehouse.duckdb", folder)
        shutil.copytree(_JANUARIES[january] / "archive", folder / "archive")
    return close_directly(folder, through)


def send(book, policy, *periods, **cells):
    """Put cells in the policy's row of the extract, in those periods or in all. A new column is empty in other rows."""
    for feed in [book / "feeds" / period for period in periods] or (book / "feeds").iterdir():
        with editing(feed / "inforce.csv") as rows:
            for column, cell in cells.items():
                rows.frame[column] = rows.frame.get(column, "")
                rows.frame.loc[rows.frame.policy_id == policy, column] = str(cell)


def post(book, period, *entries):
    """Each entry is a row as it would be typed, with or without a cohort."""
    with editing(book / "feeds" / period / "transactions.csv") as rows:
        added = [[*entry.split(","), ""][:5] for entry in entries]
        rows.frame = pd.concat([rows.frame, pd.DataFrame(added, columns=rows.frame.columns)])


def retype(book, period, amount, type):
    """Give another type to the transactions of that amount, or with None take them out."""
    with editing(book / "feeds" / period / "transactions.csv") as rows:
        chosen = rows.frame.amount == amount
        assert chosen.any()
        rows.frame = rows.frame.assign(type=rows.frame.type.mask(chosen, type)) if type else rows.frame[~chosen]


def end(book, period, policy, type, date):
    """End a policy with all its fund, in the last period of the book."""
    with editing(book / "feeds" / period / "inforce.csv") as rows:
        fund = rows.frame.query("policy_id == @policy").account_value.item()
        rows.frame = rows.frame.query("policy_id != @policy")
    post(book, period, f"{policy},{date},{type},{fund}")
    return float(fund)


def log(book, period, *changes):
    """Each change is `policy_id,field,old,new`."""
    rows = [f"{policy},{period}-10,{rest},a reason" for policy, _, rest in (c.partition(",") for c in changes)]
    (book / "feeds" / period / "policy_changes.csv").write_text(
        "\n".join(["policy_id,date,field,old,new,reason", *rows, ""])
    )


def assume(book, product, line):
    path = book / "assumptions" / f"{product}.toml"
    path.write_text(f"{path.read_text()}\n{line}\n")


def said(book, period=None):
    return list(open_exceptions(book, period).cause)


def balances(book, period, cohort="UL-2020"):
    return book.view("balances", period).query("cohort == @cohort").set_index("basis")


def line(book, period, name, cohort="UL-2020"):
    return book.view("positions", period).query("cohort == @cohort and line == @name").iloc[0]


def misses_its_estimate_by(book):
    """The most, in money. The life cohort's threshold is about 2.5."""
    control = book.view("marginal_control").dropna()
    return (control.actual_amortization - control.exact_amortization).abs().max()
