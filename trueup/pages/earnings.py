"""Earnings by source, for a period or for the quarter or year to date."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from checks.figures import money
from transforms.accounting.earnings import SOURCES, TO_GAAP_PROFIT, WITH_TRUE_UP
from transforms.errors import NotFound, TrueupError
from transforms.periods import Period
from trueup.pages import queries
from trueup.pages.charts import Waterfall, waterfall
from trueup.pages.tables import Column, Table, figures, words
from warehouse import sql
from warehouse.store.exception_details import BridgeStep

SPANS = {"period": "", "quarter": ", quarter to date", "year": ", year to date"}
GROUPS = ("book", "product", "cohort")

_ECKMAN = ("original_profit", "past_experience", "projected_profit", *TO_GAAP_PROFIT, "gaap_profit")
_BY_SOURCE = ("projected_profit", *WITH_TRUE_UP, "gaap_profit")
_SOURCES_IN_WORDS = {
    "other": "the true-up from new business and other changes",
    "unlocking": "unlocking, with any loss recognized",
}


def set_apart(table: Table) -> Table:
    """Eckman's sources leave out the true-up, so they must not pass for the figures of the same names that have it."""
    if table.name != "earnings":
        return table
    headed = {source: f"{words(source)}, before true-up" for source in SOURCES}
    return replace(table, columns=[replace(column, heading=headed.get(column.key)) for column in table.columns])


def span_in_words(period: Period, span: str) -> str:
    """A year has no quarter to date."""
    return "" if (period.frequency, span) == ("annual", "quarter") else SPANS[span]


def first_period(period: Period, span: str) -> Period:
    month = {"period": period.end.month, "quarter": (period.end.month - 1) // 3 * 3 + 1, "year": 1}[span]
    return Period.containing(period.end.replace(month=month, day=1), period.frequency)


@dataclass(frozen=True)
class Earnings:
    """`only` narrows it to one product or cohort, whichever it is grouped `by`."""

    db: sql.Connection
    period: Period
    basis: str
    span: str = "period"
    by: str = "product"
    only: str = ""

    def _sums(self, query: str, by: str) -> list[dict[str, Any]]:
        if self.span not in SPANS or self.by not in GROUPS:
            raise TrueupError(f"Earnings are for a {', '.join(SPANS)}, and by {', '.join(GROUPS)}.")
        span = {"first": str(first_period(self.period, self.span)), "period": str(self.period)}
        narrowed = {"only": self.only or None, "only_by": self.by}
        rows = queries.read(self.db, query, **span, **narrowed, basis=self.basis, by=by)
        if not rows and self.only:
            raise NotFound(f"{self.period} has no {self.by} {self.only}.")
        return [{by: row.pop("name"), **row} for row in rows]

    def table(self) -> Table:
        rows = self._sums("earnings", self.by)
        note = "MR offsets a variance in claims at the opening ratios, so here it shows as catch-up, not mortality."
        if self.basis == "ldti":
            note = (
                "The liabilities offset a variance in claims at the opening ratios, so it shows as catch-up. "
                "Withdrawal has the experience adjustment."
            )
        (has,) = queries.read(self.db, "notes_on_earnings", period=str(self.period))
        if has["separate_accounts"]:
            note += {
                "fas97": " In a corridor, catch-up is DAC's alone, and MR's is in ratio change.",
                "ldti": " Interest has what markets did to market risk benefits.",
            }[self.basis]
        if has["estimates"]:
            note += " Some cohorts are between revaluations, so these are estimates."
        title = f"From original to actual GAAP profit{SPANS[self.span]}"
        columns = figures("money", _ECKMAN)
        return Table("earnings", title, [Column(self.by), *columns], rows, summed=_ECKMAN, note=note)

    def by_source(self) -> Table:
        keys = _BY_SOURCE
        note = "Other is the true-up from new business, funds off plan and anything else that moved the future."
        title = f"Each source with its share of the true-up{SPANS[self.span]}"
        rows = self._sums("earnings_by_source", self.by)
        return Table("by_source", title, [Column(self.by), *figures("money", keys)], rows, summed=keys, note=note)

    def with_treaties(self) -> list[dict[str, Any]]:
        """GAAP profit gross, ceded and net. There are no rows where no treaty covers anything."""
        span = {"first": str(first_period(self.period, self.span)), "period": str(self.period)}
        rows = queries.read(
            self.db, "earnings_with_treaties", **span, basis=self.basis, by=self.by, only=self.only or None
        )
        if not any(row["cessions"] for row in rows):
            return []
        return [{**row, "net": row["gross"] + row["ceded"]} for row in rows]

    def waterfall(self) -> Waterfall:
        """It has the totals of `by_source`."""
        steps = [BridgeStep(key, self._total[key], key.endswith("_profit")) for key in _BY_SOURCE]
        return waterfall(steps, title=f"From projected to GAAP profit{SPANS[self.span]}")

    def answer(self) -> str:
        total = self._total
        profit = total["gaap_profit"]
        ceded = [row["ceded"] for row in self.with_treaties()]
        gross = " before reinsurance" * bool(ceded)
        result = f"GAAP profit{gross} was {money(profit)}"
        if profit <= -0.5:
            result = f"The GAAP loss{gross} was {money(-profit)}"
        net = profit + sum(ceded)
        net_result = f" Net of reinsurance, the {'profit' if net > -0.5 else 'loss'} was {money(abs(net))}." * bool(
            ceded
        )
        missed_by = profit - total["projected_profit"]
        largest = max(WITH_TRUE_UP, key=lambda source: abs(total[source]))
        if not round(total[largest]):
            return f"{result}, with no variance from a projection.{net_result}"
        source = _SOURCES_IN_WORDS.get(largest, largest)
        return (
            f"{result}, which is {money(abs(missed_by))} {'better' if missed_by > 0 else 'worse'} than projected. "
            f"The largest source was {source}, which {'added' if total[largest] > 0 else 'cost'} "
            f"{money(abs(total[largest]))}.{net_result}"
        )

    def caveat(self) -> str:
        (has,) = queries.read(self.db, "notes_on_earnings", period=str(self.period))
        estimates = " Some cohorts are between revaluations, so it is an estimate." * has["estimates"]
        return f"GAAP profit is before tax, and after interest on the net asset.{estimates}"

    @cached_property
    def _total(self) -> dict[str, float]:
        (total,) = self._sums("earnings_by_source", "book") or [dict.fromkeys(_BY_SOURCE, 0.0)]
        return total
