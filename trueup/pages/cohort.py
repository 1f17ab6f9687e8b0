"""A cohort in a period: its variances, its lines with their source files, and its history."""

from dataclasses import dataclass
from functools import cached_property

from transforms.balances import IN_NET_ASSET
from transforms.errors import NotFound
from transforms.lines import MONEY_LINES
from transforms.products.vocabulary import TRANSACTION_TYPES
from trueup.pages.charts import LineChart, line_chart
from trueup.pages.month import Month
from trueup.pages.tables import Column, Row, Table, figures, words
from warehouse.findings import counted
from warehouse.store.exception_details import HOW_TO_TICK, BridgeStep, bridges


def bridge_table(steps: list[BridgeStep]) -> Table:
    columns = [
        Column("label", "word", "Step"),
        Column("variance", "money"),
        Column("rate", "rate", "Marginal rate"),
        Column("amount", "cents", "Net amortization"),
    ]
    empty = "This is the cohort's first close, so there is no estimate."
    return Table(
        "variances",
        "From expected to actual amortization",
        columns,
        [vars(step) for step in steps],
        note=HOW_TO_TICK if steps else "",
        empty=empty,
    )


@dataclass(frozen=True)
class Cohort:
    month: Month
    name: str

    @cached_property
    def terms(self) -> Row:
        terms = self.month.read("cohort_terms", self.name)
        if not terms:
            raise NotFound(f"{self.month.period} has no cohort {self.name} on the basis {self.month.basis}.")
        return terms[0]

    def variances(self) -> Table:
        return bridge_table([] if self.terms["outcome"] == "baseline" else bridges(self.month.db, [self.terms])[0])

    def lines(self) -> Table:
        positions = {row["line"]: row for row in self.month.read("cohort_positions", self.name)}
        bands = {row["line"]: row for row in self.month.read("cohort_bands", self.name)}
        rows = []
        for line in MONEY_LINES:
            if line.for_ldti and not any(positions.get(line.name, {}).get(key) for key in ("accumulated", "present")):
                continue
            sources = {f"source{number}": layout for number, layout in enumerate(self._sources(line.name))}
            rows.append({**bands.get(line.name, {}), **positions[line.name], **sources})

        def opened(row: Row) -> str:
            return self.month.link("/line", cohort=self.name, name=row["line"])

        columns = [
            Column("line", "word", link=opened),
            *figures("money", ["actual", "expected"]),
            Column("outcome", "status", "Band"),
            Column("accumulated", "money"),
            Column("present", "money", "Present value"),
            Column("source0", "word", "From"),
            Column("source1", "word", "And from"),
        ]
        note = "Each line opens into the rows that make its actual amount."
        if self.terms["feed"] == "policy":
            note += " Expected is for the policies that were really in force. A variance is from the last projection."
        return Table("lines", "Lines", columns, rows, note=note)

    def _sources(self, line: str) -> list[str]:
        if self.terms["feed"] == "cohort":
            return ["actuals"]
        return ["transactions", "ledger"] if any(type.line == line for type in TRANSACTION_TYPES) else ["ledger"]

    def charts(self) -> list[LineChart]:
        history = self.month.read("cohort_history", self.name)
        periods = [row["period"] for row in history]

        def series(*keys: str) -> dict[str, list[float | None]]:
            return {words(key.removeprefix("m_")): [row[key] for row in history] for key in keys}

        shown = [name for name in IN_NET_ASSET if any(row[name] for row in history)]
        breaches = sum(abs(row["deviation"] or 0) > (row["threshold"] or 0) for row in history)
        return [
            line_chart("Balances", periods, series(*shown, "net_asset")),
            line_chart(
                f"Deviation, beyond its threshold in {counted(breaches, 'period')}"
                if breaches
                else "Deviation against its threshold",
                periods,
                series("deviation"),
                [None if row["deviation"] is None else row["threshold"] for row in history],
            ),
            line_chart("Ratios", periods, series("expense_ratio", "revenue_ratio", "benefit_ratio")),
            line_chart(
                "Marginal rates on the period's variances", periods, series("m_mortality", "m_assessment", "m_other")
            ),
        ]
