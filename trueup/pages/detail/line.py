"""One line of one cohort, opened into just the rows that make it.

The parts are added up from the rows, and the published figure is read from the warehouse. Any difference is shown.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from transforms.balances import HALF_A_CENT
from transforms.errors import NotFound
from transforms.lines import MONEY_LINES
from transforms.policies import WITHOUT_A_FUND
from transforms.products.vocabulary import TRANSACTION_TYPES
from trueup.pages.cohort import Cohort
from trueup.pages.detail.sources import SQL, ManyRows, Sources
from trueup.pages.month import Month
from trueup.pages.tables import Column, Row, Table, figures, only_if, words
from warehouse import named_sql, sql

_SCHEDULED = {
    ("due_premiums", "change"): ("gross_premiums", "Rise in premiums due", 1),
    ("advance_premiums", "change"): ("gross_premiums", "Fall in premiums paid in advance", -1),
    ("unpaid_benefits", "change"): ("policy_benefits", "Rise in benefits due and unpaid", 1),
    ("deposit_liability", "interest"): ("interest_credited", "Interest at each contract's yield", 1),
    ("deposit_liability", "other"): ("interest_credited", "Other changes in the deposit liability", 1),
}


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
    contract: str
    scheduled: Sequence[Row]
    """The parts that come from the policies' schedules."""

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
        signs = _signs_in(self.line, self.contract)
        named_sql.rows(
            db, SQL["transactions_of_line"], cohort=self.cohort, types=list(signs), signs=list(signs.values())
        )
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
        return [*parts, *self.scheduled], [*tables, self._unpaid_claims()]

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
        note = (
            "These funds were overdrawn under a guarantee, or as their policies ended, "
            "so the charges are not collected."
        )
        return Table("written_off", "Charges written off", columns, rows, ["amount"], note)


def _signs_in(line: str, contract: str) -> dict[str, int]:
    """What 1 of each type of transaction adds to the line."""
    lines = {type.name: (type.line, 1) for type in TRANSACTION_TYPES}
    if contract != "universal_life":
        lines |= dict.fromkeys(WITHOUT_A_FUND, (None, 1)) if contract == "interest_method" else WITHOUT_A_FUND
    return {type: sign for type, (its_line, sign) in lines.items() if its_line == line}


def _from_schedules(month: Month, movement: Sequence[Row], line: str) -> list[Row]:
    parts: list[Row] = []
    for row in movement:
        its_line, part, sign = _SCHEDULED.get((row["balance"], row["item"]), (None, "", 0))
        if its_line == line and row["amount"]:
            parts.append(
                {"part": part, "link": month.link(f"/balances/{row['balance']}"), "amount": sign * row["amount"]}
            )
    return parts


def published_line(month: Month, cohort: str, line: str) -> PublishedLine:
    terms = Cohort(month, cohort).terms
    contract = terms["contract"] or "universal_life"
    actuals = {row["line"]: row["actual"] for row in month.read("cohort_positions", cohort)}
    if line not in actuals or line not in [each.name for each in MONEY_LINES]:
        raise NotFound(f"{cohort} has no line {line}.")
    movement = month.read("movement", cohort) if line == "death_benefits" or contract != "universal_life" else []
    claims = {row["item"]: row["amount"] for row in movement if row["balance"] == "claim_liability"}
    claims = claims if line == "death_benefits" else {}
    unpaid = month.read("unpaid_claims_moved", cohort) if claims else []
    scheduled = _from_schedules(month, movement, line)
    return PublishedLine(
        month, cohort, line, terms["feed"], actuals[line], claims, unpaid, Sources(month), contract, scheduled
    )
