"""Each restatement of a period against the version that it replaced."""

from collections.abc import Sequence
from dataclasses import dataclass

from transforms.balances import BALANCES, HALF_A_CENT, IN_NET_ASSET, net_asset
from trueup.pages import queries
from trueup.pages.exceptions import parts_table
from trueup.pages.net.reinsurance import PROFIT_TITLES
from trueup.pages.tables import Column, Row, Table, figures, words
from warehouse import sql

_FIGURES = (*IN_NET_ASSET, "net_asset", *(name for name in BALANCES if name not in IN_NET_ASSET), "gaap_profit")


@dataclass(frozen=True)
class Comparison:
    """A `close` that is not its period's first version."""

    db: sql.Connection
    close: Row

    def summary(self) -> list[Table]:
        """On each basis: the figures before, what each kind of change added, and the figures after."""
        totals = self._read("version_totals")
        effects = self._read("restatement_effects")
        return [self._bridge(basis, totals, effects) for basis in sorted({row["basis"] for row in totals})]

    def details(self) -> list[Table]:
        differences = [{**row, "change": _in_words(row["change"])} for row in self._read("restated_inputs")]
        by_cohort = [{**row, "change": _in_words(row["change"])} for row in self._read("restatement_effects")]
        columns = [
            Column("cohort"),
            Column("basis", "word"),
            Column("figure", "word"),
            Column("change"),
            Column("amount", "cents"),
        ]
        left_behind = parts_table(self._read("exceptions_left_behind"))
        return [
            self._table("inputs", "what changed", [Column("change"), Column("difference")], differences),
            self._table("exceptions", "the exceptions that it no longer raises", left_behind.columns, left_behind.rows),
            self._table(
                "cohorts", "by cohort", columns, [row for row in by_cohort if abs(row["amount"]) >= HALF_A_CENT]
            ),
        ]

    def _bridge(self, basis: str, totals: Sequence[Row], effects: Sequence[Row]) -> Table:
        version = self.close["version"]
        steps: dict[str, dict[str, float]] = {f"Version {version - 1}": {}}
        for row in effects:
            if row["basis"] == basis:
                amounts = steps.setdefault(_in_words(row["change"]), {})
                amounts[row["figure"]] = amounts.get(row["figure"], 0.0) + row["amount"]
        steps[f"Version {version}"] = {}
        for row in totals:
            if row["basis"] == basis:
                steps[f"Version {row['version']}"][row["figure"]] = row["amount"]
        rows = []
        for step, amounts in steps.items():
            net = net_asset({name: amount for name, amount in amounts.items() if name in BALANCES})
            profit = amounts.get("gaap_profit", 0.0) + amounts.get("ceded_profit", 0.0)
            totals_of_the_step = {"net_asset": net, "net_profit": profit}
            rows.append({"step": step, **amounts, **totals_of_the_step, "is_total": step.startswith("Version")})
        shown = [name for name in _FIGURES if name == "net_asset" or any(row.get(name) for row in rows)]
        profits = []
        if any("ceded_profit" in row for row in rows):  # The table is then too wide to have them last.
            shown = [name for name in shown if name != "gaap_profit"]
            profits = [Column(key, "money", heading) for key, heading in PROFIT_TITLES.items()]
        columns = [Column("step"), *profits, *figures("money", shown)]
        note = f"Restated by {self.close['closed_by']}, because: {self.close['reason']}"
        if not self._read("restatement_is_measured"):
            note += " An earlier release made it, and did not measure each change."
        title = f"Version {version} against version {version - 1}, {words(basis)}"
        return Table(f"restatement_{version}_{basis}", title, columns, rows, note=note, basis=basis)

    def _table(self, name: str, title: str, columns: Sequence[Column], rows: Sequence[Row]) -> Table:
        version = self.close["version"]
        return Table(f"restatement_{version}_{name}", f"Version {version}: {title}", columns, rows)

    def _read(self, query: str) -> Sequence[Row]:
        return queries.read(self.db, query, period=self.close["period"], version=self.close["version"])


def comparisons(db: sql.Connection, period: str) -> list[Comparison]:
    """Latest first."""
    return [Comparison(db, close) for close in queries.read(db, "restated_versions", period=period)]


def all_tables(db: sql.Connection, period: str) -> list[Table]:
    tables = []
    for comparison in comparisons(db, period):
        tables += [*comparison.summary(), *comparison.details()]
    return tables


def _in_words(change: object) -> str:
    return words(str(change).replace(" + ", "_and_"))
