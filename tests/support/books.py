"""Making, editing and closing books in tests."""

import shutil
import subprocess
import sys
import textwrap
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import trueup
from warehouse.book.folder import BookFolder
from warehouse.store import closes, database
from warehouse.store.runs import Request

CASES = Path(__file__).parent.parent / "cases"

ANNUAL = """
name = "Test"
frequency = "annual"
timing = "end"
[defaults]
rate = 0.0
"""


def case(name, folder):
    return shutil.copytree(CASES / name, folder / name)


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(textwrap.dedent(text).lstrip("\n"))
    return folder


def close_directly(folder, through=None):
    """The real steps, without Prefect."""
    from flows.closing import Closing

    book = BookFolder.at(folder)
    for period in closes.unclosed(book, book.period(through) if through else None):
        closing = Closing(book, period)
        closing.work_out()
        closing.publish()
    return trueup.open_book(folder)


def restate_directly(folder, period, reason="The figures were keyed wrongly", **request):
    from checks.review import restating
    from flows.closing import Closing

    book = BookFolder.at(folder)
    request = Request(restate=period, reason=reason, **request)
    with database.reading(book) as db:
        restating.require_allowed(db, request)
    closing = None
    for closed in closes.published(book):
        if str(closed) >= period:
            closing = Closing(book, closed, request, earlier=closing)
            closing.work_out()
    closing.publish()
    return trueup.open_book(folder)


def refusal(folder, through=None):
    with pytest.raises(trueup.TrueupError) as refused:
        close_directly(folder, through)
    return str(refused.value)


def open_exceptions(book, period=None):
    found = book.view("exceptions", period)
    return found[found.status == "open"]


def replace(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def append(path, text):
    path.write_text(path.read_text() + textwrap.dedent(text))


class Rows:
    def __init__(self, frame):
        self.frame = frame


@contextmanager
def editing(path, retotal=True):
    """Edit a feed file as text cells, in `.frame`. The control totals follow, as a sender's would."""
    rows = Rows(pd.read_csv(path, dtype=str, keep_default_na=False))
    yield rows
    rows.frame.to_csv(path, index=False)
    if retotal and (path.parent / "totals.csv").exists():
        totals = pd.read_csv(path.parent / "totals.csv", dtype=str)
        for index, column in totals[totals.file == path.name].column.items():
            total = len(rows.frame) if column == "rows" else sum(Decimal(cell or 0) for cell in rows.frame[column])
            totals.loc[index, "total"] = str(total)
        totals.to_csv(path.parent / "totals.csv", index=False)


def command(*arguments, input=None):
    """Run a command in this process. An error's message goes to `stderr`, as it does for a user."""
    from trueup.cli import trueup as group

    result = CliRunner().invoke(group, [str(argument) for argument in arguments], input=input)
    if result.exception and not isinstance(result.exception, SystemExit):
        raise result.exception
    return result


def process(*arguments, **options):
    return subprocess.run(
        [sys.executable, "-m", "trueup", *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )


RESULTS = [
    "balances",
    "rollforward",
    "marginal_rates",
    "variances",
    "marginal_control",
    "exceptions",
    "causes",
    "positions",
]


def figures(folder):
    """Every result, at full precision."""
    return {view: command("-C", folder, "export", view).stdout for view in RESULTS}


def closed_periods(folder):
    """The periods that show in each view of results. They must be the same in all."""
    book = trueup.open_book(folder)
    (periods,) = {
        tuple(book.view(view).period.unique()) for view in ("balances", "rollforward", "marginal_control", "closes")
    }
    return list(periods)
