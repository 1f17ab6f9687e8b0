"""A cohort in a period: its variances, its lines with their source files, and its history."""

from dataclasses import dataclass
from functools import cached_property

from transforms.balances import IN_NET_ASSET
from transforms.errors import NotFound
from transforms.lines import MONEY_LINES
from transforms.products.vocabulary import TRANSACTION_TYPES
from trueup.pages.charts import LineChart, line_chart
from trueup.pages.month import Month
from trueup.pages.tables import Column, Row, Table, figures, link, words
from warehouse.store.exception_details import HOW_TO_TICK, BridgeStep, bridge


def bridge_table(steps: list[BridgeStep]) -> Table:
    columns = [
        Column("label", "word", ""),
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
        return bridge_table([] if self.terms["outcome"] == "baseline" else bridge(self.month.db, self.terms))

    def lines(self) -> Table:
        files = {row["layout"]: row["file"] for row in self.month.read("readings")}
        positions = {row["line"]: row for row in self.month.read("cohort_positions", self.name)}
        bands = {row["line"]: row for row in self.month.read("cohort_bands", self.name)}
        rows = []
        for line in MONEY_LINES:
            if line.for_ldti and not any(positions.get(line.name, {}).get(key) for key in ("accumulated", "present")):
                continue
            row: dict[str, object] = {**bands.get(line.name, {}), **positions[line.name]}
            sources = {layout: find for layout, find in self._sources(line.name).items() if layout in files}
            for number, (layout, find) in enumerate(sources.items()):
                row |= {
                    f"source{number}": layout,
                    f"link{number}": link(f"{self.month.path}/file", name=files[layout], find=find),
                }
            rows.append(row)
        columns = [
            Column("line", "word"),
            *figures("money", ["actual", "expected"]),
            Column("outcome", "status", "Band"),
            Column("accumulated", "money"),
            Column("present", "money", "Present value"),
            Column("source0", heading="Source", link=lambda row: row.get("link0")),
            Column("source1", heading="", link=lambda row: row.get("link1")),
        ]
        return Table("lines", "Lines", columns, rows)

    def _sources(self, line: str) -> dict[str, str]:
        """Where a line's rows may be: each feed, and the words to find in it."""
        if self.terms["feed"] == "cohort":
            return {"actuals": self.name}
        types = [type.name for type in TRANSACTION_TYPES if type.line == line]
        return {"transactions": " or ".join(types), "ledger": line} if types else {"ledger": line}

    def charts(self) -> list[LineChart]:
        history = self.month.read("cohort_history", self.name)
        periods = [row["period"] for row in history]

        def series(*keys: str) -> dict[str, list[float | None]]:
            return {words(key.removeprefix("m_")): [row[key] for row in history] for key in keys}

        shown = [name for name in IN_NET_ASSET if any(row[name] for row in history)]
        return [
            line_chart("Balances", periods, series(*shown, "net_asset")),
            line_chart(
                "Deviation, within its threshold",
                periods,
                series("deviation"),
                [None if row["deviation"] is None else row["threshold"] for row in history],
            ),
            line_chart("Ratios", periods, series("expense_ratio", "revenue_ratio", "benefit_ratio")),
            line_chart("Marginal rates (m)", periods, series("m_mortality", "m_assessment", "m_other")),
        ]
