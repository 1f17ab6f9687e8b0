"""Four years of one cohort at no interest, small enough to work by hand, and the people who govern it.

It defers 400, and earns 200 a year. So DAC is 300, 200, 100 and 0.
"""

from tests.support.books import write
from tests.support.reviewing import PASSWORD, as_user
from warehouse.book.folder import BookFolder
from warehouse.store import accounts

YEARS = (2021, 2022, 2023, 2024)
SETTINGS = """\
name = "Small"
frequency = "annual"
timing = "end"
bases = ["fas97"]
[defaults]
rate = 0.0
[control]
threshold_amount = 1.0
materiality = 50
"""
PEOPLE = {"ann": ["preparer"], "rex": ["reviewer"], "rita": ["reviewer"], "both": ["preparer", "reviewer"]}
SAID = "I agreed the figures to their source."
CHECKED = "The support bears the explanation out."


def write_year(folder, year, charges=200, later=200):
    deferred = 400 * (year == YEARS[0])
    future = "".join(f"A,{coming},{later},1000\n" for coming in YEARS if coming > year)
    files = {
        f"feeds/{year}/actuals.csv": "cohort,period,policy_charges,deferrable_expenses,in_force\n"
        f"A,{year},{charges},{deferred},1000\n",
        f"feeds/{year}/projection.csv": f"cohort,period,policy_charges,in_force\n{future}",
    }
    return write(folder, files)


def small_book(folder, years=2):
    write(folder, {"book.toml": SETTINGS})
    for year in YEARS[:years]:
        write_year(folder, year)
    return folder


def govern(folder):
    book = BookFolder.at(folder)
    accounts.add(book, "admin", ["administrator"], PASSWORD)
    for name, roles in PEOPLE.items():
        accounts.add(book, name, roles, PASSWORD, by=accounts.User("admin", frozenset(["administrator"])))
    return folder


def do(folder, name, *arguments, comment=None):
    return as_user(folder, name, *arguments, comment=comment or (SAID if name in ("ann", "both") else CHECKED))


def done(folder, name, *arguments, comment=None):
    result = do(folder, name, *arguments, comment=comment)
    assert result.exit_code == 0, result.output
    return result.stdout


def certify_and_sign(folder, year):
    done(folder, "ann", "certify", year)
    return done(folder, "rex", "signoff", year, "--no-tie-out", "The ledger is posted after sign-off")
