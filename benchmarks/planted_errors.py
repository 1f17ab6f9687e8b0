"""Errors to plant in a simulated book's next period, each of a random size."""

import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from transforms.interest import Interest
from transforms.lines import MONEY_LINES
from transforms.model import paths, rates
from transforms.model.plans import Plan
from transforms.periods import Period
from transforms.projection import engine


@contextmanager
def editing(feed: Path, name: str) -> Iterator[list[pd.DataFrame]]:
    """The control totals are made again afterwards, as a sender whose own system is wrong would make them."""
    rows = [pd.read_csv(feed / name, dtype=str, keep_default_na=False)]
    yield rows
    rows[0].to_csv(feed / name, index=False)
    totals = pd.read_csv(feed / "totals.csv", dtype=str)
    for index in totals.index[totals["file"] == name]:
        column = totals["column"][index]
        totals.loc[index, "total"] = str(len(rows[0]) if column == "rows" else sum(map(Decimal, rows[0][column])))
    totals.to_csv(feed / "totals.csv", index=False)


@dataclass
class Plot:
    """Where an error is planted. `clean` has the period's results without it, by table.

    `measure` closes the book as it stands. `patches` holds any change to the code until the trial ends.
    """

    book: Path
    period: Period
    cohort: str
    random: np.random.Generator
    clean: dict[str, pd.DataFrame]
    measure: Callable[[], dict[str, pd.DataFrame]]
    patches: ExitStack
    booked_error: float = 0.0

    @property
    def feed(self) -> Path:
        return self.book / "feeds" / str(self.period)

    def size(self, least: float, most: float) -> float:
        return float(np.exp(self.random.uniform(np.log(least), np.log(most))))

    def shock(self, least: float, most: float) -> float:
        return 1 + self.size(least, most) * float(self.random.choice([-1, 1]))

    def editing(self, name: str) -> AbstractContextManager[list[pd.DataFrame]]:
        return editing(self.feed, name)

    def log(self, extract: pd.DataFrame, rows: "pd.Index[int]", field: str, new: "pd.Series[str]") -> None:
        """Change a field in the extract, and add the change to the log."""
        changes = {"policy_id": extract["policy_id"][rows], "date": str(self.period.end), "field": field}
        logged = pd.DataFrame(changes | {"old": extract[field][rows], "new": new, "reason": "conversion"})
        logged.to_csv(self.feed / "policy_changes.csv", mode="a", header=False, index=False)
        extract.loc[rows, field] = new

    def some(self, extract: pd.DataFrame, least: float = 0.003) -> "pd.Index[int]":
        """From one policy, or the `least` share, to three in ten of the cohort's."""
        members = extract.index[extract["cohort"] == self.cohort]
        count = max(1, round(len(members) * self.size(least, 0.3)))
        chosen: pd.Index[int] = pd.Index(self.random.choice(members, count, replace=False))
        return chosen

    def scale(self, key: str, factor: float) -> None:
        """Scale an assumption of the cohort's product: a number, or each number of a schedule."""
        path = self.book / "assumptions" / f"{self.cohort[:-5]}.toml"

        def scaled(line: re.Match[str]) -> str:
            return re.sub(r"(?<== )[\d.]+", lambda number: repr(float(number[0]) * factor), line[0])

        path.write_text(re.sub(rf"(?m)^{key} = .*$", scaled, path.read_text()))


def _dropped(plot: Plot) -> None:
    with plot.editing("inforce.csv") as rows:
        rows[0] = rows[0].drop(plot.some(rows[0]))


def _doubled(plot: Plot) -> None:
    """Under new ids: a repeated id is refused before it has any size."""
    with plot.editing("inforce.csv") as rows:
        copies = rows[0].loc[plot.some(rows[0])]
        rows[0] = pd.concat([rows[0], copies.assign(policy_id=copies["policy_id"] + "A")])


def rewritten(column: str, rewrite: Callable[[Plot, str], str]) -> Callable[[Plot], None]:
    def plant(plot: Plot) -> None:
        with plot.editing("inforce.csv") as rows:
            chosen = plot.some(rows[0])
            rows[0].loc[chosen, column] = rows[0][column][chosen].map(lambda cell: rewrite(plot, cell))

    return plant


def _in_thousands(plot: Plot, cell: str) -> str:
    return f"{float(cell) / 1000:.2f}"


def _sent_again(plot: Plot) -> None:
    with plot.editing("inforce.csv") as rows:
        rows[0] = pd.read_csv(plot.book / "feeds" / str(plot.period - 1) / "inforce.csv", dtype=str)


def unapproved(key: str, least: float, most: float) -> Callable[[Plot], None]:
    return lambda plot: plot.scale(key, plot.shock(least, most))


def _mortality_table(plot: Plot) -> None:
    table = pd.read_csv(path := plot.book / "tables" / "mortality.csv", dtype=str)
    table.assign(rate=table["rate"].astype(float) * plot.shock(0.002, 0.1)).to_csv(path, index=False)


def _approved(times: int) -> Callable[[Plot], None]:
    def plant(plot: Plot) -> None:
        factor = plot.shock(0.003, 0.1)
        plot.scale("mortality_multiplier", factor)
        once = plot.measure()
        with_it, without = (
            tables["positions"].pivot(index="cohort", columns="line", values="present") for tables in (once, plot.clean)
        )
        impact = with_it - without
        impact = impact[[line.name for line in MONEY_LINES]].round(2)
        changes = impact[impact.any(axis=1)].assign(change="mortality study", kind="assumption", approval="memo 1")
        changes.to_csv(plot.feed / "changes.csv")
        plot.clean = once
        plot.scale("mortality_multiplier", factor ** (times - 1))

    return plant


def _rate_in_settings(plot: Plot) -> None:
    path = plot.book / "book.toml"
    factor = plot.shock(0.01, 0.25)
    path.write_text(re.sub(r"(?m)^rate = (.*)$", lambda rate: f"rate = {float(rate[1]) * factor}", path.read_text()))


def _rate_in_discounting(plot: Plot) -> None:
    right = Interest.discounts
    factor = plot.shock(0.002, 0.1)
    plot.patches.enter_context(
        patch.object(
            Interest, "discounts", lambda interest, n: right(replace(interest, rate=interest.rate * factor), n)
        )
    )


def _claim(plot: Plot) -> None:
    with plot.editing("transactions.csv") as rows:
        if len(claims := rows[0].index[rows[0]["type"] == "death_claim"]):
            row = plot.random.choice(claims)
            rows[0].loc[row, "amount"] = str(Decimal(rows[0]["amount"][row]) * 100)


def _manual_entry(plot: Plot) -> None:
    booked = plot.clean["balances"][["cohort", "basis", "dac", "urr", "mr"]].set_index("cohort").round(2)
    plot.booked_error = round(
        float(booked["dac"][booked.index == plot.cohort].mean()) * (plot.shock(0.0002, 0.05) - 1), 2
    )
    booked["dac"] += plot.booked_error * (booked.index == plot.cohort)
    booked.to_csv(plot.feed / "booked.csv")


def _bug(plot: Plot) -> None:
    places = [("by_life", "death"), ("by_life", "insurance"), ("by_year", "lapse"), ("paths", "credited")]
    (part, field) = places[plot.random.integers(len(places))]
    factor = plot.shock(0.002, 0.1)

    def wrong(policies: pd.DataFrame, plan: Plan, kind: rates.KindRates) -> rates.Rates:
        laid_out = rates.plan_rates(policies, plan, kind)
        getattr(laid_out, part)[field] *= factor
        return laid_out

    def wrongly_credited(plan: Plan, months: int, equity_return: float | None) -> paths.Paths:
        right = paths.best_estimate(plan, months, equity_return)
        return replace(right, credited=right.credited * factor)

    patched = ("best_estimate", wrongly_credited) if part == "paths" else ("plan_rates", wrong)
    plot.patches.enter_context(patch.object(engine, *patched))


def _other_class(risk_class: str) -> str:
    return "smoker" if risk_class == "standard" else "standard"


def _unlogged_among_logged(plot: Plot) -> None:
    with plot.editing("inforce.csv") as rows:
        logged = plot.some(rows[0], least=0.1)[:2]
        plot.log(rows[0], logged, "risk_class", rows[0]["risk_class"][logged].map(_other_class))
    plot.clean = plot.measure()
    with plot.editing("inforce.csv") as rows:
        unlogged = plot.some(rows[0].drop(logged), least=0.1)[: plot.random.integers(1, 4)]
        rows[0].loc[unlogged, "risk_class"] = rows[0]["risk_class"][unlogged].map(_other_class)


def _logged_mass_change(plot: Plot) -> None:
    field, rewrite = [("risk_class", _other_class), ("issue_age", _a_year_older)][plot.random.integers(2)]
    with plot.editing("inforce.csv") as rows:
        chosen = plot.some(rows[0], least=0.03)
        plot.log(rows[0], chosen, field, rows[0][field][chosen].map(rewrite))


def _a_year_older(age: str) -> str:
    return str(int(age) + 1)


def _credited_rate(plot: Plot) -> None:
    product = tomllib.loads((plot.book / "products" / f"{plot.cohort[:-5]}.toml").read_text())
    error = plot.shock(0.002, 0.02) - 1
    with plot.editing("inforce.csv") as rows:
        chosen = plot.some(rows[0])
        right = rows[0]["credited_rate"][chosen].map(lambda rate: float(rate or product["credited_rate"]))
        rows[0].loc[chosen, "credited_rate"] = (
            (right + error).clip(lower=product["guaranteed_rate"]).round(4).astype(str)
        )


def _expenses(plot: Plot) -> None:
    ledger = pd.read_csv(plot.feed / "ledger.csv")
    ledger.loc[ledger["line"] == "maintenance_expenses", "amount"] *= 1.3
    ledger.round(2).to_csv(plot.feed / "ledger.csv", index=False)


def _is_a_light_month(book: Path, period: Period) -> bool:
    assumed = tomllib.loads((book / "assumptions" / "FDA.toml").read_text())
    return bool(assumed["expense_by_month"][period.start.month - 1] < 1)


def withhold_claims(book: Path, reported: str) -> list[tuple[str, str, float]]:
    """Take out every claim for a death that is reported in that period. Gives each policy, cohort and claim."""
    feeds = sorted((book / "feeds").iterdir())
    deaths = pd.read_csv(book / "feeds" / reported / "transactions.csv").query("type == 'death'")["policy_id"]
    cohorts = pd.read_csv(feeds[0] / "inforce.csv", index_col="policy_id")["cohort"]
    withheld = []
    for feed in feeds:
        with editing(feed, "transactions.csv") as rows:
            theirs = rows[0]["policy_id"].isin(deaths)
            claims = rows[0][theirs & (rows[0]["type"] == "death_claim")]
            withheld += [(p, cohorts[p], float(a)) for p, a in zip(claims["policy_id"], claims["amount"], strict=True)]
            rows[0] = rows[0][~(theirs & rows[0]["type"].isin(["death_claim", "claim_interest"]))]
    return withheld


@dataclass(frozen=True)
class Kind:
    """`named_by` matches the first thing said, if that names this error: a cause's kind and text, or a check.

    It is planted only in a book and period that it `fits`, and among variable annuities only if it `fits_annuities`.
    """

    plant: Callable[[Plot], None]
    named_by: str
    fits_annuities: bool = False
    fits: Callable[[Path, Period], bool] = lambda book, period: True
    is_in_the_code: bool = False


ERRORS = {
    "policies dropped": Kind(_dropped, "missing from the extract", True),
    "policies doubled": Kind(_doubled, "is new, and has no issue transaction"),
    "face in thousands": Kind(rewritten("face_amount", _in_thousands), "^record:face_amount ", True),
    "fund in thousands": Kind(rewritten("account_value", _in_thousands), "account value rolls forward"),
    "ages shifted": Kind(rewritten("issue_age", lambda _, age: _a_year_older(age)), "^record:issue_age ", True),
    "classes shifted": Kind(rewritten("risk_class", lambda _, c: _other_class(c)), "^record:risk_class "),
    "policies in the wrong cohort": Kind(
        rewritten("cohort", lambda _, c: "UL-FLEX-2024" if c != "UL-FLEX-2024" else "UL-FLEX-2025"), "^record:cohort "
    ),
    "last month's extract again": Kind(_sent_again, "is last period's"),
    "unapproved mortality": Kind(_mortality_table, "^basis:mortality_table |tables/mortality.csv"),
    "unapproved lapse": Kind(unapproved("lapse", 0.005, 0.3), "^(basis|key):lapse", True),
    "unapproved expense": Kind(unapproved("expense_per_policy", 0.01, 0.5), "^(basis|key):expense_per_policy ", True),
    "unapproved spread": Kind(unapproved("earned_rate", 0.001, 0.05), "^(basis|key):earned_rate "),
    "approved change applied twice": Kind(_approved(2), "^approved_change "),
    "approved change not applied": Kind(_approved(0), "^approved_change "),
    "wrong contract rate in book.toml": Kind(_rate_in_settings, r"^key:.*\.rate "),
    "wrong contract rate in the discounting": Kind(_rate_in_discounting, "^projection "),
    "claim keyed at 100 times": Kind(_claim, "each death claim is within"),
    "manual entry in booked DAC": Kind(_manual_entry, "^booked:dac ", True),
    "bug in the projection": Kind(_bug, "^projection "),
    "an unlogged reclass among logged ones": Kind(_unlogged_among_logged, "^record:risk_class "),
    "a logged mass change": Kind(_logged_mass_change, "^logged:", True),
    "a wrong credited rate on some policies": Kind(_credited_rate, "^routine:credited_rate "),
    "expenses 30% too high in a light month": Kind(
        _expenses, "^experience:maintenance_expenses ", fits=_is_a_light_month
    ),
}
