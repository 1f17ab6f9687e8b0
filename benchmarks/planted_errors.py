"""Errors to plant in a simulated book's next period, each of a random size."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from transforms.interest import Interest
from transforms.lines import MONEY_LINES
from transforms.periods import Period
from transforms.projection import engine, paths, rates
from transforms.projection.basis import Plan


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

    @contextmanager
    def editing(self, name: str) -> Iterator[list[pd.DataFrame]]:
        """The control totals are made again afterwards, as a sender whose own system is wrong would make them."""
        rows = [pd.read_csv(self.feed / name, dtype=str, keep_default_na=False)]
        yield rows
        rows[0].to_csv(self.feed / name, index=False)
        totals = pd.read_csv(self.feed / "totals.csv", dtype=str)
        for index in totals.index[totals["file"] == name]:
            column = totals["column"][index]
            totals.loc[index, "total"] = str(len(rows[0]) if column == "rows" else sum(map(Decimal, rows[0][column])))
        totals.to_csv(self.feed / "totals.csv", index=False)

    def some(self, extract: pd.DataFrame) -> "pd.Index[int]":
        """From one policy to three in ten of the cohort's."""
        members = extract.index[extract["cohort"] == self.cohort]
        count = max(1, round(len(members) * self.size(0.003, 0.3)))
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


def _rewritten(column: str, rewrite: Callable[[Plot, str], str]) -> Callable[[Plot], None]:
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


def _unapproved(key: str, least: float, most: float) -> Callable[[Plot], None]:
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
            own["positions"].pivot(index="cohort", columns="line", values="present") for own in (once, plot.clean)
        )
        impact = with_it - without
        impact = impact[[line.name for line in MONEY_LINES]].round(2)
        changes = impact[impact.any(axis=1)].assign(change="mortality study", kind="assumption", approval="memo 1")
        changes.to_csv(plot.feed / "changes.csv")
        plot.clean = once
        plot.scale("mortality_multiplier", factor ** (times - 1))

    return plant


def _rate_in_settings(plot: Plot) -> None:
    path, factor = plot.book / "book.toml", plot.shock(0.01, 0.25)
    path.write_text(re.sub(r"(?m)^rate = (.*)$", lambda rate: f"rate = {float(rate[1]) * factor}", path.read_text()))


def _rate_in_discounting(plot: Plot) -> None:
    right, factor = Interest.discounts, plot.shock(0.002, 0.1)
    plot.patches.enter_context(
        patch.object(Interest, "discounts", lambda own, n: right(replace(own, rate=own.rate * factor), n))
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
    (part, field), factor = places[plot.random.integers(len(places))], plot.shock(0.002, 0.1)

    def wrong(policies: pd.DataFrame, plan: Plan) -> rates.Rates:
        laid_out = rates.plan_rates(policies, plan)
        getattr(laid_out, part)[field] *= factor
        return laid_out

    def wrongly_credited(plan: Plan, months: int, equity_return: float | None) -> paths.Paths:
        right = paths.best_estimate(plan, months, equity_return)
        return replace(right, credited=right.credited * factor)

    patched = ("best_estimate", wrongly_credited) if part == "paths" else ("plan_rates", wrong)
    plot.patches.enter_context(patch.object(engine, *patched))


@dataclass(frozen=True)
class Kind:
    """`named_by` matches the first thing said, if that names this error: a cause's kind and text, or a check."""

    plant: Callable[[Plot], None]
    named_by: str


KINDS = {
    "policies dropped": Kind(_dropped, "missing from the extract"),
    "policies doubled": Kind(_doubled, "is new, and has no issue transaction"),
    "face in thousands": Kind(_rewritten("face_amount", _in_thousands), "^record:face_amount "),
    "fund in thousands": Kind(_rewritten("account_value", _in_thousands), "account value rolls forward"),
    "ages shifted": Kind(_rewritten("issue_age", lambda _, age: str(int(age) + 1)), "^record:issue_age "),
    "classes shifted": Kind(
        _rewritten("risk_class", lambda _, c: "smoker" if c == "standard" else "standard"), "^record:risk_class "
    ),
    "policies in the wrong cohort": Kind(
        _rewritten("cohort", lambda _, c: "UL-FLEX-2024" if c != "UL-FLEX-2024" else "UL-FLEX-2025"), "^record:cohort "
    ),
    "last month's extract again": Kind(_sent_again, "is last period's"),
    "unapproved mortality": Kind(_mortality_table, "^basis:mortality_table |tables/mortality.csv"),
    "unapproved lapse": Kind(_unapproved("lapse", 0.005, 0.3), "^(basis|key):lapse"),
    "unapproved expense": Kind(_unapproved("expense_per_policy", 0.01, 0.5), "^(basis|key):expense_per_policy "),
    "unapproved spread": Kind(_unapproved("earned_rate", 0.001, 0.05), "^(basis|key):earned_rate "),
    "approved change applied twice": Kind(_approved(2), "^approved_change "),
    "approved change not applied": Kind(_approved(0), "^approved_change "),
    "wrong contract rate in book.toml": Kind(_rate_in_settings, r"^key:.*\.rate "),
    "wrong contract rate in the discounting": Kind(_rate_in_discounting, "^projection "),
    "claim keyed at 100 times": Kind(_claim, "each death claim is within"),
    "manual entry in booked DAC": Kind(_manual_entry, "^booked:dac "),
    "bug in the projection": Kind(_bug, "^projection "),
}
