"""One line of one cohort, opened into just the rows that make it.

The parts are added up from the rows, and the published figure is read from the warehouse. Any difference is shown.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from transforms.balances import HALF_A_CENT
from transforms.errors import NotFound
from transforms.lines import MONEY_LINES
from transforms.products.vocabulary import TRANSACTION_TYPES
from trueup.pages.cohort import Cohort
from trueup.pages.detail.sources import SQL, ManyRows, Sources
from trueup.pages.month import Month
from trueup.pages.tables import Column, Row, Table, figures, only_if, words
from warehouse import named_sql, sql


@dataclass(frozen=True)
class Traced:
    """The first of its `tables` has the parts, and the others their rows."""

    published: float
    found: float
    tables: list[Table]

    @property
    def adds_up(self) -> bool:
        return abs(self.published - self.found) < max(HALF_A_CENT, 1e-12 * abs(self.published))


@dataclass(frozen=True)
class PublishedLine:
    """`claims` has the claim liability's items, and `unpaid` the claims that moved it, for death benefits."""

    month: Month
    cohort: str
    line: str
    feed: str
    amount: float
    claims: Mapping[str, float]
    unpaid: Sequence[Row]
    sources: Sources

    def traced(self, rows: sql.Connection) -> Traced:
        parts, tables = self._from_policies(rows) if self.feed == "policy" else self._from_the_cohorts_row(rows)
        columns = [Column("part", link=lambda row: row.get("link")), Column("rows", "count"), Column("amount", "cents")]
        summary = Table("parts", "What makes it up", columns, parts, ["amount"], empty="Nothing was posted to it.")
        return Traced(self.amount, sum(part["amount"] for part in parts), [summary, *(t for t in tables if t.rows)])

    def _from_the_cohorts_row(self, db: sql.Connection) -> tuple[list[Row], list[Table]]:
        parts: list[Row] = []
        for row in named_sql.records(db, SQL["sent_by_cohort"], cohort=self.cohort, period=self.month.period):
            sent = self.sources.located("actuals", row)
            amount = float(row[self.line] or 0)
            parts.append({"part": sent["source"], "link": self.month.source(sent), "rows": 1, "amount": amount})
        return parts, []

    def _from_policies(self, db: sql.Connection) -> tuple[list[Row], list[Table]]:
        key = {"cohort": self.cohort, "line": self.line}
        db.execute(SQL["entries"])
        types = [type.name for type in TRANSACTION_TYPES if type.line == self.line]
        named_sql.rows(db, SQL["transactions_of_line"], cohort=self.cohort, types=types)
        by_type = named_sql.records(db, SQL["by_type"])
        shares = [self.sources.located("ledger", row) for row in named_sql.records(db, SQL["ledger_shares"], **key)]
        written_off = named_sql.records(db, SQL["written_off"], **key) if self.line == "mortality_charges" else []

        parts: list[Row] = [
            {**row, "part": f"Transactions: {words(row['type']).lower()}", "link": "#transactions"} for row in by_type
        ]
        tables = [self._transactions(db, by_type), self._ledger(shares), self._written_off(written_off)]
        for table in tables[1:]:
            if total := table.total:
                parts.append({"part": table.title, "link": f"#{table.name}", "rows": len(table.rows), **total})
        accrued = {
            "Rise in claims reported and not paid": sum(
                self.claims.get(i, 0) for i in ("reported", "paid", "released")
            ),
            "Rise in claims not yet reported": self.claims.get("unreported", 0),
        }
        links = "#unpaid_claims" if self.unpaid else None, self.month.link("/balances/claim_liability")
        for (part, amount), link in zip(accrued.items(), links, strict=True):
            parts += [{"part": part, "link": link, "amount": amount}] * bool(amount)
        return parts, [*tables, self._unpaid_claims()]

    def _unpaid_claims(self) -> Table:
        columns = [self.month.policy_column(), *figures("cents", ["unpaid_before", "unpaid_now", "rise"])]
        note = "A first close's opening liability has no policies, and is not here."
        return Table("unpaid_claims", "Claims reported and not paid", columns, self.unpaid, ["rise"], note)

    def _transactions(self, db: sql.Connection, by_type: list[dict[str, float]]) -> Table:
        columns = [
            self.month.policy_column(),
            Column("date"),
            Column("type", "word"),
            self.sources.column,
            *only_if(
                any(row["with_counts"] for row in by_type), Column("policy_count", "cents", "Policies in its row")
            ),
            Column("amount", "cents"),
        ]
        rows = ManyRows(db.table("of_the_line").to_arrow_table(), lambda row: self.sources.located("transactions", row))
        total = {"amount": sum(row["amount"] for row in by_type)}
        return Table("transactions", "Transactions", columns, rows, ["amount"], known_total=total)

    def _ledger(self, shares: list[Row]) -> Table:
        columns = [
            self.sources.column,
            Column("driver", "word", "Shared by"),
            Column("whole", "cents", "In the ledger"),
            Column("share", "percent", "This cohort's share"),
            Column("amount", "cents"),
        ]
        rows = [{**row, "driver": row["driver"] or "not_shared"} for row in shares]
        return Table("ledger", "Shares of the ledger", columns, rows, ["amount"])

    def _written_off(self, rows: list[dict[str, float]]) -> Table:
        columns = [self.month.policy_column(), Column("amount", "cents")]
        note = "These policies ended with their funds overdrawn, so the charges will never be collected."
        return Table("written_off", "Charges written off", columns, rows, ["amount"], note)


def published_line(month: Month, cohort: str, line: str) -> PublishedLine:
    feed = Cohort(month, cohort).terms["feed"]
    actuals = {row["line"]: row["actual"] for row in month.read("cohort_positions", cohort)}
    if line not in actuals or line not in [each.name for each in MONEY_LINES]:
        raise NotFound(f"{cohort} has no line {line}.")
    movement = month.read("movement", cohort) if line == "death_benefits" else []
    claims = {row["item"]: row["amount"] for row in movement if row["balance"] == "claim_liability"}
    unpaid = month.read("unpaid_claims_moved", cohort) if claims else []
    return PublishedLine(month, cohort, line, feed, actuals[line], claims, unpaid, Sources(month))
