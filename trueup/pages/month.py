"""A period: its balances and their movement, its controls, and the record behind them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from transforms.balances import BALANCES, IN_NET_ASSET, net_asset
from transforms.errors import NotFound
from trueup.pages.tables import Column, Row, Table, figures, link, words
from warehouse import sql
from warehouse.findings import counted
from warehouse.store import views
from warehouse.store.exception_details import history

CONTROLS = {
    "marginal": "Amortization against an independent estimate",
    "booked": "General ledger against the valuation",
    "policy_changes": "The size of the change log",
    "routine_fields": "Statuses, paid-to dates and policies' own rates",
    "claims": "Claims that stay unpaid",
    "data": "Data checks and reconciliations",
    "change": "Changes to settings, products and tables",
    "run_off": "The run-off to come, against an estimate",
    "current_rates": "The effect of current rates, against an estimate",
    "corridor": "The DAC corridor and its scenarios",
    "market_risk": "Market risk benefits against an estimate",
    "actual_to_expected": "Each line against its band",
    "loss_recognition": "Recoverability of the net asset",
    "amortization_base": "A base to amortize on",
    "carryover": "Balances carried over at transition",
    "additional_liability": "Profits followed by losses",
    "aggregate": "Small deviations across the book",
    "drift": "Small deviations over the year",
}
_ONLY_UNDER_LDTI = ("run_off", "current_rates", "carryover", "additional_liability")
_OF_POLICIES = "(FROM files WHERE role = 'result' AND name = 'starting_units')"
_ONLY_WITH = {
    "current_rates": "future_benefits",
    "corridor": "corridor",
    "market_risk": "market_risk_benefits",
    **dict.fromkeys(("policy_changes", "routine_fields", "claims"), _OF_POLICIES),
}
_NEED_A_PRIOR_CLOSE = (
    "marginal",
    "policy_changes",
    "routine_fields",
    "run_off",
    "current_rates",
    "market_risk",
    "change",
    "actual_to_expected",
    "aggregate",
    "drift",
)
_ITEMS = (
    "opening", "remeasurement", "assumption_changes", "variances", "ratio_cap", "issuances", "deferrals", "accrual",
    "premiums", "inducements", "policy_charges", "surrenders_and_withdrawals", "benefit_payments", "interest",
    "interest_credited", "collected", "fees_collected", "reported", "paid", "released", "unreported",
    "amortization", "experience_adjustment", "benefits",
    "true_up", "unlocking", "catch_up", "passage_of_time", "equity_markets", "policyholder_behavior", "interest_rates",
    "volatility",
)  # fmt: skip


def in_order(items: Sequence[str]) -> list[str]:
    """Roll-forward items: the usual ones, then any constraints, then the closing balance."""
    return sorted(set(items), key=lambda item: (item == "closing", _ITEMS.index(item) if item in _ITEMS else 99, item))


@dataclass(frozen=True)
class Month:
    db: sql.Connection
    period: str
    wanted: str = ""

    @cached_property
    def bases(self) -> list[str]:
        return [row["basis"] for row in self.rows("balances", "true ORDER BY 1", "DISTINCT basis")]

    @cached_property
    def basis(self) -> str:
        """The one `wanted`, or else the period's first."""
        if self.wanted and self.wanted not in self.bases:
            raise NotFound(f"{self.period} was not closed on the basis {self.wanted}. It has: {', '.join(self.bases)}.")
        return self.wanted or self.bases[0]

    def each(self) -> list["Month"]:
        """On the basis wanted, or else on every one."""
        return [Month(self.db, self.period, basis) for basis in ([self.basis] if self.wanted else self.bases)]

    def link(self, page: str = "", /, **query: object) -> str:
        return link(f"{self.path}{page}", **query, basis=self.basis if self.basis != self.bases[0] else None)

    @property
    def path(self) -> str:
        return f"/periods/{self.period}"

    @cached_property
    def close(self) -> Row:
        for found in self.rows("closes LEFT JOIN signoffs USING (period)"):
            return found
        raise NotFound(f"{self.period} is not a closed period of this book.")

    def rows(self, source: str, where: str = "true", select: str = "*") -> list[dict[str, Any]]:
        return sql.records(self.db, f"SELECT {select} FROM {source} WHERE period = {sql.text(self.period)} AND {where}")

    def own(self, source: str, where: str = "true", select: str = "*") -> list[dict[str, Any]]:
        """The rows of this basis."""
        return self.rows(source, f"basis = {sql.text(self.basis)} AND {where}", select)

    def balances(self, where: str = "true") -> list[str]:
        """Those worth a column: FAS 97's three where they apply, and any other that has an amount."""
        shown = f"{where} AND (amount <> 0 OR balance IN ('dac', 'urr', 'mr'))"
        found = {row["balance"] for row in self.own("rollforward", shown, "DISTINCT balance")}
        return [name for name in BALANCES if name in found]

    def cohort_column(self) -> Column:
        return Column("cohort", link=lambda row: row["cohort"] and self.link("/cohort", name=row["cohort"]))

    def movement(self, cohort: str | None = None) -> Table:
        own = f"cohort = {sql.text(cohort)}" if cohort else "true"
        sums: Sequence[Row] = self.own("rollforward", f"{own} GROUP BY ALL", "balance, item, sum(amount) AS amount")
        balances = self.balances(own)
        rows = []
        for item in in_order([row["item"] for row in sums]):
            amounts = {row["balance"]: row["amount"] for row in sums if row["item"] == item}
            net = net_asset(amounts) if amounts.keys() & set(IN_NET_ASSET) else None
            rows.append({"item": item, **amounts, "net_asset": net, "is_total": item in ("opening", "closing")})
        columns = [
            Column(name, "money", link=None if cohort else lambda _, name=name: self.link(f"/balances/{name}"))  # type: ignore[misc]
            for name in balances
        ]
        estimated = len(self.own("balances", f"{own} AND estimated"))
        note = f"Estimates, for {counted(estimated, 'cohort')} between revaluations." if estimated else ""
        columns.insert(len(set(balances) & set(IN_NET_ASSET)), Column("net_asset", "money"))
        return Table("movement", "Balances and their movement", [Column("item", "word", ""), *columns], rows, note=note)

    def rollforward(self, balance: str) -> Table:
        by_cohort: dict[object, dict[str, object]] = {}
        found = self.own("rollforward", f"balance = {sql.text(balance)}")
        for row in found:
            by_cohort.setdefault(row["cohort"], {"cohort": row["cohort"]})[str(row["item"])] = row["amount"]
        items = in_order([str(row["item"]) for row in found])
        columns = [self.cohort_column(), *figures("money", items)]
        return Table(balance, f"{words(balance)} by cohort", columns, list(by_cohort.values()), summed=items)

    def cohorts(self) -> Table:
        held = self.balances()
        sums = [
            *(name for name in held if name in IN_NET_ASSET),
            "net_asset",
            *(name for name in ("mrb", "claim_liability") if name in held),
        ]
        columns = [
            self.cohort_column(),
            *figures("money", sums),
            Column("actual_amortization", "money", "Net amortization"),
            *figures("money", ["deviation", "threshold"]),
            Column("outcome", "status"),
        ]
        rows = self.own("balances JOIN marginal_control USING (period, cohort, basis)", "true ORDER BY cohort")
        return Table("cohorts", "Cohorts", columns, rows, summed=[*sums, "actual_amortization"])

    def marginal_control(self) -> Table:
        kinds = ["expected", "estimated", "exact", "actual"]
        columns = [
            self.cohort_column(),
            *(Column(f"{kind}_amortization", "money", words(kind)) for kind in kinds),
            *figures("money", ["deviation", "threshold"]),
            Column("outcome", "status"),
        ]
        return Table("marginal_control", "Net amortization against its estimate", columns, self.own("marginal_control"))

    def revaluations(self) -> Table:
        keys = ["estimated_net_asset", "net_asset", "difference"]
        columns = [self.cohort_column(), *figures("money", keys)]
        return Table("revaluations", "How far off the estimates were", columns, self.own("revaluations"), summed=keys)

    def controls(self) -> Table:
        counts = f"control, count(*) AS raised, count(*) FILTER ({views.IS_OPEN}) AS open"
        raised = {row["control"]: row for row in self.rows("exceptions", "true GROUP BY control", counts)}
        idle = set() if self.rows("marginal_control", "outcome <> 'baseline' LIMIT 1") else set(_NEED_A_PRIOR_CLOSE)
        idle |= (
            set() if self.rows("marginal_control", "outcome NOT IN ('baseline', 'estimate') LIMIT 1") else {"marginal"}
        )
        idle |= set() if self.rows("readings", "layout = 'booked'") else {"booked"}
        rows = []
        for control, description in CONTROLS.items():
            if control in _ONLY_UNDER_LDTI and "ldti" not in self.bases:
                continue
            if control in _ONLY_WITH and control not in raised and not self.rows(_ONLY_WITH[control], "true LIMIT 1"):
                continue
            own = raised.get(control, {"raised": 0, "open": 0})
            result = "open" if own["open"] else "settled" if own["raised"] else "not_run" if control in idle else "pass"
            rows.append({**own, "control": control, "description": description, "result": result})

        def queue(row: Row) -> str | None:
            return (
                link("/exceptions", period=self.period, control=row["control"], status="all") if row["raised"] else None
            )

        columns = [
            Column("description", heading="Control", link=queue),
            Column("result", "status"),
            *figures("count", ["raised", "open"]),
        ]
        note = (
            "A control is not run without a booked.csv, an earlier close or a revaluation to compare with."
            if idle
            else ""
        )
        return Table("controls", "Controls", columns, rows, note=note)

    def source(self, row: Row, key: str = "file") -> str:
        return link(
            f"{self.path}/file", name=row[key], line=row.get("line") if isinstance(row.get("line"), int) else None
        )

    def inputs(self) -> Table:
        rows = self.rows(
            "(FROM files WHERE role = 'input') f "
            "LEFT JOIN (SELECT period, file AS name, rows, how FROM readings) USING (period, name)",
            "true ORDER BY name",
        )
        columns = [
            Column("name", heading="File", link=lambda row: self.source(row, "name")),
            Column("rows", "count"),
            Column("how", heading="Read as"),
            Column("sha256", "code", "SHA-256"),
        ]
        return Table("inputs", "Files read", columns, rows)

    def data_checks(self) -> Table:
        rows = self.rows(
            "data_checks",
            "true ORDER BY failures = 0, file, number",
            "*, if(failures > 0, severity, 'pass') AS result",
        )
        columns = [
            Column("file"),
            Column("rule", heading="Check that"),
            Column("severity", "word"),
            Column("failures", "count"),
            Column("result", "status"),
        ]
        return Table("data_checks", "Checks", columns, rows)

    def failing_rows(self) -> Table:
        columns = [
            Column("file"),
            Column("line", "count", link=self.source),
            Column("rule", heading="Check that"),
            Column("detail"),
        ]
        return Table("failing_rows", "Failing rows", columns, self.rows("failing_rows"), empty="No row failed a check.")

    def journal(self) -> Table:
        columns = [
            *figures("count", ["version", "entry"]),
            self.cohort_column(),
            Column("description"),
            Column("account"),
            *figures("cents", ["debit", "credit"]),
        ]
        rows = [
            {
                **row,
                "description": "Reversal: " * bool(row["reversal"]) + f"{words(row['balance'])}, {words(row['item'])}",
                "debit": row["debit"] or None,
                "credit": row["credit"] or None,
            }
            for row in self.own("journal")
        ]
        return Table("journal", "Journal", columns, rows, summed=["debit", "credit"])

    def journal_by_account(self) -> Table:
        rows = self.own(
            "journal", "true GROUP BY account ORDER BY account", "account, sum(debit) AS debit, sum(credit) AS credit"
        )
        return Table(
            "accounts",
            "Journal by account",
            [Column("account"), *figures("cents", ["debit", "credit"])],
            rows,
            summed=["debit", "credit"],
        )

    def sign_offs(self) -> list[Row]:
        return history(self.db, f"period = {sql.text(self.period)} AND id IS NULL")


def closed_month(db: sql.Connection, period: str, basis: str = "") -> Month:
    """Raises NotFound unless the period is closed.

    Its `close` and `basis` can then be read after the warehouse is let go.
    """
    month = Month(db, period, basis)
    _ = month.close, month.basis
    return month
